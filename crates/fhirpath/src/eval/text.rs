//! String functions. Positions and lengths count characters.

use std::borrow::Cow;
use std::ops::Range;

use regex::Regex;

use super::types::Plain;
use super::{Evaluator, Frame, More, Sink, emit, encoding, needs};
use crate::Value;
use crate::error::{Error, Result};
use crate::syntax::{Call, Expr, Op, Text};
use crate::system::compile_regex;

/// What compiling a computed regular expression costs.
const REGEX_STEPS: usize = 2000;

/// A part of a text, which stays borrowed if the text is.
fn part<'a>(text: &Cow<'a, str>, range: Range<usize>) -> Value<'a> {
    Value::String(match text {
        Cow::Borrowed(text) => text[range].into(),
        Cow::Owned(text) => text[range].to_owned().into(),
    })
}

fn length(text: &str) -> Result<Value<'static>> {
    i32::try_from(text.chars().count()).map(Value::Integer).map_err(|_| Error::overflow())
}

/// The byte offset of a character.
fn offset(text: &str, index: usize) -> Option<usize> {
    text.char_indices().nth(index).map(|(at, _)| at)
}

impl<'a> Evaluator<'a, '_> {
    #[inline]
    fn text(
        &self,
        expr: &'a Expr,
        call: &Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Cow<'a, str>>> {
        if let Op::Text(text) = &expr.op {
            return self.spend_bytes(text.len()).map(|()| Some((&**text).into()));
        }
        if let Some(text) = self.own_string(expr, frame) {
            return self.spend_bytes(text.map_or(0, str::len)).map(|()| text.map(Cow::Borrowed));
        }
        let text = match self.operand(expr, frame)? {
            None => return Ok(None),
            Some(Value::String(text)) => text,
            Some(other) => other.to_text().ok_or_else(|| needs(call, "a string"))?,
        };
        self.spend_bytes(text.len()).map(|()| Some(text))
    }

    #[inline]
    pub(super) fn text_argument(
        &self,
        call: &'a Call,
        position: usize,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Cow<'a, str>>> {
        call.arguments.get(position).map_or(Ok(None), |argument| self.text(argument, call, frame))
    }

    pub(super) fn integer_argument(
        &self,
        call: &'a Call,
        position: usize,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<i32>> {
        let Some(argument) = call.arguments.get(position) else { return Ok(None) };
        let Some(value) = self.operand(argument, frame)? else { return Ok(None) };
        match self.plain(&value)? {
            Plain::Integer(number) => Ok(Some(number)),
            _ => Err(Error::evaluation("expected an integer").at(argument.at)),
        }
    }

    pub(super) fn text_function(
        &self,
        function: Text,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let Some(text) = self.text(&call.input, call, frame)? else { return Ok(true) };
        let result = match function {
            Text::Length => Some(length(&text)?),
            Text::Upper => Some(Value::String(text.to_uppercase().into())),
            Text::Lower => Some(Value::String(text.to_lowercase().into())),
            Text::Trim => {
                let start = text.len() - text.trim_start().len();
                Some(part(&text, start..start + text.trim().len()))
            }
            Text::Substring => self.substring(&text, call, frame)?,
            Text::ToChars => return self.split(text, "", sink),
            _ => match self.text_argument(call, 0, frame)? {
                Some(separator) if function == Text::Split => {
                    return self.split(text, &separator, sink);
                }
                Some(argument) => self.with_argument(function, &text, &argument, call, frame)?,
                None => None,
            },
        };
        emit(result, sink)
    }

    fn with_argument(
        &self,
        function: Text,
        text: &str,
        argument: &str,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Value<'a>>> {
        let position =
            |at: Option<usize>| at.map_or(Ok(Value::Integer(-1)), |at| length(&text[..at]));
        Ok(Some(match function {
            Text::StartsWith => Value::Boolean(text.starts_with(argument)),
            Text::EndsWith => Value::Boolean(text.ends_with(argument)),
            Text::Contains => Value::Boolean(text.contains(argument)),
            Text::IndexOf => position(text.find(argument))?,
            Text::LastIndexOf => position(text.rfind(argument))?,
            Text::Matches | Text::MatchesFull => Value::Boolean(
                self.regex(call, argument, function == Text::MatchesFull)?.is_match(text),
            ),
            Text::Replace | Text::ReplaceMatches => {
                let Some(substitute) = self.text_argument(call, 1, frame)? else { return Ok(None) };
                Value::String(Cow::Owned(match function {
                    Text::Replace => self.replace(text, argument, &substitute)?,
                    _ if argument.is_empty() => text.to_owned(),
                    _ => self.replace_matches(
                        text,
                        &*self.regex(call, argument, false)?,
                        &substitute,
                    )?,
                }))
            }
            _ => {
                return Ok(
                    encoding::apply(function, text, argument)?.map(|t| Value::String(t.into()))
                );
            }
        }))
    }

    fn regex(
        &self,
        call: &'a Call,
        source: &str,
        must_match_whole: bool,
    ) -> Result<Cow<'a, Regex>> {
        if matches!(call.arguments[0].op, Op::Text(_)) {
            return call.pattern.get(source, must_match_whole).map(Cow::Borrowed);
        }
        self.spend(REGEX_STEPS + source.len())?;
        compile_regex(source, must_match_whole).map(Cow::Owned)
    }

    fn substring(
        &self,
        text: &Cow<'a, str>,
        call: &'a Call,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Value<'a>>> {
        let start = self.integer_argument(call, 0, frame)?;
        let Some(start) = start.and_then(|start| offset(text, start.try_into().ok()?)) else {
            return Ok(None);
        };
        let count = self.integer_argument(call, 1, frame)?;
        let size = count.and_then(|count| offset(&text[start..], count.try_into().unwrap_or(0)));
        Ok(Some(part(text, start..size.map_or(text.len(), |size| start + size))))
    }

    /// An empty separator gives the characters.
    fn split(&self, text: Cow<'a, str>, separator: &str, sink: Sink<'_, 'a>) -> More {
        let mut start = 0;
        for piece in
            text.split(separator).filter(|piece| !separator.is_empty() || !piece.is_empty())
        {
            self.spend(1)?;
            if !sink(&part(&text, start..start + piece.len()))? {
                return Ok(false);
            }
            start += piece.len() + separator.len();
        }
        Ok(true)
    }

    fn replace(&self, text: &str, pattern: &str, substitute: &str) -> Result<String> {
        self.spend_bytes(text.matches(pattern).count().saturating_mul(substitute.len() + 4))?;
        Ok(text.replace(pattern, substitute))
    }

    fn replace_matches(&self, text: &str, regex: &Regex, substitute: &str) -> Result<String> {
        let template = encoding::braced_groups(substitute);
        let references = template.matches('$').count();
        let (mut out, mut done) = (String::new(), 0);
        for groups in regex.captures_iter(text) {
            let whole = groups.get_match();
            self.spend(1)?;
            self.spend_bytes(
                references.saturating_mul(whole.len()).saturating_add(template.len()),
            )?;
            out.push_str(&text[done..whole.start()]);
            groups.expand(&template, &mut out);
            done = whole.end();
        }
        Ok(out + &text[done..])
    }

    pub(super) fn join(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let separator = self.text_argument(call, 0, frame)?.unwrap_or_default();
        let mut joined = None::<String>;
        self.each(&call.input, frame, &mut |item| {
            if !item.lacks_value() {
                let text = item.as_str().ok_or_else(|| needs(call, "strings"))?;
                self.spend_bytes(text.len() + separator.len())?;
                let separator = if joined.is_some() { &*separator } else { "" };
                joined.get_or_insert_default().extend([separator, text]);
            }
            Ok(true)
        })?;
        emit(joined.map(|text| Value::String(text.into())), sink)
    }
}
