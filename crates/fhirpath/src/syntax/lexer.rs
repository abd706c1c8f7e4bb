use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::system::Temporal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Token<'s> {
    /// An identifier or a keyword; also `$this`, `$index` and `$total`.
    Word(&'s str),
    /// What stands between backticks, still escaped.
    Quoted(&'s str),
    /// What stands between single quotes, still escaped.
    Text(&'s str),
    Number(&'s str),
    Temporal(Temporal),
    Symbol(&'s str),
    End,
}

pub(super) struct Lexer<'s> {
    source: &'s str,
    at: usize,
}

impl<'s> Lexer<'s> {
    pub fn new(source: &'s str) -> Self {
        Self { source, at: 0 }
    }

    /// The next token and its offset.
    pub fn token(&mut self) -> Result<(Token<'s>, usize)> {
        self.skip_blanks()?;
        let (start, rest) = (self.at, &self.source[self.at..]);
        let fault = |message: &str| Error::syntax(message, start);
        let (token, length) = match *rest.as_bytes() {
            [] => (Token::End, 0),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$', ..] => {
                let length = 1 + run(&rest[1..], |b| b.is_ascii_alphanumeric() || b == b'_');
                (Token::Word(&rest[..length]), length)
            }
            [b'0'..=b'9', ..] => {
                let length = number_length(rest);
                (Token::Number(&rest[..length]), length)
            }
            [quote @ (b'\'' | b'`'), ..] => {
                let inner = quoted(rest, quote).ok_or_else(|| fault("a quote is not closed"))?;
                let token = if quote == b'`' { Token::Quoted(inner) } else { Token::Text(inner) };
                (token, inner.len() + 2)
            }
            [b'@', ..] => {
                let literal = Temporal::literal(&rest[1..]);
                let (value, length) = literal.ok_or_else(|| fault("a date or time is invalid"))?;
                (Token::Temporal(value), length + 1)
            }
            [b'<' | b'>' | b'!', b'=', ..] | [b'!', b'~', ..] => (Token::Symbol(&rest[..2]), 2),
            [byte, ..] if b".,()[]{}+-*/&|=~<>%".contains(&byte) => (Token::Symbol(&rest[..1]), 1),
            [b'"', ..] => return Err(fault("write strings in single quotes, names in backticks")),
            _ => return Err(fault("this character has no meaning in FHIRPath")),
        };
        self.at += length;
        Ok((token, start))
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            let rest = self.source[self.at..].trim_start();
            self.at = self.source.len() - rest.len();
            if rest.starts_with("//") {
                self.at += rest.find(['\n', '\r']).unwrap_or(rest.len());
            } else if let Some(comment) = rest.strip_prefix("/*") {
                let unclosed = || Error::syntax("a comment is not closed", self.at);
                self.at += comment.find("*/").ok_or_else(unclosed)? + 4;
            } else {
                return Ok(());
            }
        }
    }
}

fn run(text: &str, belongs: impl Fn(u8) -> bool) -> usize {
    text.bytes().take_while(|byte| belongs(*byte)).count()
}

fn number_length(text: &str) -> usize {
    let digits = |text| run(text, |byte| byte.is_ascii_digit());
    let whole = digits(text);
    match text[whole..].strip_prefix('.').map(digits) {
        None | Some(0) => whole,
        Some(fraction) => whole + 1 + fraction,
    }
}

fn quoted(text: &str, quote: u8) -> Option<&str> {
    let mut at = 1;
    loop {
        match *text.as_bytes().get(at)? {
            b'\\' => at += 2,
            byte if byte == quote => return Some(&text[1..at]),
            _ => at += 1,
        }
    }
}

/// Reads the escapes of FHIRPath and of JSON. An unknown one stays as it is, since published
/// regular expressions write `\d` for `\\d`. `None` for a bad `\u`.
pub(crate) fn unescape(text: &str, is_json: bool) -> Option<Cow<'_, str>> {
    if !text.contains('\\') {
        return Some(text.into());
    }
    let mut out = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('\\') {
        out.push_str(before);
        let (character, length) = match after.as_bytes().first() {
            Some(b'u') => unicode_escape(after)?,
            Some(b'b') if is_json => ('\u{8}', 1),
            Some(b'f') => ('\u{c}', 1),
            Some(b'n') => ('\n', 1),
            Some(b'r') => ('\r', 1),
            Some(b't') => ('\t', 1),
            Some(byte @ (b'\'' | b'"' | b'`' | b'\\' | b'/')) => (char::from(*byte), 1),
            _ => ('\\', 0),
        };
        out.push(character);
        rest = &after[length..];
    }
    Some((out + rest).into())
}

/// Reads `uXXXX`, or a surrogate pair `uXXXX\uXXXX`.
fn unicode_escape(text: &str) -> Option<(char, usize)> {
    let unit = |text: &str| {
        let digits = text.get(..4).filter(|digits| !digits.starts_with('+'))?;
        u16::from_str_radix(digits, 16).ok()
    };
    let first = unit(&text[1..])?;
    let second = text[5..].strip_prefix("\\u").and_then(unit);
    let character = char::decode_utf16([first].into_iter().chain(second)).next()?.ok()?;
    Some((character, if character.len_utf16() == 1 { 5 } else { 11 }))
}
