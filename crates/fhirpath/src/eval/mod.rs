//! Evaluation. Items stream from step to step through closures, so a path builds no collection,
//! and a consumer that has seen enough stops its producers.

mod arithmetic;
mod cache;
mod compare;
mod condition;
mod convert;
mod encoding;
mod math;
mod navigate;
mod sequence;
mod set;
mod sort;
mod text;
mod types;

use std::cell::{Cell, OnceCell};

use pasgate_model::Node;
use smallvec::SmallVec;

pub use cache::Cache;

use crate::error::{Error, ErrorKind, Result};
use crate::syntax::{Call, Clock, Expr, Function, Op};
use crate::system::{Form, Temporal};
use crate::{Element, Scope, Value};

/// Steps that are under way at once. It bounds the stack.
const MAX_DEPTH: u32 = 256;
/// One evaluation may take this many steps, and more for each byte of the document.
const BASE_STEPS: usize = 1_000_000;
const STEPS_PER_BYTE: usize = 8;
/// Reading or writing this many bytes of text counts as one step.
const BYTES_PER_STEP: usize = 16;
/// Looking through this many members of an object counts as one step.
const MEMBERS_PER_STEP: usize = 8;
/// No document has more values, so only a runaway expression collects more.
const MAX_ITEMS: usize = pasgate_model::json::MAX_VALUES;

/// Whether the consumer wants more items.
type More = Result<bool>;
type Sink<'s, 'a> = &'s mut dyn FnMut(&Value<'a>) -> More;
type Values<'a> = SmallVec<[Value<'a>; 4]>;

/// `$this`, `$index` and `$total`.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'f, 'a> {
    this: Option<&'f Value<'a>>,
    index: Option<i32>,
    total: &'f [Value<'a>],
}

pub(crate) struct Evaluator<'a, 'e> {
    scope: &'e Scope<'a, 'e>,
    steps_left: Cell<usize>,
    depth: Cell<u32>,
    own_cache: OnceCell<Box<Cache<'a>>>,
    /// The shared condition that was decided last.
    recent: Cell<Option<(&'a Expr, Option<bool>)>>,
    now: OnceCell<Temporal>,
}

impl<'a, 'e> Evaluator<'a, 'e> {
    #[inline]
    pub fn run<T>(scope: &'e Scope<'a, 'e>, task: impl FnOnce(&Self, &Frame<'_, 'a>) -> T) -> T {
        let bytes = scope.focus.node().document().text().len();
        let evaluator = Self {
            scope,
            steps_left: Cell::new(bytes.saturating_mul(STEPS_PER_BYTE).saturating_add(BASE_STEPS)),
            depth: Cell::new(0),
            own_cache: OnceCell::new(),
            recent: Cell::new(None),
            now: OnceCell::new(),
        };
        let this = evaluator.given(scope.focus);
        task(&evaluator, &Frame { this: Some(&this), index: None, total: &[] })
    }

    /// An element whose type may still be open.
    #[inline]
    fn given(&self, element: Element<'a>) -> Value<'a> {
        Value::Element(self.refined(element))
    }

    #[inline]
    fn spend(&self, steps: usize) -> Result<()> {
        let exhausted = || Error::limit("the evaluation needs too much work or memory");
        self.steps_left.set(self.steps_left.get().checked_sub(steps).ok_or_else(exhausted)?);
        Ok(())
    }

    #[inline]
    fn spend_bytes(&self, bytes: usize) -> Result<()> {
        self.spend(bytes / BYTES_PER_STEP)
    }

    /// Like [`spend`](Self::spend), but it is the next step that fails.
    #[inline]
    fn owe(&self, steps: usize) {
        self.steps_left.set(self.steps_left.get().saturating_sub(steps));
    }

    #[inline]
    fn owe_for_search(&self, object: Node<'_>) {
        self.owe(object.children().len() / MEMBERS_PER_STEP);
    }

    #[cfg(test)]
    pub fn steps_left(&self) -> usize {
        self.steps_left.get()
    }

    /// Runs one step of the tree within the limits, and gives its errors their position.
    #[inline]
    fn step<T>(&self, expr: &Expr, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.depth.get();
        if depth == MAX_DEPTH {
            return Err(Error::limit("the evaluation is nested too deeply").at(expr.at));
        }
        self.depth.set(depth + 1);
        let result = self.spend(1).and_then(|()| work());
        self.depth.set(depth);
        result.map_err(|error| error.at(expr.at))
    }

    /// Hands each item of `expr` to `sink`.
    #[inline]
    fn each(&self, expr: &'a Expr, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        match expr.op {
            Op::This => frame.this.map_or(Ok(true), sink),
            _ => self.step(expr, || self.produce(expr, frame, sink)),
        }
    }

    fn produce(&self, expr: &'a Expr, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        match &expr.op {
            Op::Empty => Ok(true),
            Op::Text(text) => sink(&Value::String((&**text).into())),
            Op::Literal(value) => sink(value),
            Op::This => frame.this.map_or(Ok(true), sink),
            Op::Index => emit(frame.index.map(Value::Integer), sink),
            Op::Total => self.replay(frame.total, sink),
            Op::Context => sink(&self.given(self.scope.focus)),
            Op::Resource => sink(&self.given(self.scope.resource)),
            Op::RootResource => sink(&self.given(self.scope.root())),
            Op::Variable(name) => self.variable(name, sink),
            Op::Member(input, name) => {
                self.each(input, frame, &mut |item| self.member(item, name, sink))
            }
            Op::TypeOrMember(name) => match frame.this {
                Some(this) if self.is_named(this, name) => sink(this),
                Some(this) => self.member(this, name, sink),
                None => Ok(true),
            },
            Op::OfType(input, name) => self.of_type(input, name, expr.at, frame, sink),
            Op::Call(call) => self.call(call, frame, sink),
            Op::Signed(sign, input) => emit(self.signed(*sign, input, frame)?, sink),
            Op::Arithmetic(operator, sides) => {
                emit(self.arithmetic(*operator, sides, frame)?, sink)
            }
            Op::Union(parts) => self.distinct(parts, frame, sink),
            Op::Shared(..) => self.replay(&self.items(expr, frame)?, sink),
            Op::Is(..) | Op::Logic(..) | Op::Compare(..) | Op::In(_) => {
                emit(self.decide(expr, frame)?.map(Value::Boolean), sink)
            }
        }
    }

    fn call(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let result = match call.function {
            Function::Sequence(function) => return self.sequence(function, call, frame, sink),
            Function::Text(function) => return self.text_function(function, call, frame, sink),
            Function::Test(function) => self.test(function, call, frame)?.map(Value::Boolean),
            Function::Math(function) => self.math(function, call, frame)?,
            Function::To(target) => self.convert(target, call, frame)?.flatten(),
            Function::ConvertsTo(target) => {
                self.convert(target, call, frame)?.map(|result| Value::Boolean(result.is_some()))
            }
            Function::Clock(clock) => {
                Some(Value::Temporal(self.now.get_or_init(Temporal::now).part(match clock {
                    Clock::Now => Form::DateTime,
                    Clock::Today => Form::Date,
                    Clock::TimeOfDay => Form::Time,
                })))
            }
        };
        emit(result, sink)
    }

    fn variable(&self, name: &str, sink: Sink<'_, 'a>) -> More {
        let unknown = || Error::new(ErrorKind::Unsupported, format!("unknown variable %{name}"));
        let mut values = self.scope.host.variable(name).ok_or_else(unknown)?;
        for value in &mut values {
            if let Value::Element(element) = value {
                *element = self.refined(*element);
            }
        }
        self.replay(&values, sink)
    }

    fn replay(&self, values: &[Value<'a>], sink: Sink<'_, 'a>) -> More {
        for value in values {
            self.spend(1)?;
            if !sink(value)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Calls `visit` for each item, with a frame in which that item is `$this`.
    #[inline]
    fn each_as_this(
        &self,
        input: &'a Expr,
        frame: &Frame<'_, 'a>,
        mut visit: impl FnMut(&Value<'a>, &Frame<'_, 'a>) -> More,
    ) -> More {
        let mut index = -1i32;
        self.each(input, frame, &mut |item| {
            index = index.saturating_add(1);
            visit(item, &Frame { this: Some(item), index: Some(index), total: frame.total })
        })
    }

    /// A copy to keep, paid for if it owns text.
    #[inline]
    fn keep(&self, value: &Value<'a>) -> Result<Value<'a>> {
        match value {
            Value::String(text) => self.spend_bytes(text.len())?,
            Value::Quantity(quantity) => self.spend_bytes(quantity.amount().unit.len())?,
            _ => {}
        }
        Ok(value.clone())
    }

    #[inline]
    fn push(&self, values: &mut Values<'a>, value: &Value<'a>) -> Result<()> {
        if values.len() == MAX_ITEMS {
            return Err(Error::limit(format!("a collection has more than {MAX_ITEMS} items")));
        }
        values.push(self.keep(value)?);
        Ok(())
    }

    pub fn collect(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Values<'a>> {
        let mut values = Values::new();
        self.each(expr, frame, &mut |item| self.push(&mut values, item).map(|()| true))?;
        Ok(values)
    }

    /// The only item, if there is any.
    fn single(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<Value<'a>>> {
        let mut found = None;
        self.each(expr, frame, &mut |item| match found.replace(self.keep(item)?) {
            None => Ok(true),
            Some(_) => Err(several(expr)),
        })?;
        Ok(found)
    }

    /// Like [`single`](Self::single), but a primitive without a value counts as nothing.
    fn operand(&self, expr: &'a Expr, frame: &Frame<'_, 'a>) -> Result<Option<Value<'a>>> {
        Ok(self.single(expr, frame)?.filter(|value| !value.lacks_value()))
    }
}

#[inline]
fn emit<'a>(value: Option<Value<'a>>, sink: Sink<'_, 'a>) -> More {
    value.as_ref().map_or(Ok(true), sink)
}

fn several(expr: &Expr) -> Error {
    Error::evaluation("expected one item, but there are several").at(expr.at)
}

fn needs(call: &Call, what: &str) -> Error {
    Error::evaluation(format!("{}() needs {what}", call.name)).at(call.at)
}
