use std::fmt;

/// A place in a text. Both numbers start at 1; the column counts characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Position {
    pub(super) fn of(text: &[u8], offset: usize) -> Self {
        let before = &text[..offset.min(text.len())];
        let line_start = memchr::memrchr(b'\n', before).map_or(0, |at| at + 1);
        let starts_character = |byte: &&u8| **byte & 0xC0 != 0x80;
        Self {
            line: memchr::memchr_iter(b'\n', before).count() + 1,
            column: before[line_start..].iter().filter(starts_character).count() + 1,
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Why a text is not JSON, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{kind} (at {position})")]
pub struct JsonError {
    pub kind: JsonErrorKind,
    pub position: Position,
}

impl JsonError {
    pub(super) fn at(kind: JsonErrorKind, text: &[u8], offset: usize) -> Self {
        Self { kind, position: Position::of(text, offset) }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JsonErrorKind {
    #[error("the text is empty; send JSON")]
    Empty,
    #[error("the text is XML; only FHIR JSON is read")]
    Xml,
    #[error("the text is neither UTF-8 nor UTF-16; save it as UTF-8")]
    Encoding,
    #[error("this is a gzip or zip archive, not text; unpack it")]
    Compressed,
    #[error("the JSON ends before it is complete; it was probably cut short")]
    Truncated,
    #[error("expected {0}")]
    Expected(&'static str),
    #[error("the member {0:?} occurs twice in one object; keep one")]
    DuplicateKey(String),
    #[error("a string holds a raw control character; write it as an escape such as \\n")]
    ControlCharacter,
    #[error("a string holds an invalid escape; write a backslash as \\\\")]
    Escape,
    #[error("a number is malformed")]
    Number,
    #[error("text follows the end of the JSON value")]
    TrailingText,
    #[error("the JSON is nested deeper than {0} levels")]
    TooDeep(usize),
    #[error("the JSON holds more than {0} values")]
    TooManyValues(usize),
    #[error("the text is larger than 2 GiB")]
    TooLarge,
}
