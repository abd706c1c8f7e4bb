//! Dates and times of partial precision.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use jiff::civil::{self, DateTime};
use jiff::{SignedDuration, Span, ZonedDateTime};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::{Boundary, TimeUnit};

/// The day that every Time is kept on.
pub(super) const TIME_DAY: civil::Date = civil::date(2000, 1, 1);
/// The zones, in minutes, in which a local time comes first and last.
const EARLIEST_ZONE: i16 = 14 * 60;
const LATEST_ZONE: i16 = -12 * 60;
const DAY_MILLISECONDS: i64 = 86_400_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Date,
    DateTime,
    Time,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Precision {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

/// A Date, DateTime or Time. `==` compares the spelling, not the moment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Temporal {
    pub(super) form: Form,
    /// Fields beyond the precision have their least value.
    pub(super) start: DateTime,
    pub(super) precision: Precision,
    pub(super) fraction_digits: u8,
    /// Minutes east of UTC; only with a time of day.
    pub(super) zone: Option<i16>,
}

impl Temporal {
    pub(crate) fn now() -> Self {
        let now = ZonedDateTime::now();
        let zone = Some((now.offset().seconds() / 60) as i16);
        let (form, precision) = (Form::DateTime, Precision::Second);
        Self { form, start: now.datetime(), precision, fraction_digits: 3, zone }.cut(precision, 3)
    }

    pub(crate) fn type_name(self) -> &'static str {
        match self.form {
            Form::Date => "Date",
            Form::DateTime => "DateTime",
            Form::Time => "Time",
        }
    }

    pub(crate) fn is_time(self) -> bool {
        self.form == Form::Time
    }

    /// The date, the time of day, or the same value as a DateTime.
    pub(crate) fn part(self, form: Form) -> Self {
        match form {
            Form::Date => Self { form, ..self.cut(self.precision.min(Precision::Day), 0) },
            Form::DateTime => Self { form, ..self },
            Form::Time => {
                Self { form, start: TIME_DAY.to_datetime(self.start.time()), zone: None, ..self }
            }
        }
    }

    /// Sets the precision and resets the fields beyond it.
    fn cut(self, precision: Precision, fraction_digits: u8) -> Self {
        let keep = |field, value: i8, least| if precision >= field { value } else { least };
        let at = self.start;
        let step = 10i32.pow(9 - u32::from(fraction_digits));
        let start = civil::datetime(
            at.year(),
            keep(Precision::Month, at.month(), 1),
            keep(Precision::Day, at.day(), 1),
            keep(Precision::Hour, at.hour(), 0),
            keep(Precision::Minute, at.minute(), 0),
            keep(Precision::Second, at.second(), 0),
            at.subsec_nanosecond() / step * step,
        );
        let zone = self.zone.filter(|_| precision >= Precision::Hour);
        Self { start, precision, fraction_digits, zone, ..self }
    }

    /// The time from the first to the last nanosecond that the fields leave open.
    fn width(self) -> SignedDuration {
        let seconds = match self.precision {
            Precision::Year => i64::from(self.start.days_in_year()) * 86_400,
            Precision::Month => i64::from(self.start.days_in_month()) * 86_400,
            Precision::Day => 86_400,
            Precision::Hour => 3600,
            Precision::Minute => 60,
            Precision::Second => {
                return SignedDuration::from_nanos(
                    10i64.pow(9 - u32::from(self.fraction_digits)) - 1,
                );
            }
        };
        SignedDuration::new(seconds - 1, 999_999_999)
    }

    fn instant(self, zone: i16) -> SignedDuration {
        self.start.duration_since(TIME_DAY.at(0, 0, 0, 0)) - SignedDuration::from_mins(zone.into())
    }

    /// The first and last instant, in the terms that `other` can be compared in. Seconds count
    /// as exact. A date is compared with the other's local date.
    fn interval(self, other: Self) -> (SignedDuration, SignedDuration) {
        let (early, late) = match (self.zone, other.zone) {
            (Some(zone), _) => (zone, zone),
            (None, Some(_)) if self.precision >= Precision::Hour => (EARLIEST_ZONE, LATEST_ZONE),
            (None, zone) => (zone.unwrap_or(0), zone.unwrap_or(0)),
        };
        let exact = self.precision == Precision::Second;
        let width = if exact { SignedDuration::ZERO } else { self.width() };
        (self.instant(early), self.instant(late) + width)
    }

    /// `None` if the precisions or a missing zone leave the order open.
    pub(crate) fn compare(self, other: Self) -> Option<Ordering> {
        if self.precision == other.precision && self.zone == other.zone {
            return Some(self.start.cmp(&other.start));
        }
        let (own, others) = (self.interval(other), other.interval(self));
        if own.1 < others.0 {
            Some(Ordering::Less)
        } else if own.0 > others.1 {
            Some(Ordering::Greater)
        } else {
            (own == others).then_some(Ordering::Equal)
        }
    }

    /// Agrees with [`compare`](Self::compare).
    pub(crate) fn hash_moment(self, hasher: &mut impl Hasher) {
        (self.precision, self.instant(self.zone.unwrap_or(0))).hash(hasher);
    }

    /// Adds whole units, counted in this value's own precision. `None` if out of range.
    pub(crate) fn plus(self, count: Decimal, unit: TimeUnit) -> Option<Self> {
        let start = match unit {
            TimeUnit::Months(size) => self.plus_months(count.to_i64()?.checked_mul(size.into())?),
            TimeUnit::Milliseconds(size) => {
                let count = if size > 1000 { count.trunc() } else { count };
                self.plus_milliseconds(count.checked_mul(size.into())?.to_i64()?)
            }
        };
        let sum = Self { start: start.filter(|start| start.year() > 0)?, ..self };
        Some(sum.cut(self.precision, self.fraction_digits).part(self.form))
    }

    fn plus_months(self, months: i64) -> Option<DateTime> {
        let months = if self.precision == Precision::Year { months / 12 * 12 } else { months };
        self.start.checked_add(Span::new().try_months(months).ok()?).ok()
    }

    fn plus_milliseconds(self, total: i64) -> Option<DateTime> {
        let total = if self.is_time() { total % DAY_MILLISECONDS } else { total };
        let step = match self.precision {
            Precision::Year => return self.plus_months(total / DAY_MILLISECONDS / 365 * 12),
            Precision::Month => return self.plus_months(total / DAY_MILLISECONDS / 30),
            Precision::Day => DAY_MILLISECONDS,
            Precision::Hour => 3_600_000,
            Precision::Minute => 60_000,
            Precision::Second => 10i64.pow(3u32.saturating_sub(self.fraction_digits.into())),
        };
        self.start.checked_add(SignedDuration::from_millis(total / step * step)).ok()
    }

    /// The number of digits, as `precision()` counts them.
    pub(crate) fn digits(self) -> i32 {
        let date_digits = if self.is_time() { 8 } else { 0 };
        4 + 2 * self.precision as i32 + i32::from(self.fraction_digits) - date_digits
    }

    /// The first or last moment this value may mean; `None` for digits that its type cannot have.
    pub(crate) fn boundary(self, side: Boundary, digits: Option<i32>) -> Option<Self> {
        let digits = match self.form {
            Form::Date => Some(digits.unwrap_or(8)).filter(|digits| *digits <= 8)?,
            Form::DateTime => digits.unwrap_or(17),
            Form::Time => digits.unwrap_or(9).checked_add(8).filter(|digits| *digits > 8)?,
        };
        let (precision, fraction_digits) = match digits {
            4 => (Precision::Year, 0),
            6 => (Precision::Month, 0),
            8 => (Precision::Day, 0),
            10 => (Precision::Hour, 0),
            12 => (Precision::Minute, 0),
            14..=17 => (Precision::Second, digits as u8 - 14),
            _ => return None,
        };
        let (start, extreme_zone) = match side {
            Boundary::Low => (self.start, EARLIEST_ZONE),
            Boundary::High => (self.start.checked_add(self.width()).ok()?, LATEST_ZONE),
        };
        let zone = self.zone.or((self.form == Form::DateTime).then_some(extreme_zone));
        Some(Self { start, zone, ..self }.cut(precision, fraction_digits))
    }
}
