//! `toInteger()`, `convertsToInteger()` and their kin.

use rust_decimal::Decimal;

use super::types::Plain;
use super::{Evaluator, Frame};
use crate::Value;
use crate::error::Result;
use crate::syntax::{Call, Target};
use crate::system::{Form, Quantity, Temporal, decimal};

impl<'a> Evaluator<'a, '_> {
    /// `None` without an input, and `Some(None)` for an input that does not convert.
    pub(super) fn convert(
        &self,
        target: Target,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Option<Value<'a>>>> {
        let Some(input) = self.operand(&call.input, frame)? else { return Ok(None) };
        self.spend_bytes(input.as_str().map_or(0, str::len))?;
        let plain = || self.plain(&input);
        Ok(Some(match target {
            Target::String => self.to_string(&input)?,
            Target::Boolean => boolean(plain()?).map(Value::Boolean),
            Target::Integer => integer(plain()?).map(Value::Integer),
            Target::Decimal => number(plain()?).map(Value::Decimal),
            Target::Date => temporal(plain()?, Form::Date).map(Value::Temporal),
            Target::DateTime => temporal(plain()?, Form::DateTime).map(Value::Temporal),
            Target::Time => temporal(plain()?, Form::Time).map(Value::Temporal),
            Target::Quantity => {
                let unit = self.text_argument(call, 0, frame)?;
                quantity(plain()?, unit.as_deref()).map(Value::from)
            }
        }))
    }

    /// A primitive element gives its text as it was written.
    fn to_string(&self, input: &Value<'a>) -> Result<Option<Value<'a>>> {
        let text = match input {
            Value::Element(element) if element.has_primitive_value() => {
                element.node().as_str().unwrap_or(element.node().raw()).into()
            }
            Value::String(text) => text.clone(),
            _ => match self.plain(input)? {
                Plain::Quantity(amount) => amount.with_value(amount.value).to_string().into(),
                Plain::Missing | Plain::Complex(_) | Plain::Type(_) => return Ok(None),
                _ => input.to_string().into(),
            },
        };
        Ok(Some(Value::String(text)))
    }
}

fn boolean(input: Plain<'_>) -> Option<bool> {
    match input {
        Plain::Boolean(flag) => Some(flag),
        Plain::Text(text) => {
            let is_any =
                |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
            let is_true = is_any(["true", "t", "yes", "y", "1", "1.0"]);
            (is_true || is_any(["false", "f", "no", "n", "0", "0.0"])).then_some(is_true)
        }
        _ => input.number().filter(|n| n.is_zero() || *n == Decimal::ONE).map(|n| !n.is_zero()),
    }
}

fn integer(input: Plain<'_>) -> Option<i32> {
    match input {
        Plain::Integer(number) => Some(number),
        Plain::Boolean(flag) => Some(flag.into()),
        Plain::Text(text) => text.parse().ok(),
        _ => None,
    }
}

fn number(input: Plain<'_>) -> Option<Decimal> {
    match input {
        Plain::Boolean(flag) => Some(Decimal::new(if flag { 10 } else { 0 }, 1)),
        Plain::Text(text) => decimal::parse(text),
        _ => input.number(),
    }
}

fn temporal(input: Plain<'_>, form: Form) -> Option<Temporal> {
    match input {
        Plain::Temporal(value) if value.is_time() == (form == Form::Time) => Some(value.part(form)),
        Plain::Text(text) => Temporal::parse(text, form),
        _ => None,
    }
}

fn quantity(input: Plain<'_>, unit: Option<&str>) -> Option<Quantity> {
    let quantity = match input {
        Plain::Quantity(amount) => amount.with_value(amount.value),
        Plain::Text(text) => Quantity::parse(text)?,
        _ => Quantity::new(number(input)?, "1"),
    };
    match unit {
        Some(unit) => Some(Quantity::new(quantity.amount().value_in(unit)?, unit)),
        None => Some(quantity),
    }
}
