//! Functions of a whole collection.

use std::slice;

use super::set::Set;
use super::{Evaluator, Frame, More, Sink, Values, emit};
use crate::Value;
use crate::error::{Error, Result};
use crate::syntax::{Call, Expr, Sequence};

impl<'a> Evaluator<'a, '_> {
    pub(super) fn sequence(
        &self,
        function: Sequence,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let Call { input, arguments, .. } = call;
        match function {
            Sequence::Where => self.each_as_this(input, frame, |item, inner| {
                if self.holds(&arguments[0], inner)? { sink(item) } else { Ok(true) }
            }),
            Sequence::Select => {
                self.each_as_this(input, frame, |_, inner| self.each(&arguments[0], inner, sink))
            }
            Sequence::Count => self.count(input, frame, sink),
            Sequence::First => self.slice(input, 0, 1, frame, sink),
            Sequence::Tail => self.slice(input, 1, usize::MAX, frame, sink),
            Sequence::Skip | Sequence::Take | Sequence::Item => {
                self.slice_by_argument(function, call, frame, sink)
            }
            Sequence::Last | Sequence::Single => self.last(function, input, frame, sink),
            Sequence::Distinct => self.distinct(slice::from_ref(input), frame, sink),
            Sequence::Combine => {
                Ok(self.each(input, frame, sink)? && self.each(&arguments[0], frame, sink)?)
            }
            Sequence::Intersect => self.intersect(call, frame, sink),
            Sequence::Exclude => self.exclude(call, frame, sink),
            Sequence::Children => self.each(input, frame, &mut |item| self.children(item, sink)),
            Sequence::Descendants => {
                self.each(input, frame, &mut |item| self.descendants(item, sink))
            }
            Sequence::Extension => self.extension(call, frame, sink),
            Sequence::Resolve => {
                self.each(input, frame, &mut |item| self.resolve(item, call, sink))
            }
            Sequence::GetValue => {
                self.each(input, frame, &mut |item| emit(self.system_value(item)?, sink))
            }
            Sequence::Type => self.each(input, frame, &mut |item| sink(&self.type_of(item)?)),
            Sequence::Iif => self.iif(call, frame, sink),
            Sequence::Repeat => self.repeat(call, frame, sink),
            Sequence::Aggregate => self.aggregate(call, frame, sink),
            Sequence::Sort => self.sort(call, frame, sink),
            Sequence::Join => self.join(call, frame, sink),
        }
    }

    fn count(&self, input: &'a Expr, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let mut count = 0i32;
        self.each(input, frame, &mut |_| {
            count = count.checked_add(1).ok_or_else(Error::overflow)?;
            Ok(true)
        })?;
        sink(&Value::Integer(count))
    }

    fn last(
        &self,
        function: Sequence,
        input: &'a Expr,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        if function == Sequence::Single {
            return emit(self.single(input, frame)?, sink);
        }
        let mut last = None;
        self.each(input, frame, &mut |item| {
            last = Some(self.keep(item)?);
            Ok(true)
        })?;
        emit(last, sink)
    }

    fn slice_by_argument(
        &self,
        function: Sequence,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let Some(number) = self.integer_argument(call, 0, frame)? else { return Ok(true) };
        let (skip, take) = match (function, usize::try_from(number)) {
            (Sequence::Skip, count) => (count.unwrap_or(0), usize::MAX),
            (Sequence::Take, Ok(count @ 1..)) => (0, count),
            (Sequence::Item, Ok(index)) => (index, 1),
            _ => return Ok(true),
        };
        self.slice(&call.input, skip, take, frame, sink)
    }

    /// `take` is at least one.
    fn slice(
        &self,
        input: &'a Expr,
        mut skip: usize,
        mut take: usize,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let mut wants_more = true;
        self.each(input, frame, &mut |item| {
            if skip > 0 {
                skip -= 1;
                return Ok(true);
            }
            wants_more = sink(item)?;
            take -= 1;
            Ok(wants_more && take > 0)
        })?;
        Ok(wants_more)
    }

    pub(super) fn distinct(
        &self,
        parts: &'a [Expr],
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let mut seen = Set::default();
        let mut if_new = |item: &Value<'a>| Ok(!seen.insert(item, self)? || sink(item)?);
        for part in parts {
            if !self.each(part, frame, &mut if_new)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn intersect(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let (other, mut seen) = (self.lookup(&call.arguments[0], frame)?, Set::default());
        self.each(&call.input, frame, &mut |item| {
            if other.contains(item, self)? && seen.insert(item, self)? {
                sink(item)
            } else {
                Ok(true)
            }
        })
    }

    fn exclude(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let other = self.lookup(&call.arguments[0], frame)?;
        self.each(&call.input, frame, &mut |item| Ok(other.contains(item, self)? || sink(item)?))
    }

    fn extension(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let Some(url) = self.text_argument(call, 0, frame)? else { return Ok(true) };
        self.each(&call.input, frame, &mut |item| {
            self.member(item, "extension", &mut |extension| {
                let own_url = extension.as_element().and_then(|element| element.node().str("url"));
                if own_url == Some(&url) { sink(extension) } else { Ok(true) }
            })
        })
    }

    fn resolve(&self, item: &Value<'a>, call: &Call, sink: Sink<'_, 'a>) -> More {
        let from = item.as_element();
        let reference = item.as_str().or_else(|| from?.node().str("reference"));
        let Some(reference) = reference else { return Ok(true) };
        let target = self.scope.host.resolve(reference, from).required_by(call)?;
        emit(target.map(|target| self.given(target)), sink)
    }

    fn iif(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let this = self.single(&call.input, frame)?;
        let inner = Frame { this: this.as_ref(), ..*frame };
        let branch = if self.holds(&call.arguments[0], &inner)? { 1 } else { 2 };
        call.arguments.get(branch).map_or(Ok(true), |branch| self.each(branch, &inner, sink))
    }

    fn repeat(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let mut found = Set::default();
        let expand = |inner: &Frame<'_, 'a>, found: &mut Set<'a>| -> Result<bool> {
            self.each(&call.arguments[0], inner, &mut |item| found.insert(item, self).map(|_| true))
        };
        self.each_as_this(&call.input, frame, |_, inner| expand(inner, &mut found))?;
        let mut next = 0;
        while let Some(item) = found.items().get(next).cloned() {
            if !sink(&item)? {
                return Ok(false);
            }
            expand(&Frame { this: Some(&item), index: None, ..*frame }, &mut found)?;
            next += 1;
        }
        Ok(true)
    }

    fn aggregate(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let mut total = match call.arguments.get(1) {
            Some(initial) => self.collect(initial, frame)?,
            None => Values::new(),
        };
        self.each_as_this(&call.input, frame, |_, inner| {
            total = self.collect(&call.arguments[0], &Frame { total: &total, ..*inner })?;
            Ok(true)
        })?;
        self.replay(&total, sink)
    }
}
