//! Functions of one number, quantity or date.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::types::Plain;
use super::{Evaluator, Frame, needs};
use crate::Value;
use crate::error::{Error, Result};
use crate::syntax::{Call, Math};
use crate::system::{Boundary, decimal};

/// The places of a decimal's boundary, unless the call names others.
const BOUNDARY_PLACES: i32 = 8;

type Outcome = Result<Option<Value<'static>>>;

impl<'a> Evaluator<'a, '_> {
    pub(super) fn math(&self, function: Math, call: &'a Call, frame: &Frame<'_, 'a>) -> Outcome {
        let Some(input) = self.operand(&call.input, frame)? else { return Ok(None) };
        let argument = call.arguments.first().map(|argument| self.operand(argument, frame));
        let argument = match argument.transpose()? {
            Some(None) => return Ok(None),
            given => given.flatten(),
        };
        let argument = argument.as_ref().map(|argument| self.plain(argument)).transpose()?;
        apply(function, self.plain(&input)?, argument, call)
    }
}

fn apply(function: Math, input: Plain<'_>, argument: Option<Plain<'_>>, call: &Call) -> Outcome {
    let number = |value: Option<Plain<'_>>| {
        value.and_then(Plain::number).ok_or_else(|| needs(call, "a number"))
    };
    let float = |value| number(value).map(decimal::to_float);
    let digits = || match argument {
        None => Ok(None),
        Some(Plain::Integer(digits)) => Ok(Some(digits)),
        Some(_) => Err(needs(call, "an integer precision")),
    };
    match (function, input) {
        (Math::Abs, Plain::Integer(number)) => whole(Decimal::from(number).abs()),
        (Math::Abs, _) => keeping_unit(input, call, |number| Some(number.abs())),
        (Math::Ceiling, _) => whole(number(Some(input))?.ceil()),
        (Math::Floor, _) => whole(number(Some(input))?.floor()),
        (Math::Truncate, _) => whole(number(Some(input))?.trunc()),
        (Math::Round, _) => {
            let places = digits()?.unwrap_or(0).try_into();
            let places = places.map_err(|_| needs(call, "a precision of zero or more"))?;
            keeping_unit(input, call, |number| Some(decimal::round(number, places)))
        }
        (Math::Exp, _) => real(float(Some(input))?.exp()),
        (Math::Sqrt, _) => real(float(Some(input))?.sqrt()),
        (Math::Ln, _) => logarithm(float(Some(input))?.ln()),
        (Math::Log, _) => logarithm(float(Some(input))?.log(float(argument)?)),
        (Math::Power, _) => {
            let are_integers =
                matches!((input, argument), (Plain::Integer(_), Some(Plain::Integer(0..))));
            power(number(Some(input))?, number(argument)?, are_integers)
        }
        (Math::LowBoundary, _) => boundary(input, Boundary::Low, digits()?, call),
        (Math::HighBoundary, _) => boundary(input, Boundary::High, digits()?, call),
        (Math::Precision, Plain::Temporal(value)) => Ok(Some(Value::Integer(value.digits()))),
        (Math::Precision, _) => whole(number(Some(input))?.scale().into()),
        (Math::Comparable, _) => {
            let pair = input.amount().zip(argument.and_then(Plain::amount));
            let (a, b) = pair.ok_or_else(|| needs(call, "quantities"))?;
            Ok(Some(Value::Boolean(a.compare(b).is_some())))
        }
    }
}

fn whole(number: Decimal) -> Outcome {
    number.to_i32().map(|number| Some(Value::Integer(number))).ok_or_else(Error::overflow)
}

/// A result that is no real number gives nothing.
fn real(number: f64) -> Outcome {
    if number.is_nan() {
        return Ok(None);
    }
    decimal::from_float(number)
        .map(|number| Some(Value::Decimal(number)))
        .ok_or_else(Error::overflow)
}

fn logarithm(result: f64) -> Outcome {
    if result.is_finite() { real(result) } else { Ok(None) }
}

fn power(base: Decimal, exponent: Decimal, are_integers: bool) -> Outcome {
    if base.is_zero() && exponent < Decimal::ZERO {
        return Ok(None);
    }
    let exact = exponent.to_i32().filter(|_| exponent.fract().is_zero());
    match exact.and_then(|exponent| decimal::power(base, exponent)) {
        Some(result) if are_integers => whole(result),
        Some(result) => Ok(Some(Value::Decimal(result))),
        None => real(decimal::to_float(base).powf(decimal::to_float(exponent))),
    }
}

fn keeping_unit(
    input: Plain<'_>,
    call: &Call,
    change: impl Fn(Decimal) -> Option<Decimal>,
) -> Outcome {
    match (input, input.number()) {
        (Plain::Quantity(amount), _) => {
            Ok(change(amount.value).map(|v| amount.with_value(v).into()))
        }
        (_, Some(number)) => Ok(change(number).map(Value::Decimal)),
        _ => Err(needs(call, "a number or a quantity")),
    }
}

fn boundary(input: Plain<'_>, side: Boundary, digits: Option<i32>, call: &Call) -> Outcome {
    if let Plain::Temporal(value) = input {
        return Ok(value.boundary(side, digits).map(Value::Temporal));
    }
    keeping_unit(input, call, |number| {
        decimal::boundary(number, side, digits.unwrap_or(BOUNDARY_PLACES).try_into().ok()?)
    })
}
