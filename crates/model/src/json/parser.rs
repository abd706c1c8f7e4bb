//! One pass from text to a flat table of values.

use std::collections::HashSet;

use bytestring::ByteString;

use super::document::{Slot, Span};
use super::{Document, JsonError, JsonErrorKind as Fault, Kind};

/// Real FHIR stays under 40 levels; this bounds the stack of every recursive reader.
pub const MAX_DEPTH: usize = 128;
/// Bounds a document's table to 128 MB, whatever its text looks like.
pub const MAX_VALUES: usize = 4_000_000;
/// Up to this many members, comparing a new name with the earlier ones is cheaper than hashing.
const SMALL_OBJECT: u32 = 48;
/// Compact FHIR JSON has about one value in this many bytes.
const BYTES_PER_VALUE: usize = 24;

type Parsed<T> = Result<T, Fault>;

pub(super) fn parse(text: ByteString) -> Result<Document, JsonError> {
    let mut parser = Parser {
        text: &text,
        bytes: text.as_bytes(),
        at: 0,
        slots: Vec::with_capacity((text.len() / BYTES_PER_VALUE).min(1 << 14) + 1),
        unescaped: String::new(),
    };
    match parser.document() {
        Ok(()) => Ok(Document { slots: parser.slots, unescaped: parser.unescaped, text }),
        Err(fault) => Err(JsonError::at(fault, parser.bytes, parser.at)),
    }
}

struct Parser<'t> {
    text: &'t str,
    bytes: &'t [u8],
    at: usize,
    slots: Vec<Slot>,
    unescaped: String,
}

impl Parser<'_> {
    fn document(&mut self) -> Parsed<()> {
        if self.bytes.len() > i32::MAX as usize {
            return Err(Fault::TooLarge);
        }
        if self.token().map_err(|_| Fault::Empty)? == b'<' {
            return Err(Fault::Xml);
        }
        self.value(Span::default(), false, 0)?;
        if self.token().is_ok() { Err(Fault::TrailingText) } else { Ok(()) }
    }

    /// Skips white space and looks at the next byte.
    #[inline]
    fn token(&mut self) -> Parsed<u8> {
        loop {
            match self.bytes.get(self.at) {
                Some(b' ') => {
                    // Indentation is skipped a word at a time.
                    let run = self.word().map(|word| (word ^ splat(b' ')).trailing_zeros() / 8);
                    self.at += run.unwrap_or(1) as usize;
                }
                Some(b'\n' | b'\r' | b'\t') => self.at += 1,
                Some(&byte) => return Ok(byte),
                None => return Err(Fault::Truncated),
            }
        }
    }

    #[inline]
    fn word(&self) -> Option<u64> {
        self.bytes.get(self.at..)?.first_chunk().copied().map(u64::from_le_bytes)
    }

    fn value(&mut self, key: Span, key_is_unescaped: bool, depth: usize) -> Parsed<()> {
        let first = self.token()?;
        let index = self.slots.len();
        if index == MAX_VALUES {
            return Err(Fault::TooManyValues(MAX_VALUES));
        }
        let start = self.at as u32;
        let (mut text, mut text_is_unescaped) = (Span::default(), false);
        let kind = match first {
            b'"' => {
                (text, text_is_unescaped) = self.string()?;
                Kind::String
            }
            b'{' => Kind::Object,
            b'[' => Kind::Array,
            b'-' | b'0'..=b'9' => self.number()?,
            b't' => self.literal("true", Kind::Bool)?,
            b'f' => self.literal("false", Kind::Bool)?,
            b'n' => self.literal("null", Kind::Null)?,
            _ => return Err(Fault::Expected("a JSON value")),
        };
        let source = Span { start, end: self.at as u32 };
        let next = index as u32 + 1;
        self.slots.push(Slot {
            kind,
            key_is_unescaped,
            text_is_unescaped,
            key,
            source,
            text,
            next,
        });
        let children = match kind {
            Kind::Object | Kind::Array if depth == MAX_DEPTH => {
                return Err(Fault::TooDeep(MAX_DEPTH));
            }
            Kind::Object => self.members(index, depth + 1)?,
            Kind::Array => self.items(depth + 1)?,
            _ => return Ok(()),
        };
        let next = self.slots.len() as u32;
        let slot = &mut self.slots[index];
        (slot.next, slot.text.end, slot.source.end) = (next, children, self.at as u32);
        Ok(())
    }

    fn items(&mut self, depth: usize) -> Parsed<u32> {
        let mut count = 0;
        while self.has_child(count, b']', "',' or ']'")? {
            self.value(Span::default(), false, depth)?;
            count += 1;
        }
        Ok(count)
    }

    fn members(&mut self, object: usize, depth: usize) -> Parsed<u32> {
        let mut count = 0;
        // One bit per rough hash: most names are known to be new without any comparison.
        let mut seen = 0u64;
        let mut names_of_large_object = None;
        while self.has_child(count, b'}', "',' or '}'")? {
            if self.token()? != b'"' {
                return Err(Fault::Expected("a member name in double quotes"));
            }
            let name_start = self.at;
            let (key, is_unescaped) = self.string()?;
            let name = self.content(key, is_unescaped);
            let repeated = if count < SMALL_OBJECT {
                let hash = name.len() + 7 * usize::from(name.first().copied().unwrap_or(0));
                let bit = 1 << (hash % 64);
                let possibly = seen & bit != 0;
                seen |= bit;
                possibly && self.names(object).any(|earlier| earlier == name)
            } else {
                let earlier = || self.names(object).map(<[u8]>::to_vec).collect::<HashSet<_>>();
                !names_of_large_object.get_or_insert_with(earlier).insert(name.to_vec())
            };
            if repeated {
                let shown = String::from_utf8_lossy(name).chars().take(80).collect();
                self.at = name_start;
                return Err(Fault::DuplicateKey(shown));
            }
            if self.token()? != b':' {
                return Err(Fault::Expected("':' after the member name"));
            }
            self.at += 1;
            self.value(key, is_unescaped, depth)?;
            count += 1;
        }
        Ok(count)
    }

    /// Steps over the opening bracket or a comma, or over the closing bracket at the end.
    #[inline]
    fn has_child(&mut self, count: u32, close: u8, expected: &'static str) -> Parsed<bool> {
        if count == 0 {
            self.at += 1;
        }
        match self.token()? {
            byte if byte == close => {
                self.at += 1;
                Ok(false)
            }
            _ if count == 0 => Ok(true),
            b',' => {
                self.at += 1;
                Ok(true)
            }
            _ => Err(Fault::Expected(expected)),
        }
    }

    /// The names of the members read so far of an object that is still open.
    fn names(&self, object: usize) -> impl Iterator<Item = &[u8]> {
        std::iter::successors(self.slots.get(object + 1), |slot| self.slots.get(slot.next as usize))
            .map(|slot| self.content(slot.key, slot.key_is_unescaped))
    }

    #[inline]
    fn content(&self, span: Span, is_unescaped: bool) -> &[u8] {
        &(if is_unescaped { self.unescaped.as_bytes() } else { self.bytes })[span.range()]
    }

    #[inline]
    fn string(&mut self) -> Parsed<(Span, bool)> {
        self.at += 1;
        let start = self.at;
        if self.plain_run()? == b'"' {
            self.at += 1;
            return Ok((Span { start: start as u32, end: self.at as u32 - 1 }, false));
        }
        self.escaped_string(start).map(|span| (span, true))
    }

    /// Advances to the next quote or backslash.
    #[inline]
    fn plain_run(&mut self) -> Parsed<u8> {
        while let Some(word) = self.word() {
            let below = |word: u64, limit| word.wrapping_sub(splat(limit)) & !word & splat(0x80);
            let special =
                below(word ^ splat(b'"'), 1) | below(word ^ splat(b'\\'), 1) | below(word, 0x20);
            if special != 0 {
                self.at += special.trailing_zeros() as usize / 8;
                break;
            }
            self.at += 8;
        }
        loop {
            match *self.bytes.get(self.at).ok_or(Fault::Truncated)? {
                byte @ (b'"' | b'\\') => return Ok(byte),
                0..0x20 => return Err(Fault::ControlCharacter),
                _ => self.at += 1,
            }
        }
    }

    fn escaped_string(&mut self, mut run_start: usize) -> Parsed<Span> {
        let start = self.unescaped.len() as u32;
        loop {
            let stop = self.plain_run()?;
            self.unescaped.push_str(&self.text[run_start..self.at]);
            self.at += 1;
            if stop == b'"' {
                return Ok(Span { start, end: self.unescaped.len() as u32 });
            }
            let character = self.escape()?;
            self.unescaped.push(character);
            run_start = self.at;
        }
    }

    fn escape(&mut self) -> Parsed<char> {
        let character = match *self.bytes.get(self.at).ok_or(Fault::Truncated)? {
            byte @ (b'"' | b'\\' | b'/') => char::from(byte),
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => return self.unicode_escape(),
            _ => return Err(Fault::Escape),
        };
        self.at += 1;
        Ok(character)
    }

    fn unicode_escape(&mut self) -> Parsed<char> {
        let first = self.code_unit()?;
        let mut second = None;
        if (0xD800..0xDC00).contains(&first) {
            match self.bytes[self.at..] {
                [] | [b'\\'] => return Err(Fault::Truncated),
                [b'\\', b'u', ..] => {
                    self.at += 1;
                    second = Some(self.code_unit()?);
                }
                _ => {}
            }
        }
        let mut decoded = char::decode_utf16([first].into_iter().chain(second));
        decoded.next().and_then(Result::ok).ok_or(Fault::Escape)
    }

    /// Reads `uXXXX`.
    fn code_unit(&mut self) -> Parsed<u16> {
        let digits = self.bytes.get(self.at + 1..self.at + 5).ok_or(Fault::Truncated)?;
        let unit = digits.iter().try_fold(0, |unit, &digit| {
            char::from(digit).to_digit(16).map(|digit| unit << 4 | digit as u16)
        });
        let unit = unit.ok_or(Fault::Escape)?;
        self.at += 5;
        Ok(unit)
    }

    fn number(&mut self) -> Parsed<Kind> {
        self.skip(b"-");
        if !self.skip(b"0") {
            self.digits()?;
        } else if self.bytes.get(self.at).is_some_and(u8::is_ascii_digit) {
            return Err(Fault::Number);
        }
        if self.skip(b".") {
            self.digits()?;
        }
        if self.skip(b"eE") {
            self.skip(b"+-");
            self.digits()?;
        }
        Ok(Kind::Number)
    }

    fn skip(&mut self, one_of: &[u8]) -> bool {
        let found = self.bytes.get(self.at).is_some_and(|byte| one_of.contains(byte));
        self.at += usize::from(found);
        found
    }

    fn digits(&mut self) -> Parsed<()> {
        let rest = &self.bytes[self.at..];
        match rest.iter().take_while(|byte| byte.is_ascii_digit()).count() {
            0 if rest.is_empty() => Err(Fault::Truncated),
            0 => Err(Fault::Number),
            count => {
                self.at += count;
                Ok(())
            }
        }
    }

    fn literal(&mut self, word: &str, kind: Kind) -> Parsed<Kind> {
        let rest = &self.bytes[self.at..];
        if rest.starts_with(word.as_bytes()) {
            self.at += word.len();
            Ok(kind)
        } else if word.as_bytes().starts_with(rest) {
            Err(Fault::Truncated)
        } else {
            Err(Fault::Expected("a JSON value"))
        }
    }
}

const fn splat(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}
