//! Dates and times as FHIR writes them.

use std::cmp::Ordering;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Moment {
    year: u32,
    month: Option<u32>,
    day: Option<u32>,
    /// Nanoseconds from midnight UTC of the day; negative or more than a day through the zone.
    time: Option<i64>,
}

const SECOND: i64 = 1_000_000_000;

impl Moment {
    /// Reads a `dateTime`, which a `date` and an `instant` are too.
    pub fn parse(text: &str) -> Option<Self> {
        let bytes = text.as_bytes();
        let year = number(bytes, 0, 4).filter(|&year| year > 0)?;
        let mut moment = Self { year, month: None, day: None, time: None };
        let part = |at: usize, max| {
            number(bytes, at + 1, 2).filter(|part| bytes[at] == b'-' && (1..=max).contains(part))
        };
        if bytes.len() > 4 {
            let month = part(4, 12)?;
            moment.month = Some(month);
            if bytes.len() > 7 {
                moment.day = Some(part(7, days_in(year, month))?);
            }
        }
        if bytes.len() > 10 {
            let (time, zone) = time_of_day(bytes[10..].strip_prefix(b"T")?)?;
            moment.time = Some(time - zone_offset(zone)?);
        }
        Some(moment)
    }

    pub fn has_time(self) -> bool {
        self.time.is_some()
    }

    /// `None` if the two agree as far as the less precise one goes.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        if let (Some(a), Some(b)) = (self.since_epoch(), other.since_epoch()) {
            return Some(a.cmp(&b));
        }
        let parts =
            |moment: Self| [Some(moment.year), moment.month, moment.day, moment.time.map(|_| 0)];
        match parts(self).into_iter().zip(parts(other)).find(|(a, b)| a != b) {
            Some((a, b)) => Some(a?.cmp(&b?)),
            None => Some(Ordering::Equal),
        }
    }

    fn since_epoch(self) -> Option<i128> {
        let past = self.year - 1;
        let in_year: u32 = (1..self.month?).map(|month| days_in(self.year, month)).sum();
        let days = past * 365 + past / 4 - past / 100 + past / 400 + in_year + self.day?;
        Some(i128::from(days) * 86_400 * i128::from(SECOND) + i128::from(self.time?))
    }
}

pub(crate) fn is_time(text: &str) -> bool {
    time_of_day(text.as_bytes()).is_some_and(|(_, rest)| rest.is_empty())
}

fn number(bytes: &[u8], at: usize, digits: usize) -> Option<u32> {
    bytes.get(at..at + digits)?.iter().try_fold(0, |sum, digit| {
        digit.is_ascii_digit().then(|| sum * 10 + u32::from(digit - b'0'))
    })
}

fn days_in(year: u32, month: u32) -> u32 {
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => 28 + u32::from(is_leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Reads `hh:mm:ss` and any fraction, as nanoseconds, and gives what follows.
fn time_of_day(bytes: &[u8]) -> Option<(i64, &[u8])> {
    let (hour, minute, second) = (number(bytes, 0, 2)?, number(bytes, 3, 2)?, number(bytes, 6, 2)?);
    if bytes[2] != b':' || bytes[5] != b':' || hour > 23 || minute > 59 || second > 60 {
        return None;
    }
    let whole = i64::from(hour * 3600 + minute * 60 + second) * SECOND;
    let Some(fraction) = bytes[8..].strip_prefix(b".") else { return Some((whole, &bytes[8..])) };
    let digits = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let kept = digits.min(9);
    let nanoseconds = i64::from(number(fraction, 0, kept)? * 10u32.pow(9 - kept as u32));
    (digits > 0).then(|| (whole + nanoseconds, &fraction[digits..]))
}

fn zone_offset(zone: &[u8]) -> Option<i64> {
    let sign = match zone {
        b"Z" => return Some(0),
        [b'+', _, _, b':', _, _] => 1,
        [b'-', _, _, b':', _, _] => -1,
        _ => return None,
    };
    let minutes = number(zone, 1, 2)? * 60 + number(zone, 4, 2).filter(|&minute| minute < 60)?;
    (minutes <= 14 * 60).then(|| sign * i64::from(minutes) * 60 * SECOND)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_dates_with_a_zoned_time_are_read() {
        for good in ["2024", "2024-02", "2024-02-29", "2000-02-29T23:59:60.123456789012-14:00"] {
            assert!(Moment::parse(good).is_some(), "{good}");
        }
        let bad = "0000 24 2024- 2024-13 2023-02-29 1900-02-29 2024-1-1 2024-01-01T 2024-01-01Z \
            2024-01-01T10:00Z 2024-01-01T10:00:00 2024-01-01T24:00:00Z 2024-01-01T10:00:00.Z \
            2024-01-01T10:00:00+14:01 2024-01-01T10:00:00+0500 2024-01-0é 2024-01T10:00:00Z";
        for bad in bad.split(' ') {
            assert!(Moment::parse(bad).is_none(), "{bad}");
        }
    }

    #[test]
    fn comparing_heeds_zones_and_precision() {
        let compare = |a, b| Moment::parse(a).unwrap().compare(Moment::parse(b).unwrap());
        assert_eq!(
            compare("2025-01-01T01:00:00+02:00", "2024-12-31T23:00:00Z"),
            Some(Ordering::Equal)
        );
        assert_eq!(
            compare("2024-01-01T00:00:00.5Z", "2024-01-01T00:00:00.25Z"),
            Some(Ordering::Greater)
        );
        assert_eq!(compare("2024-01", "2024-02-01"), Some(Ordering::Less));
        assert_eq!(compare("2024-02", "2024-02-01"), None);
        assert_eq!(compare("2024-02-01", "2024-02-01T10:00:00Z"), None);
    }
}
