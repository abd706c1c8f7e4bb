//! Regular expressions as FHIR's authors write them, which is for Java.

use std::sync::OnceLock;

use regex::{Regex, RegexBuilder};

use crate::error::{Error, ErrorKind, Result};

/// Bounds the memory and the time of compiling one pattern.
const MAX_COMPILED_BYTES: usize = 2 << 20;

/// A literal pattern, compiled on first use.
#[derive(Default)]
pub(crate) struct Pattern(OnceLock<Result<Regex>>);

impl Pattern {
    pub fn get(&self, source: &str, must_match_whole: bool) -> Result<&Regex> {
        self.0
            .get_or_init(|| compile_regex(source, must_match_whole))
            .as_ref()
            .map_err(Error::clone)
    }
}

pub(crate) fn compile_regex(source: &str, must_match_whole: bool) -> Result<Regex> {
    let source = with_ascii_classes(source);
    let source = if must_match_whole { format!(r"\A(?:{source})\z") } else { source };
    let mut builder = RegexBuilder::new(&source);
    builder.dot_matches_new_line(true).size_limit(MAX_COMPILED_BYTES).build().map_err(|_| {
        let message = "the regular expression is malformed or too large, \
                       or uses look-around or back-references";
        Error::new(ErrorKind::Unsupported, message)
    })
}

/// In Java `\d`, `\s` and `\w` are ASCII only, and `\<` is a plain character.
fn with_ascii_classes(source: &str) -> String {
    let mut out = String::with_capacity(source.len());
    let mut characters = source.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            out.push(character);
            continue;
        }
        match characters.next() {
            Some('d') => out.push_str("[0-9]"),
            Some('D') => out.push_str("[^0-9]"),
            Some('s') => out.push_str("[[:space:]]"),
            Some('S') => out.push_str("[[:^space:]]"),
            Some('w') => out.push_str("[[:word:]]"),
            Some('W') => out.push_str("[[:^word:]]"),
            Some(plain @ ('<' | '>')) => out.push(plain),
            other => out.extend(['\\'].into_iter().chain(other)),
        }
    }
    out
}
