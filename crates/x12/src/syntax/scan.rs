//! Cuts bytes into segments.

use std::borrow::Cow;

use super::{Delimiters, Segment};
use crate::{Error, ErrorKind};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
const ISA_ELEMENTS: usize = 16;

/// Turns UTF-16 into UTF-8. An interchange starts with an ASCII character, so a zero among its
/// first two bytes marks UTF-16 even without a byte order mark.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => u16::from_be_bytes,
        _ => return Ok(bytes.into()),
    };
    let units = bytes.as_chunks::<2>().0.iter().copied().map(unit);
    let text: Result<String, _> = char::decode_utf16(units).collect();
    text.map(|text| text.into_bytes().into())
        .map_err(|_| Error::new(ErrorKind::Syntax, "the input starts as UTF-16 but is not UTF-16"))
}

pub(super) struct Scanner<'a> {
    rest: &'a [u8],
    delimiters: Delimiters,
    position: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, delimiters: Delimiters::default(), position: 0 }
    }

    pub fn delimiters(&self) -> Delimiters {
        self.delimiters
    }

    /// Skips what may stand between interchanges, and says whether anything follows.
    pub fn has_more(&mut self) -> bool {
        loop {
            self.rest = match self.rest {
                [byte, rest @ ..] if *byte <= b' ' || *byte == self.delimiters.terminator => rest,
                rest if rest.starts_with(BYTE_ORDER_MARK) => &rest[BYTE_ORDER_MARK.len()..],
                rest => return !rest.is_empty(),
            };
        }
    }

    /// Reads ISA by its separators, not by its fixed widths: padding is often lost on the way.
    pub fn header(&mut self) -> Result<Segment, Error> {
        self.position += 1;
        let element = match self.rest {
            [i, s, a, element, ..] if [*i, *s, *a].eq_ignore_ascii_case(b"ISA") => *element,
            _ => return Err(self.error("an X12 interchange starts with ISA, and this does not")),
        };
        let cut_short = || self.error("ISA is cut short: it needs 16 elements and a terminator");
        let last =
            memchr::memchr_iter(element, self.rest).nth(ISA_ELEMENTS - 1).ok_or_else(cut_short)?;
        let (component, rest) =
            split_first(&self.rest[last + 1..], b"\r\n").ok_or_else(cut_short)?;
        let (terminator, rest) = terminator(rest).ok_or_else(cut_short)?;
        let mut delimiters = Delimiters { element, component, repetition: None, terminator };
        let usable = |byte: u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && byte != b' ';
        let text = &self.rest[..last];
        delimiters.repetition =
            match text.split(|&byte| byte == element).nth(11).map(<[u8]>::trim_ascii) {
                Some(&[byte]) if usable(byte) => Some(byte),
                _ => None,
            };
        if ![element, component, terminator].into_iter().all(usable)
            || matches!(element, b'\r' | b'\n')
            || !delimiters.are_distinct()
        {
            return Err(self.error(
                "ISA does not declare usable separators: it needs 16 elements, and the separators \
                 must differ from each other and be no letter, digit or blank",
            ));
        }
        self.delimiters = delimiters;
        self.rest = rest;
        self.segment(text)
    }

    pub fn next(&mut self) -> Result<Option<Segment>, Error> {
        if !self.has_more() {
            return Ok(None);
        }
        self.position += 1;
        if let Some(segment) = self.binary()? {
            return Ok(Some(segment));
        }
        let end = memchr::memchr(self.delimiters.terminator, self.rest).unwrap_or(self.rest.len());
        let (text, rest) = self.rest.split_at(end);
        self.rest = rest;
        self.segment(text).map(Some)
    }

    /// BIN and BDS declare the length of their last element, which may hold any byte.
    fn binary(&mut self) -> Result<Option<Segment>, Error> {
        let Delimiters { element, terminator, .. } = self.delimiters;
        let length_element = match self.rest.split_at_checked(3) {
            Some((id, [next, ..])) if *next == element && id.eq_ignore_ascii_case(b"BIN") => 1,
            Some((id, [next, ..])) if *next == element && id.eq_ignore_ascii_case(b"BDS") => 2,
            _ => return Ok(None),
        };
        let start = memchr::memchr_iter(element, self.rest).nth(length_element);
        let (head, rest) = self.rest.split_at(start.unwrap_or(3));
        let mut segment = self.segment(head)?;
        let length = segment.get(length_element).and_then(|digits| digits.parse::<usize>().ok());
        let parts = length.and_then(|length| rest.get(1..)?.split_at_checked(length));
        let ends = |rest: &[u8]| {
            rest.first() == Some(&terminator) || terminator == b'\n' && rest.starts_with(b"\r\n")
        };
        let Some((data, rest)) = parts.filter(|(_, rest)| ends(rest)) else {
            let message = "the declared binary length does not match the data that follows";
            return Err(Error::new(ErrorKind::Syntax, message).at(&segment, length_element));
        };
        segment.data = data.to_vec();
        self.rest = rest;
        Ok(Some(segment))
    }

    fn segment(&self, bytes: &[u8]) -> Result<Segment, Error> {
        // Bytes that are not UTF-8 are read as Latin-1, the only other text that X12 5010 allows.
        let mut text = match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => bytes.iter().copied().map(char::from).collect(),
        };
        // Line breaks come from files that are wrapped at a fixed width.
        text.retain(|character| {
            !character.is_control() || character == '\t' || self.delimiters.holds(character as u8)
        });
        let id_end = text.find(char::from(self.delimiters.element)).unwrap_or(text.len());
        let id = &mut text[..id_end];
        if !(2..=3).contains(&id.len())
            || !id.starts_with(|first: char| first.is_ascii_alphabetic())
            || !id.bytes().all(|byte| byte.is_ascii_alphanumeric())
        {
            return Err(self.error(
                "this does not start with a segment id; a value before it may hold the segment terminator",
            ));
        }
        id.make_ascii_uppercase();
        Ok(Segment::read(text, self.delimiters, self.position))
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        let mut error = Error::new(ErrorKind::Syntax, message);
        error.position = self.position;
        error
    }
}

fn split_first<'a>(bytes: &'a [u8], skipped: &[u8]) -> Option<(u8, &'a [u8])> {
    let at = bytes.iter().position(|byte| !skipped.contains(byte))?;
    Some((bytes[at], &bytes[at + 1..]))
}

/// A line break after ISA16 is the terminator, unless it only wraps the line before the real one.
fn terminator(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let (first, rest) = split_first(bytes, b" ")?;
    match (first, split_first(rest, b"\r\n")) {
        (b'\r' | b'\n', Some((next, rest))) if next.is_ascii_punctuation() => Some((next, rest)),
        (b'\r', _) if rest.starts_with(b"\n") => Some((b'\n', rest)),
        _ => Some((first, rest)),
    }
}
