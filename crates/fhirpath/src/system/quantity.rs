use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use rust_decimal::Decimal;

use super::decimal;
use super::ucum::Unit;

/// Conversion keeps this many digits, so that `60 '/min'` equals `1 '/s'`.
const CONVERTED_DIGITS: u32 = 18;

/// A number with a UCUM unit or a calendar duration such as `days`.
#[derive(Clone)]
pub struct Quantity {
    value: Decimal,
    unit: Box<str>,
}

/// A quantity that borrows its unit.
#[derive(Clone, Copy)]
pub(crate) struct Amount<'u> {
    pub value: Decimal,
    pub unit: &'u str,
}

/// A step on the calendar.
#[derive(Clone, Copy)]
pub(crate) enum TimeUnit {
    Months(u8),
    Milliseconds(u32),
}

/// A calendar duration's length and its UCUM counterpart.
pub(crate) fn calendar_unit(word: &str) -> Option<(TimeUnit, &'static str)> {
    Some(match word.strip_suffix('s').unwrap_or(word) {
        "year" => (TimeUnit::Months(12), "a"),
        "month" => (TimeUnit::Months(1), "mo"),
        "week" => (TimeUnit::Milliseconds(604_800_000), "wk"),
        "day" => (TimeUnit::Milliseconds(86_400_000), "d"),
        "hour" => (TimeUnit::Milliseconds(3_600_000), "h"),
        "minute" => (TimeUnit::Milliseconds(60_000), "min"),
        "second" => (TimeUnit::Milliseconds(1000), "s"),
        "millisecond" => (TimeUnit::Milliseconds(1), "ms"),
        _ => return None,
    })
}

impl Quantity {
    pub(crate) fn new(value: Decimal, unit: impl Into<Box<str>>) -> Self {
        Self { value, unit: unit.into() }
    }

    /// Reads `4`, `4 'mg'` or `4 days`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.".contains(c));
        let (number, unit) = text.split_at(end.unwrap_or(text.len()));
        let unit = match unit.trim_start() {
            "" => "1",
            word if calendar_unit(word).is_some() => word,
            quoted => {
                let unit = quoted.strip_prefix('\'')?.strip_suffix('\'')?;
                (!unit.is_empty() && !unit.contains('\'')).then_some(unit)?
            }
        };
        Some(Self::new(decimal::parse(number)?, unit))
    }

    pub(crate) fn amount(&self) -> Amount<'_> {
        Amount { value: self.value, unit: &self.unit }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quote = if calendar_unit(&self.unit).is_some() { "" } else { "'" };
        write!(f, "{} {quote}{}{quote}", self.value, self.unit)
    }
}

/// Calendar years and months have no fixed length, so they convert only into each other.
fn reduce(unit: &str) -> Option<Unit> {
    match calendar_unit(unit) {
        Some((TimeUnit::Months(count), _)) => Some(Unit::calendar_months(count)),
        Some((_, ucum)) => Unit::parse(ucum),
        None => Unit::parse(unit),
    }
}

fn as_ucum(unit: &str) -> &str {
    calendar_unit(unit).map_or(unit, |(_, ucum)| ucum)
}

impl Amount<'_> {
    pub fn with_value(self, value: Decimal) -> Quantity {
        Quantity::new(value, self.unit)
    }

    /// The value in another unit; `None` if the units do not convert.
    pub fn value_in(self, unit: &str) -> Option<Decimal> {
        if self.unit == unit {
            return Some(self.value);
        }
        let (from, to) = (reduce(self.unit)?, reduce(unit)?);
        let value = self.value.checked_mul(from.factor)?.checked_div(to.factor)?;
        (from.dimension == to.dimension).then(|| decimal::significant(value, CONVERTED_DIGITS))
    }

    pub fn compare(self, other: Amount<'_>) -> Option<Ordering> {
        if self.unit == other.unit {
            return Some(self.value.cmp(&other.value));
        }
        let ((a, a_unit), (b, b_unit)) = (self.in_base_units()?, other.in_base_units()?);
        (a_unit.dimension == b_unit.dimension).then(|| a.cmp(&b))
    }

    fn in_base_units(self) -> Option<(Decimal, Unit)> {
        let unit = reduce(self.unit)?;
        Some((decimal::significant(self.value.checked_mul(unit.factor)?, CONVERTED_DIGITS), unit))
    }

    /// Agrees with [`compare`](Self::compare), and for a pure number with that number's hash.
    pub fn hash(self, hasher: &mut impl Hasher) {
        match self.in_base_units() {
            Some((value, _)) => value.hash(hasher),
            None => (self.value, self.unit).hash(hasher),
        }
    }

    /// Compares in the larger unit, to the places of the less precise value.
    pub fn equivalent(self, other: Amount<'_>) -> bool {
        let [a, b] = [self, other].map(|side| Amount { unit: as_ucum(side.unit), ..side });
        let size = |unit| reduce(unit).map(|unit| unit.factor);
        let (coarse, fine) = if size(a.unit) >= size(b.unit) { (a, b) } else { (b, a) };
        fine.value_in(coarse.unit).is_some_and(|value| decimal::equivalent(coarse.value, value))
    }

    /// The unit for a sum: the smaller one, so that no digit is lost.
    pub fn finer_unit<'u>(a: &'u str, b: &'u str) -> &'u str {
        let size = |unit| reduce(unit).map(|unit| unit.factor);
        if a == b || size(a) <= size(b) { a } else { b }
    }

    /// The unit of a product (`.`) or a quotient (`/`).
    pub fn joined_unit(a: &str, operator: char, b: &str) -> String {
        match (a, operator, b) {
            (_, _, "1") => a.to_owned(),
            ("1", '.', _) => b.to_owned(),
            (_, '/', _) if a == b => "1".to_owned(),
            _ if b.contains(['.', '/']) => format!("{}{operator}({b})", as_ucum(a)),
            _ => format!("{}{operator}{}", as_ucum(a), as_ucum(b)),
        }
    }

    /// The unit as a step on the calendar. UCUM's `a` and `mo` are averages, so they are none.
    pub fn time_unit(self) -> Option<TimeUnit> {
        let word = match self.unit {
            "wk" => "week",
            "d" => "day",
            "h" => "hour",
            "min" => "minute",
            "s" => "second",
            "ms" => "millisecond",
            word => word,
        };
        calendar_unit(word).map(|(unit, _)| unit)
    }
}
