//! MIME multipart bodies: CORE's form, and the wrapping of MTOM.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};
use memchr::memmem;

use super::{Body, Message, unreadable};
use crate::Error;

/// An envelope has a dozen fields.
const MOST_PARTS: usize = 64;

pub(super) struct Part<'a> {
    pub name: String,
    id: String,
    pub content: Cow<'a, [u8]>,
}

impl Part<'_> {
    pub fn has_id(&self, id: &str) -> bool {
        self.id.trim_matches(['<', '>']) == id.trim_matches(['<', '>'])
    }
}

/// A parameter of a header's value, without its quotes.
pub(super) fn parameter<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = header.split(';').filter_map(|pair| pair.split_once('='));
    pairs
        .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
        .map(|(_, value)| value.trim().trim_matches('"'))
}

pub(super) fn parts<'a>(content_type: &str, body: &'a [u8]) -> Result<Vec<Part<'a>>, Error> {
    let boundary = parameter(content_type, "boundary").filter(|boundary| !boundary.is_empty());
    let marker =
        format!("--{}", boundary.ok_or_else(|| unreadable("Content-Type names no boundary"))?);
    let mut parts = Vec::new();
    let mut start = None;
    for at in memmem::find_iter(body, &marker).filter(|&at| at == 0 || body[at - 1] == b'\n') {
        let after = &body[at + marker.len()..];
        let is_last = after.starts_with(b"--");
        if !is_last && !after.first().is_some_and(u8::is_ascii_whitespace) {
            continue;
        }
        if let Some(start) = start.replace(at + marker.len()) {
            parts.push(part(&body[start..at])?);
        }
        if is_last {
            return Ok(parts);
        }
        if parts.len() == MOST_PARTS {
            return Err(unreadable("it has too many parts"));
        }
    }
    Err(unreadable("it ends before its closing boundary"))
}

/// Reads what lies between two boundaries, line ends included.
fn part(bytes: &[u8]) -> Result<Part<'_>, Error> {
    let mut part = Part { name: String::new(), id: String::new(), content: Cow::default() };
    let (mut read, mut is_base64) = (0, false);
    for (number, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        read += line.len();
        if number > 0 && line.trim_ascii().is_empty() {
            break;
        }
        let line = String::from_utf8_lossy(line);
        let (name, value) = line.split_once(':').unwrap_or_default();
        match name.to_ascii_lowercase().as_str() {
            "content-disposition" => {
                part.name = parameter(value, "name").unwrap_or_default().to_owned()
            }
            "content-id" => part.id = value.trim().to_owned(),
            "content-transfer-encoding" => is_base64 = value.trim().eq_ignore_ascii_case("base64"),
            _ => {}
        }
    }
    let content = &bytes[read..];
    let content = content.strip_suffix(b"\r\n").or(content.strip_suffix(b"\n")).unwrap_or(content);
    part.content = if is_base64 { decode(content)?.into() } else { content.into() };
    Ok(part)
}

pub(super) fn decode(base64: &[u8]) -> Result<Vec<u8>, Error> {
    let unwrapped: Vec<u8> =
        base64.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    BASE64_STANDARD
        .decode(unwrapped)
        .map_err(|_| unreadable("a part is not the base64 that it claims to be"))
}

/// Joins parts, each of header lines and content, under a random boundary.
pub(super) fn multipart<'a>(
    media_type: &str,
    parts: impl IntoIterator<Item = (String, &'a [u8])>,
) -> Body {
    let boundary = uuid::Uuid::new_v4().simple();
    let mut bytes = Vec::new();
    for (headers, content) in parts {
        bytes.extend_from_slice(format!("--{boundary}\r\n{headers}\r\n\r\n").as_bytes());
        bytes.extend_from_slice(content);
        bytes.extend_from_slice(b"\r\n");
    }
    bytes.extend_from_slice(format!("--{boundary}--\r\n").as_bytes());
    Body { content_type: format!("{media_type}; boundary={boundary}"), bytes }
}

pub(super) fn write(message: &Message) -> Body {
    let disposition = |name| format!("Content-Disposition: form-data; name=\"{name}\"");
    let username = message.username.as_deref().map(|name| ("UserName", name));
    let password = message.password.as_ref().map(|secret| ("Password", secret.expose()));
    let fields =
        message.fields().into_iter().chain(username).chain(password).chain(message.error_fields());
    let file =
        format!("{}; filename=\"payload.x12\"\r\nContent-Type: text/plain", disposition("Payload"));
    let payload = (!message.payload.is_empty()).then_some((file, message.payload.as_slice()));
    multipart(
        "multipart/form-data",
        fields.map(|(name, value)| (disposition(name), value.as_bytes())).chain(payload),
    )
}
