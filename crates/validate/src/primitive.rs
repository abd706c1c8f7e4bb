//! The formats of FHIR's primitive types.

use pasgate_model::Kind;

use crate::moment::{Moment, is_time};

/// FHIR's limit for a string.
const MAX_STRING_CHARACTERS: usize = 1024 * 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Primitive {
    Base64,
    Boolean,
    Canonical,
    Code,
    Date,
    DateTime,
    Decimal,
    Id,
    Instant,
    /// With the smallest value that it may have.
    Integer(i32),
    Markdown,
    Oid,
    String,
    Time,
    Uri,
    Uuid,
    Xhtml,
}

/// What a value should have been.
pub(crate) type Wanted = &'static str;

pub(crate) const UUID: Wanted =
    "a UUID in lower case, as urn:uuid:53fefa32-fcbb-4ff8-8a92-55ee120877b7";
const OID: Wanted = "an OID, as urn:oid:2.16.840.1.113883";

impl Primitive {
    pub fn named(name: &str) -> Self {
        match name {
            "base64Binary" => Self::Base64,
            "boolean" => Self::Boolean,
            "canonical" => Self::Canonical,
            "code" => Self::Code,
            "date" => Self::Date,
            "dateTime" => Self::DateTime,
            "decimal" => Self::Decimal,
            "id" => Self::Id,
            "instant" => Self::Instant,
            "integer" => Self::Integer(i32::MIN),
            "markdown" => Self::Markdown,
            "oid" => Self::Oid,
            "positiveInt" => Self::Integer(1),
            "time" => Self::Time,
            "unsignedInt" => Self::Integer(0),
            "uri" | "url" => Self::Uri,
            "uuid" => Self::Uuid,
            "xhtml" => Self::Xhtml,
            _ => Self::String,
        }
    }

    #[inline]
    pub fn json_kind(self) -> Kind {
        match self {
            Self::Boolean => Kind::Bool,
            Self::Decimal | Self::Integer(_) => Kind::Number,
            _ => Kind::String,
        }
    }

    /// Checks a value's text, which is not empty.
    #[inline]
    pub fn check(self, text: &str) -> Result<(), Wanted> {
        let (holds, wanted) = match self {
            Self::Boolean | Self::Decimal | Self::Markdown | Self::Xhtml => return Ok(()),
            Self::Uri => return check_uri(text),
            Self::String => (
                text.len() <= MAX_STRING_CHARACTERS
                    || text.chars().count() <= MAX_STRING_CHARACTERS,
                "a string of at most 1,048,576 characters",
            ),
            Self::Code => (is_code(text), "a code: no white space but single spaces between words"),
            Self::Id => (is_id(text), "an id: 1 to 64 letters, digits, '-' or '.'"),
            Self::Canonical => {
                check_uri(text)?;
                (text.starts_with('#') || is_absolute(text), "an absolute URL, or #id")
            }
            Self::Oid => (text.strip_prefix("urn:oid:").is_some_and(is_oid), OID),
            Self::Uuid => (text.strip_prefix("urn:uuid:").is_some_and(is_uuid), UUID),
            Self::Base64 => (
                base64_size(text).is_some(),
                "base64: letters, digits, '+' and '/', padded with '='",
            ),
            Self::Integer(least) => {
                (text.parse::<i32>().is_ok_and(|value| value >= least), integer(least))
            }
            Self::Time => (is_time(text), "a time, as 14:30:00"),
            Self::Date => (
                Moment::parse(text).is_some_and(|moment| !moment.has_time()),
                "a date of the calendar without a time, as 2025-03-31",
            ),
            Self::DateTime => (
                Moment::parse(text).is_some(),
                "a date of the calendar, as 2025-03-31, or with seconds and zone, as \
                 2025-03-31T14:30:00-05:00",
            ),
            Self::Instant => (
                Moment::parse(text).is_some_and(Moment::has_time),
                "a date and time with seconds and zone, as 2025-03-31T14:30:00-05:00",
            ),
        };
        if holds { Ok(()) } else { Err(wanted) }
    }
}

fn integer(least: i32) -> Wanted {
    match least {
        0 => "a whole number from 0 to 2147483647",
        1 => "a whole number from 1 to 2147483647",
        _ => "a whole number from -2147483648 to 2147483647",
    }
}

/// Whether every byte is ASCII above the space. Looks at eight at a time.
#[inline]
fn is_plain(text: &str) -> bool {
    let is_odd = |word: &[u8; 8]| {
        let word = u64::from_le_bytes(*word);
        (word | word.wrapping_sub(0x2121_2121_2121_2121)) & 0x8080_8080_8080_8080
    };
    let (words, _) = text.as_bytes().as_chunks();
    match text.as_bytes().last_chunk() {
        Some(last) => words.iter().fold(is_odd(last), |odd, word| odd | is_odd(word)) == 0,
        None => text.bytes().all(|byte| (0x21..0x80).contains(&byte)),
    }
}

fn has_white_space(text: &str) -> bool {
    !is_plain(text) && text.contains(char::is_whitespace)
}

fn is_code(text: &str) -> bool {
    is_plain(text) || text.split(' ').all(|word| !word.is_empty() && !has_white_space(word))
}

#[inline]
fn check_uri(text: &str) -> Result<(), Wanted> {
    match text.as_bytes().first() {
        _ if has_white_space(text) => Err("a URI, which has no white space"),
        Some(b'h') => Ok(()),
        _ if text.starts_with("oid:") => Err(OID),
        _ if text.starts_with("uuid:") => Err("a URI: a UUID takes the prefix urn:uuid:"),
        _ => {
            let unversioned = text.split(['|', '#']).next().unwrap_or(text);
            match (unversioned.strip_prefix("urn:uuid:"), unversioned.strip_prefix("urn:oid:")) {
                (Some(uuid), _) if !is_uuid(uuid) => Err(UUID),
                (_, Some(oid)) if !is_oid(oid) => Err(OID),
                _ => Ok(()),
            }
        }
    }
}

/// Whether a URI begins with a scheme in lower case.
#[inline]
pub(crate) fn is_absolute(uri: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|first: char| first.is_ascii_lowercase())
            && scheme
                .bytes()
                .all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'+' | b'-' | b'.'))
    };
    uri.starts_with("http://")
        || uri.starts_with("https://")
        || uri.split_once(':').is_some_and(|(scheme, rest)| is_scheme(scheme) && !rest.is_empty())
}

pub(crate) fn is_id(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() | (byte == b'-') | (byte == b'.');
    (1..=64).contains(&text.len()) && text.bytes().fold(true, |all, byte| all & is_allowed(byte))
}

pub(crate) fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// No registry hands out OIDs as short as 1.2.3, apart from those under 1.3.
fn is_oid(text: &str) -> bool {
    let is_arc = |arc: &str| {
        arc == "0"
            || (!arc.is_empty()
                && !arc.starts_with('0')
                && arc.bytes().all(|byte| byte.is_ascii_digit()))
    };
    matches!(text.as_bytes(), [b'0'..=b'2', b'.', ..])
        && text.split('.').all(is_arc)
        && (text.rfind('.') >= Some(4) || text.starts_with("1.3"))
}

/// The number of bytes that base64 text stands for. White space is passed over.
pub(crate) fn base64_size(text: &str) -> Option<usize> {
    let is_digit = |byte: u8| byte.is_ascii_alphanumeric() | (byte == b'+') | (byte == b'/');
    let body = text.trim_end_matches(|last: char| last == '=' || last.is_ascii_whitespace());
    let padding = text[body.len()..].bytes().filter(|&byte| byte == b'=').count();
    let mut digits = 0;
    for chunk in body.as_bytes().chunks(64) {
        let count = chunk.iter().fold(0u8, |count, &byte| count + u8::from(is_digit(byte)));
        let is_allowed = |&byte: &u8| is_digit(byte) || byte.is_ascii_whitespace();
        if usize::from(count) != chunk.len() && !chunk.iter().all(is_allowed) {
            return None;
        }
        digits += usize::from(count);
    }
    (digits > 0 && padding <= 2 && (digits + padding).is_multiple_of(4)).then_some(digits * 3 / 4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_tell_good_from_bad() {
        let cases: [(&str, &[&str], &[&str]); 8] = [
            (
                "code",
                &["a", "a b", "é", "long-enough-code"],
                &[" a", "a ", "a  b", "a\tb", "longenough\u{a0}"],
            ),
            ("id", &["a-1.B"], &["a_b", "é", &"a".repeat(65)]),
            (
                "uri",
                &["Patient/1", "urn:oid:1.2.840.1"],
                &["http://a/b c", "urn:uuid:x", "oid:1.2.3.4", "urn:oid:1.02.3.4"],
            ),
            ("canonical", &["#a", "http://a|1", "urn:x:y"], &["a", "HTTP://A"]),
            ("positiveInt", &["1", "2147483647"], &["0", "1.0", "1e2", "2147483648"]),
            (
                "base64Binary",
                &["QQ==", "QUI=", "QU JD\n"],
                &["QQ", "Q===", "QQ==QQ==", "QU-_", " "],
            ),
            ("time", &["00:00:00.5"], &["10:00", "10:00:00Z"]),
            ("instant", &["2024-01-01T10:00:00Z"], &["2024-01-01"]),
        ];
        for (name, good, bad) in cases {
            let holds = |text: &&str| Primitive::named(name).check(text).is_ok();
            assert_eq!(good.iter().find(|text| !holds(text)), None, "{name}");
            assert_eq!(bad.iter().find(|text| holds(text)), None, "{name}");
        }
        assert_eq!(["QQ==", "QUI=", "QU JD"].map(base64_size), [Some(1), Some(2), Some(3)]);
    }
}
