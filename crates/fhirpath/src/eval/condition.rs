//! Operators and functions that give a boolean. They return it, so no value is built.

use super::set::Set;
use super::types::Plain;
use super::{Evaluator, Frame, needs, several};
use crate::Value;
use crate::error::Result;
use crate::syntax::{Call, Expr, Function, Logic, Op, Test};

impl<'a> Evaluator<'a, '_> {
    /// The value of `expr` where a boolean is expected.
    pub fn truth(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<bool>> {
        self.step(expr, || self.decide(expr, frame))
    }

    #[inline]
    pub(super) fn holds(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<bool> {
        Ok(self.truth(expr, frame)? == Some(true))
    }

    pub(super) fn decide(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<bool>> {
        match &expr.op {
            Op::Logic(logic, sides) => self.logic(*logic, sides, frame),
            Op::Compare(comparison, sides) => self.comparison(*comparison, sides, frame),
            Op::In(sides) => {
                let item = self.operand(&sides[0], frame)?;
                item.map(|item| self.is_among(&item, &sides[1], frame)).transpose()
            }
            Op::Is(input, name) => {
                self.single(input, frame)?.map(|item| self.is(&item, name)).transpose()
            }
            Op::Call(call) => match call.function {
                Function::Test(test) => self.test(test, call, frame),
                _ => self.coerce(expr, frame),
            },
            Op::Shared(..) => self.shared_truth(expr, frame),
            _ => self.coerce(expr, frame),
        }
    }

    /// A loop mostly asks for the same shared condition again and again.
    fn shared_truth(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<bool>> {
        match self.recent.get() {
            Some((recent, truth)) if std::ptr::eq(recent, expr) => Ok(truth),
            _ => self.coerce(expr, frame).inspect(|truth| self.recent.set(Some((expr, *truth)))),
        }
    }

    fn coerce(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<bool>> {
        let mut found = None;
        self.produce(expr, frame, &mut |item| {
            let truth = item.as_bool().or((!item.lacks_value()).then_some(true));
            if found.replace(truth).is_none() { Ok(true) } else { Err(several(expr)) }
        })?;
        Ok(found.flatten())
    }

    fn logic(
        &self,
        logic: Logic,
        [left, right]: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        let left = self.truth(left, frame)?;
        // `a implies b` is `not a or b`; `decisive` is the operand that settles the result.
        let (left, decisive) = match logic {
            Logic::And => (left, false),
            Logic::Or => (left, true),
            Logic::Implies => (left.map(|left| !left), true),
            Logic::Xor => return Ok(left.zip(self.truth(right, frame)?).map(|(a, b)| a != b)),
        };
        if left == Some(decisive) {
            return Ok(left);
        }
        let right = self.truth(right, frame)?;
        Ok(if right == Some(decisive) { right } else { left.and(right) })
    }

    #[inline]
    fn exists(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<bool> {
        let ran_out = match &expr.op {
            Op::Member(input, name) => {
                self.each(input, frame, &mut |item| Ok(!self.has_member(item, name)?))
            }
            _ => self.each(expr, frame, &mut |_| Ok(false)),
        };
        Ok(!ran_out?)
    }

    pub(super) fn test(
        &self,
        test: Test,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        let input = &call.input;
        Ok(Some(match (test, call.arguments.first()) {
            (Test::Empty, _) => !self.exists(input, frame)?,
            (Test::Exists, None) => self.exists(input, frame)?,
            (Test::Exists, Some(criteria)) => {
                !self.each_as_this(input, frame, |_, inner| Ok(!self.holds(criteria, inner)?))?
            }
            (Test::All, Some(criteria)) => {
                self.each_as_this(input, frame, |_, inner| self.holds(criteria, inner))?
            }
            (Test::Not, _) => return Ok(self.truth(input, frame)?.map(|truth| !truth)),
            _ => return self.rarer_test(test, call, frame),
        }))
    }

    fn rarer_test(
        &self,
        test: Test,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        let input = &call.input;
        Ok(Some(match test {
            Test::AllAre(wanted) => !self.any_is(!wanted, call, frame)?,
            Test::AnyIs(wanted) => self.any_is(wanted, call, frame)?,
            Test::SubsetOf => self.is_subset(input, &call.arguments[0], frame)?,
            Test::SupersetOf => self.is_subset(&call.arguments[0], input, frame)?,
            Test::IsDistinct => {
                let mut seen = Set::default();
                self.each(input, frame, &mut |item| seen.insert(item, self))?
            }
            Test::HasValue => {
                let (mut count, mut has_value) = (0, false);
                self.each(input, frame, &mut |item| {
                    count += 1;
                    has_value =
                        item.as_element().is_none_or(|element| element.has_primitive_value());
                    Ok(count == 1)
                })?;
                count == 1 && has_value
            }
            _ => return self.ask_host(test, call, frame),
        }))
    }

    fn any_is(&self, wanted: bool, call: &'a Call, frame: &Frame<'_, 'a>) -> Result<bool> {
        let ran_out = self.each(&call.input, frame, &mut |item| {
            Ok(item.as_bool().ok_or_else(|| needs(call, "booleans"))? != wanted)
        })?;
        Ok(!ran_out)
    }

    fn is_subset(&self, part: &'a Expr, whole: &'a Expr, frame: &Frame<'_, 'a>) -> Result<bool> {
        let whole = self.lookup(whole, frame)?;
        self.each(part, frame, &mut |item| whole.contains(item, self))
    }

    fn is_among(
        &self,
        item: &Value<'a>,
        collection: &'a Expr,
        frame: &Frame<'_, 'a>,
    ) -> Result<bool> {
        match &collection.op {
            Op::Text(text) => Ok(self.equal(self.plain(item)?, Plain::Text(text))? == Some(true)),
            Op::Shared(..) => self.lookup(collection, frame)?.contains(item, self),
            Op::Union(parts) => self.step(collection, || {
                for part in parts {
                    self.spend(1)?;
                    if self.is_among(item, part, frame)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }),
            _ => {
                let wanted = self.plain(item)?;
                let ran_out = self.each(collection, frame, &mut |other| {
                    Ok(self.equal(wanted, self.plain(other)?)? != Some(true))
                })?;
                Ok(!ran_out)
            }
        }
    }

    fn ask_host(&self, test: Test, call: &'a Call, frame: &Frame<'_, 'a>) -> Result<Option<bool>> {
        let host = self.scope.host;
        // FHIR defines these functions as empty for several items.
        let [item] = &self.items(&call.input, frame)?[..] else { return Ok(None) };
        let answer = if test == Test::HtmlChecks {
            host.html_checks(item.as_str().ok_or_else(|| needs(call, "XHTML"))?)
        } else {
            let Some(url) = self.text_argument(call, 0, frame)? else { return Ok(None) };
            match item.as_element() {
                _ if test == Test::MemberOf => host.member_of(item, &url),
                Some(element) => host.conforms_to(element, &url),
                None => return Err(needs(call, "an element")),
            }
        };
        answer.required_by(call).map(Some)
    }
}
