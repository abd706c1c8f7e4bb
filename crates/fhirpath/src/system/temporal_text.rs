//! Reads and writes dates and times.

use std::fmt;

use jiff::civil::{Date, Time};

use super::temporal::{Form, Precision, TIME_DAY, Temporal};

struct Reader<'t> {
    rest: &'t [u8],
    precision: Precision,
    fraction_digits: u8,
}

impl Reader<'_> {
    /// Takes `prefix` and two digits, or nothing at all.
    fn pair(&mut self, prefix: &[u8]) -> Option<i8> {
        let [tens @ b'0'..=b'9', ones @ b'0'..=b'9', rest @ ..] = self.rest.strip_prefix(prefix)?
        else {
            return None;
        };
        self.rest = rest;
        Some(((tens - b'0') * 10 + (ones - b'0')) as i8)
    }

    /// The next field, if the one before it was present.
    fn field(&mut self, prefix: &[u8], precision: Precision) -> Option<i8> {
        if self.precision as u8 + 1 != precision as u8 {
            return None;
        }
        self.pair(prefix).inspect(|_| self.precision = precision)
    }

    fn skip(&mut self, byte: u8) -> bool {
        self.rest.strip_prefix(&[byte]).map(|rest| self.rest = rest).is_some()
    }

    fn date(&mut self) -> Option<Date> {
        let year = i16::from(self.pair(b"")?) * 100 + i16::from(self.pair(b"")?);
        let month = self.field(b"-", Precision::Month).unwrap_or(1);
        Date::new(year, month, self.field(b"-", Precision::Day).unwrap_or(1)).ok()
    }

    fn time(&mut self) -> Option<Time> {
        let hour = self.field(b"", Precision::Hour).unwrap_or(0);
        let minute = self.field(b":", Precision::Minute).unwrap_or(0);
        let second = self.field(b":", Precision::Second).unwrap_or(0);
        // A leap second counts as the one before it.
        Time::new(hour, minute, if second == 60 { 59 } else { second }, self.nanoseconds()).ok()
    }

    fn nanoseconds(&mut self) -> i32 {
        let (Precision::Second, [b'.', b'0'..=b'9', ..]) = (self.precision, self.rest) else {
            return 0;
        };
        let count = self.rest[1..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let kept = &self.rest[1..=count.min(9)];
        (self.rest, self.fraction_digits) = (&self.rest[count + 1..], kept.len() as u8);
        let number = kept.iter().fold(0, |number, digit| number * 10 + i32::from(digit - b'0'));
        number * 10i32.pow(9 - kept.len() as u32)
    }

    fn zone(&mut self) -> Option<i16> {
        if self.skip(b'Z') {
            return Some(0);
        }
        let mut ahead = Reader { ..*self };
        let sign = if ahead.skip(b'-') { -1 } else { ahead.skip(b'+').then_some(1)? };
        let hours = ahead.pair(b"").filter(|hours| *hours <= 14)?;
        let minutes = ahead.pair(b":").filter(|minutes| *minutes < 60)?;
        self.rest = ahead.rest;
        Some(sign * (i16::from(hours) * 60 + i16::from(minutes)))
    }
}

/// Reads as much as belongs to a value, and tells how many bytes that is.
fn read(text: &str, is_time: bool) -> Option<(Temporal, usize)> {
    let precision = if is_time { Precision::Day } else { Precision::Year };
    let mut reader = Reader { rest: text.as_bytes(), precision, fraction_digits: 0 };
    let date = if is_time { TIME_DAY } else { reader.date()? };
    let form = match is_time {
        true => Form::Time,
        false if reader.skip(b'T') => Form::DateTime,
        false => Form::Date,
    };
    let time = if form == Form::Date { Time::MIN } else { reader.time()? };
    let has_time = reader.precision >= Precision::Hour;
    let zone = if has_time && !is_time { reader.zone() } else { None };
    let Reader { rest, precision, fraction_digits } = reader;
    let value = Temporal { form, start: date.to_datetime(time), precision, fraction_digits, zone };
    (has_time || !is_time).then_some((value, text.len() - rest.len()))
}

impl Temporal {
    /// The literal at the start of `text` (after the `@`), and its length.
    pub(crate) fn literal(text: &str) -> Option<(Self, usize)> {
        match text.strip_prefix('T') {
            Some(time) => read(time, true).map(|(value, length)| (value, length + 1)),
            None => read(text, false),
        }
    }

    /// Reads a whole text. A DateTime is accepted as a Date, and loses its time.
    pub(crate) fn parse(text: &str, form: Form) -> Option<Self> {
        let (value, length) = read(text, form == Form::Time)?;
        (length == text.len()).then(|| value.part(form))
    }
}

impl fmt::Display for Temporal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let at = self.start;
        if !self.is_time() {
            write!(f, "{:04}", at.year())?;
        }
        let fields = [
            (Precision::Month, "-", at.month()),
            (Precision::Day, "-", at.day()),
            (Precision::Hour, if self.is_time() { "" } else { "T" }, at.hour()),
            (Precision::Minute, ":", at.minute()),
            (Precision::Second, ":", at.second()),
        ];
        for (precision, prefix, number) in &fields[if self.is_time() { 2 } else { 0 }..] {
            if *precision <= self.precision {
                write!(f, "{prefix}{number:02}")?;
            }
        }
        if self.fraction_digits > 0 {
            let fraction = at.subsec_nanosecond() / 10i32.pow(9 - u32::from(self.fraction_digits));
            write!(f, ".{fraction:0width$}", width = usize::from(self.fraction_digits))?;
        }
        match self.zone {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(zone) => {
                let sign = if zone < 0 { '-' } else { '+' };
                write!(f, "{sign}{:02}:{:02}", zone.abs() / 60, zone.abs() % 60)
            }
        }
    }
}
