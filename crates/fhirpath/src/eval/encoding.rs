//! `encode()`, `decode()`, `escape()` and `unescape()`.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use pasgate_model::Json;

use crate::error::{Error, ErrorKind, Result};
use crate::syntax::{Text, unescape};

const ENTITIES: [(char, &str); 5] =
    [('&', "amp"), ('<', "lt"), ('>', "gt"), ('"', "quot"), ('\'', "apos")];
/// `#x10FFFF;` is the longest entity that is read.
const LONGEST_ENTITY: usize = 9;

/// `None` if the text is not in the format, or does not decode to UTF-8.
pub(super) fn apply(function: Text, text: &str, format: &str) -> Result<Option<String>> {
    let utf8 = |bytes: Option<Vec<u8>>| String::from_utf8(bytes?).ok();
    Ok(match (function, format) {
        (Text::Encode, "hex") => Some(hex::encode(text)),
        (Text::Encode, "base64") => Some(STANDARD.encode(text)),
        (Text::Encode, "urlbase64") => Some(URL_SAFE.encode(text)),
        (Text::Decode, "hex") => utf8(hex::decode(text).ok()),
        (Text::Decode, "base64") => utf8(STANDARD.decode(text).ok()),
        (Text::Decode, "urlbase64") => utf8(URL_SAFE.decode(text).ok()),
        (Text::Escape, "html") => Some(escape_html(text)),
        (Text::Escape, "json") => {
            let quoted = Json::from(text).to_string();
            Some(quoted[1..quoted.len() - 1].to_owned())
        }
        (Text::Unescape, "html") => Some(unescape_html(text)),
        (Text::Unescape, "json") => unescape(text, true).map(String::from),
        _ => {
            let message = "the encodings are hex, base64 and urlbase64; the escapes, html and json";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
    })
}

fn escape_html(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        match ENTITIES.iter().find(|(special, _)| *special == character) {
            Some((_, name)) => out.extend(["&", name, ";"]),
            None => out.push(character),
        }
    }
    out
}

fn unescape_html(text: &str) -> String {
    let (mut out, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((before, after)) = rest.split_once('&') {
        let (character, length) = entity(after).unwrap_or(('&', 0));
        out.push_str(before);
        out.push(character);
        rest = &after[length..];
    }
    out + rest
}

/// The entity that follows an ampersand, and its length.
fn entity(text: &str) -> Option<(char, usize)> {
    let name = &text[..text.bytes().take(LONGEST_ENTITY).position(|byte| byte == b';')?];
    let character = match (name.strip_prefix("#x"), name.strip_prefix('#')) {
        (Some(digits), _) => char::from_u32(u32::from_str_radix(digits, 16).ok()?)?,
        (_, Some(digits)) => char::from_u32(digits.parse().ok()?)?,
        _ => ENTITIES.iter().find(|(_, known)| *known == name)?.0,
    };
    Some((character, name.len() + 1))
}

/// Writes `$1x` as `${1}x`, which the regex crate would take for a group named `1x`.
pub(super) fn braced_groups(substitute: &str) -> String {
    let mut pieces = substitute.split('$');
    let mut out = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_at(piece.bytes().take_while(u8::is_ascii_digit).count()) {
            ("", rest) if rest.starts_with('{') => out.extend(["$", rest]),
            ("", rest) => out.extend(["$$", rest]),
            (group, rest) => out.extend(["${", group, "}", rest]),
        }
    }
    out
}
