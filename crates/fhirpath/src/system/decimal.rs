//! Decimal operations that report overflow in place of panicking.

use rust_decimal::prelude::{FromPrimitive, ToPrimitive};
use rust_decimal::{Decimal, RoundingStrategy};

use super::Boundary;

const MAX_SCALE: u32 = 28;
/// A mantissa below this still has room for one more digit.
const ROOM: i128 = 10i128.pow(27);

/// Reads `[+-]digits[.digits]`, keeping trailing zeros.
pub(crate) fn parse(text: &str) -> Option<Decimal> {
    scaled(text, 0)
}

/// Reads a JSON number, which may have an exponent.
pub(crate) fn parse_json(text: &str) -> Option<Decimal> {
    match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => scaled(digits, exponent.parse().ok()?),
        None => parse(text),
    }
}

/// Drops fraction digits beyond the 28 that fit, but never turns a number into zero.
fn scaled(text: &str, exponent: i16) -> Option<Decimal> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let all_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !all_digits || whole.is_empty() || digits.ends_with('.') {
        return None;
    }
    let append =
        |number: i128, digit: u8| number.checked_mul(10)?.checked_add((digit - b'0').into());
    let mut mantissa = whole.bytes().try_fold(0, append)?;
    let mut scale = -i32::from(exponent);
    for digit in fraction.bytes() {
        if mantissa >= ROOM || (mantissa != 0 && scale >= MAX_SCALE as i32) {
            break;
        }
        (mantissa, scale) = (append(mantissa, digit)?, scale.saturating_add(1));
    }
    if mantissa == 0 {
        scale = scale.clamp(0, MAX_SCALE as i32);
    } else if scale < 0 {
        (mantissa, scale) = (mantissa.checked_mul(10i128.checked_pow(scale.unsigned_abs())?)?, 0);
    }
    let signed = if text.starts_with('-') { -mantissa } else { mantissa };
    Decimal::try_from_i128_with_scale(signed, scale.unsigned_abs()).ok()
}

pub(crate) fn round(number: Decimal, places: u32) -> Decimal {
    number.round_dp_with_strategy(places, RoundingStrategy::MidpointAwayFromZero)
}

/// Equal when rounded to the places of the less precise one.
pub(crate) fn equivalent(a: Decimal, b: Decimal) -> bool {
    let places = a.normalize().scale().min(b.normalize().scale());
    round(a, places) == round(b, places)
}

/// The least or greatest number that would be written as `number`, to so many places.
pub(crate) fn boundary(number: Decimal, side: Boundary, places: u32) -> Option<Decimal> {
    let half = Decimal::try_new(5, number.scale() + 1).ok()?;
    let (edge, strategy) = match side {
        Boundary::Low => (number.checked_sub(half)?, RoundingStrategy::ToNegativeInfinity),
        Boundary::High => (number.checked_add(half)?, RoundingStrategy::ToPositiveInfinity),
    };
    let mut rounded = edge.round_dp_with_strategy(places, strategy);
    rounded.rescale(places.min(MAX_SCALE));
    (rounded.scale() == places).then_some(rounded)
}

/// An exact power, by squaring.
pub(crate) fn power(base: Decimal, exponent: i32) -> Option<Decimal> {
    let (mut result, mut square, mut left) = (Decimal::ONE, base, exponent.unsigned_abs());
    while left > 0 {
        if left & 1 == 1 {
            result = result.checked_mul(square)?;
        }
        left >>= 1;
        if left > 0 {
            square = square.checked_mul(square)?;
        }
    }
    if exponent < 0 { Decimal::ONE.checked_div(result) } else { Some(result) }
}

pub(crate) fn to_float(number: Decimal) -> f64 {
    number.to_f64().unwrap_or(f64::NAN)
}

/// Keeps 15 digits, which hides the last-place error of a floating-point function.
pub(crate) fn from_float(number: f64) -> Option<Decimal> {
    Some(significant(Decimal::from_f64(number)?, 15))
}

/// Rounds fraction digits away until at most so many digits are left.
pub(crate) fn significant(number: Decimal, digits: u32) -> Decimal {
    let present = number.mantissa().unsigned_abs().checked_ilog10().map_or(0, |log| log + 1);
    round(number, number.scale().saturating_sub(present.saturating_sub(digits))).normalize()
}
