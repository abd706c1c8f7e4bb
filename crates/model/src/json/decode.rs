//! Turns the bytes of a file or a request into text.

use bytes::Bytes;
use bytestring::ByteString;

use super::{JsonError, JsonErrorKind};

/// A text file as editors save it: UTF-8 or UTF-16, with or without a byte order mark.
pub fn decode_text(bytes: impl Into<Bytes>) -> Result<String, JsonError> {
    decode(bytes.into()).map(String::from)
}

/// Reads UTF-8 without copying, and UTF-16 of either byte order. JSON starts with an ASCII
/// character, so a zero among the first two bytes marks UTF-16 even without a byte order mark.
pub(super) fn decode(bytes: Bytes) -> Result<ByteString, JsonError> {
    match bytes[..] {
        [0xEF, 0xBB, 0xBF, ..] => utf8(bytes.slice(3..)),
        [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => {
            Err(JsonError::at(JsonErrorKind::Compressed, b"", 0))
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => Err(not_text(b"")),
        [0xFF, 0xFE, ..] => utf16(&bytes[2..], u16::from_le_bytes),
        [0xFE, 0xFF, ..] => utf16(&bytes[2..], u16::from_be_bytes),
        [_, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0, _, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }
}

fn utf8(bytes: Bytes) -> Result<ByteString, JsonError> {
    ByteString::try_from(bytes.clone()).map_err(|error| not_text(&bytes[..error.valid_up_to()]))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<ByteString, JsonError> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| not_text(text.as_bytes()))?);
    }
    if odd_byte.is_empty() { Ok(text.into()) } else { Err(not_text(text.as_bytes())) }
}

fn not_text(readable: &[u8]) -> JsonError {
    JsonError::at(JsonErrorKind::Encoding, readable, readable.len())
}
