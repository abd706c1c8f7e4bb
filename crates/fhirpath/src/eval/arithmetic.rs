//! Signs and binary arithmetic. Overflow is an error; division by zero gives nothing.

use rust_decimal::Decimal;

use super::types::Plain;
use super::{Evaluator, Frame};
use crate::Value;
use crate::error::{Error, Result};
use crate::syntax::{Arithmetic, Expr, Sign};
use crate::system::{Amount, Quantity, Temporal, TimeUnit};

impl<'a> Evaluator<'a, '_> {
    pub(super) fn signed(
        &self,
        sign: Sign,
        input: &'a Expr,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Value<'a>>> {
        let Some(value) = self.operand(input, frame)? else { return Ok(None) };
        let apply = |n: Decimal| if sign == Sign::Minus && !n.is_zero() { -n } else { n };
        Ok(Some(match self.plain(&value)? {
            Plain::Integer(number) if sign == Sign::Plus => Value::Integer(number),
            Plain::Integer(number) => {
                Value::Integer(number.checked_neg().ok_or_else(Error::overflow)?)
            }
            Plain::Decimal(number) => Value::Decimal(apply(number)),
            Plain::Quantity(amount) => amount.with_value(apply(amount.value)).into(),
            other => return Err(Error::evaluation(format!("{} has no sign", other.description()))),
        }))
    }

    pub(super) fn arithmetic(
        &self,
        operator: Arithmetic,
        [left, right]: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Value<'a>>> {
        let (left, right) = (self.operand(left, frame)?, self.operand(right, frame)?);
        if operator == Arithmetic::Concatenate {
            return self.concatenate(left, right).map(Some);
        }
        let Some((left, right)) = left.zip(right) else { return Ok(None) };
        let is_sum = matches!(operator, Arithmetic::Add | Arithmetic::Subtract);
        let is_whole = matches!(operator, Arithmetic::Div | Arithmetic::Mod);
        let (a, b) = (self.plain(&left)?, self.plain(&right)?);
        match (a, b, a.number().zip(b.number()), a.amount().zip(b.amount())) {
            (Plain::Text(_), Plain::Text(_), ..) if operator == Arithmetic::Add => {
                self.concatenate(Some(left), Some(right)).map(Some)
            }
            (Plain::Integer(a), Plain::Integer(b), ..) if operator != Arithmetic::Divide => {
                Ok(integers(operator, a, b)?.map(Value::Integer))
            }
            (Plain::Temporal(a), Plain::Quantity(b), ..) if is_sum => {
                shift(operator, a, b).map(Some)
            }
            (_, _, Some((a, b)), _) => Ok(decimals(operator, a, b)?.map(Value::Decimal)),
            (.., Some((a, b))) if !is_whole => {
                self.spend(a.unit.len() + b.unit.len())?;
                Ok(quantities(operator, a, b)?.map(Value::from))
            }
            _ => {
                let (a, b) = (a.description(), b.description());
                Err(Error::evaluation(format!("this operator does not apply to {a} and {b}")))
            }
        }
    }

    /// Nothing counts as the empty string.
    fn concatenate(&self, left: Option<Value<'a>>, right: Option<Value<'a>>) -> Result<Value<'a>> {
        let text = |side: Option<Value<'a>>| match side {
            None => Ok("".into()),
            Some(Value::String(text)) => Ok(text),
            Some(other) => other.to_text().ok_or_else(|| Error::evaluation("& needs strings")),
        };
        let (left, right) = (text(left)?, text(right)?);
        if right.is_empty() {
            return Ok(Value::String(left));
        }
        self.spend_bytes(left.len() + right.len())?;
        Ok(Value::String([left, right].concat().into()))
    }
}

fn integers(operator: Arithmetic, a: i32, b: i32) -> Result<Option<i32>> {
    let result = match operator {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        _ if b == 0 => return Ok(None),
        Arithmetic::Mod => Some(a.wrapping_rem(b)),
        _ => a.checked_div(b),
    };
    result.map(Some).ok_or_else(Error::overflow)
}

fn decimals(operator: Arithmetic, a: Decimal, b: Decimal) -> Result<Option<Decimal>> {
    let result = match operator {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        _ if b.is_zero() => return Ok(None),
        Arithmetic::Mod => a.checked_rem(b),
        Arithmetic::Div => a.checked_div(b).map(|quotient| quotient.trunc()),
        _ => a.checked_div(b).map(|quotient| quotient.normalize()),
    };
    result.map(Some).ok_or_else(Error::overflow)
}

/// A sum of units that do not convert gives nothing.
fn quantities(operator: Arithmetic, a: Amount<'_>, b: Amount<'_>) -> Result<Option<Quantity>> {
    let (values, unit) = match operator {
        Arithmetic::Multiply => {
            (Some((a.value, b.value)), Amount::joined_unit(a.unit, '.', b.unit))
        }
        Arithmetic::Divide => (Some((a.value, b.value)), Amount::joined_unit(a.unit, '/', b.unit)),
        _ => {
            let unit = Amount::finer_unit(a.unit, b.unit);
            (a.value_in(unit).zip(b.value_in(unit)), unit.to_owned())
        }
    };
    let Some((a, b)) = values else { return Ok(None) };
    Ok(decimals(operator, a, b)?.map(|value| Quantity::new(value, unit)))
}

fn shift(operator: Arithmetic, start: Temporal, by: Amount<'_>) -> Result<Value<'static>> {
    let unit =
        by.time_unit().filter(|unit| !start.is_time() || !matches!(unit, TimeUnit::Months(_)));
    let unit = unit.ok_or_else(|| {
        Error::evaluation("a date or time moves by a calendar duration, such as 3 days")
    })?;
    let count = if operator == Arithmetic::Subtract { -by.value } else { by.value };
    start.plus(count, unit).map(Value::Temporal).ok_or_else(Error::overflow)
}
