//! FHIR's dates and times as the stretches of time that they stand for.

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};
use serde::{Deserialize, Serialize};

/// From `start` up to, but without, `end`. A value without a time zone is taken to be in UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TimeSpan {
    pub start: Timestamp,
    pub end: Timestamp,
}

/// The first moment of a FHIR date, dateTime or instant.
pub fn start_of(text: &str) -> Option<Timestamp> {
    Some(TimeSpan::parse(text)?.start)
}

impl TimeSpan {
    pub const ALWAYS: Self = Self { start: Timestamp::MIN, end: Timestamp::MAX };

    /// `2027` is the whole year, and `2027-01-31T09:00:00Z` a whole second.
    pub fn parse(text: &str) -> Option<Self> {
        let Some((_, time)) = text.split_once('T') else { return Self::of_date(text) };
        let clock = time.split(['Z', '+', '-']).next()?;
        let start: Timestamp =
            if clock == time { format!("{text}Z").parse() } else { text.parse() }.ok()?;
        let length = match (clock.len(), clock.split_once('.')) {
            (_, Some((_, digits))) => {
                SignedDuration::from_nanos(10_i64.pow(9 - digits.len().min(9) as u32))
            }
            (5, None) => SignedDuration::from_mins(1),
            (8, None) => SignedDuration::from_secs(1),
            _ => return None,
        };
        Some(Self { start, end: start.checked_add(length).unwrap_or(Timestamp::MAX) })
    }

    fn of_date(text: &str) -> Option<Self> {
        let (rest, length) = match text.len() {
            4 => ("-01-01", 1.year()),
            7 => ("-01", 1.month()),
            10 => ("", 1.day()),
            _ => return None,
        };
        let first = Date::strptime("%Y-%m-%d", format!("{text}{rest}")).ok()?;
        // 9999-12-31 is the usual way to write "no end", and lies beyond the last timestamp.
        let midnight = |day: Option<Date>| {
            day.and_then(|day| TimeZone::UTC.to_timestamp(day.into()).ok())
                .unwrap_or(Timestamp::MAX)
        };
        Some(Self { start: midnight(Some(first)), end: midnight(first.checked_add(length).ok()) })
    }

    /// A Period, which includes all of its end. `None` if an end cannot be read.
    pub fn of_period(start: Option<&str>, end: Option<&str>) -> Option<Self> {
        let read = |text: Option<&str>| text.map_or(Some(Self::ALWAYS), Self::parse);
        Some(Self { start: read(start)?.start, end: read(end)?.end })
    }

    pub fn contains(self, at: Timestamp) -> bool {
        (self.start..self.end).contains(&at)
    }

    #[must_use]
    pub fn within(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    /// The time between the two; zero if they touch or overlap.
    pub fn distance(self, other: Self) -> SignedDuration {
        let shared = self.within(other);
        shared.start.duration_since(shared.end).max(SignedDuration::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_stands_for_as_long_as_its_precision() {
        for (text, start, end) in [
            ("2027", "2027-01-01T00:00:00Z", "2028-01-01T00:00:00Z"),
            ("2028-02", "2028-02-01T00:00:00Z", "2028-03-01T00:00:00Z"),
            ("2027-12-31", "2027-12-31T00:00:00Z", "2028-01-01T00:00:00Z"),
            ("2027-01-31T09:00", "2027-01-31T09:00:00Z", "2027-01-31T09:01:00Z"),
            ("2027-01-31T09:00:05-06:00", "2027-01-31T15:00:05Z", "2027-01-31T15:00:06Z"),
            ("2027-01-31T09:00:05.25Z", "2027-01-31T09:00:05.25Z", "2027-01-31T09:00:05.26Z"),
        ] {
            let span = TimeSpan::parse(text).unwrap();
            assert_eq!((span.start.to_string(), span.end.to_string()), (start.into(), end.into()));
        }
        for text in ["", "27", "2027-13", "2027-02-30", "01/02/2027", "2027-01-31T9", "éé"] {
            assert_eq!(TimeSpan::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_period_may_run_to_the_end_of_the_calendar() {
        let period = TimeSpan::of_period(Some("0001-01-01"), Some("9999-12-31")).unwrap();
        assert!(period.contains(Timestamp::now()));
    }
}
