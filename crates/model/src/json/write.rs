//! Serializes [`Json`].

use std::fmt;

use super::Json;

impl Json<'_> {
    /// Compact JSON; parts taken from a document keep their spelling and spacing.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(self.size_estimate());
        self.write(&mut out);
        out
    }

    /// JSON indented by two spaces, for people to read.
    pub fn to_pretty_string(&self) -> String {
        indent(&self.to_string())
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Absent => out.extend_from_slice(b"null"),
            Self::Bool(true) => out.extend_from_slice(b"true"),
            Self::Bool(false) => out.extend_from_slice(b"false"),
            Self::Number(digits) => out.extend_from_slice(digits.as_bytes()),
            Self::String(text) => write_string(text, out),
            Self::Sent(node) => out.extend_from_slice(node.raw().as_bytes()),
            Self::Array(items) => {
                let present = items.iter().filter(|item| !item.is_absent());
                write_separated(*b"[]", present, out, |item, out| item.write(out));
            }
            Self::Object(members) => {
                let present = members.iter().filter(|(_, value)| !value.is_absent());
                write_separated(*b"{}", present, out, |(key, value), out| {
                    write_string(key, out);
                    out.push(b':');
                    value.write(out);
                });
            }
        }
    }

    /// Exact unless strings need escapes, so that a large attachment is not copied by regrowth.
    fn size_estimate(&self) -> usize {
        match self {
            Self::Absent | Self::Bool(_) => 5,
            Self::Number(text) | Self::String(text) => text.len() + 2,
            Self::Sent(node) => node.raw().len(),
            Self::Array(items) => {
                2 + items.iter().map(|item| item.size_estimate() + 1).sum::<usize>()
            }
            Self::Object(members) => {
                let sizes =
                    members.iter().map(|(key, value)| key.len() + 4 + value.size_estimate());
                2 + sizes.sum::<usize>()
            }
        }
    }
}

impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.to_vec()))
    }
}

pub(super) fn write_separated<T>(
    [open, close]: [u8; 2],
    items: impl Iterator<Item = T>,
    out: &mut Vec<u8>,
    mut write: impl FnMut(T, &mut Vec<u8>),
) {
    out.push(open);
    for (index, item) in items.enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(close);
}

/// Escapes no more than JSON demands, which is also the form of RFC 8785.
pub(super) fn write_string(text: &str, out: &mut Vec<u8>) {
    let is_special = |byte: u8| (byte < 0x20) | (byte == b'"') | (byte == b'\\');
    out.push(b'"');
    // A fold without an early exit is vectorized, and nearly every string is plain.
    if !text.bytes().fold(false, |found, byte| found | is_special(byte)) {
        out.extend_from_slice(text.as_bytes());
    } else {
        for byte in text.bytes() {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                b'\n' => out.extend_from_slice(b"\\n"),
                b'\r' => out.extend_from_slice(b"\\r"),
                b'\t' => out.extend_from_slice(b"\\t"),
                0x08 => out.extend_from_slice(b"\\b"),
                0x0C => out.extend_from_slice(b"\\f"),
                0..0x20 => out.extend_from_slice(format!("\\u{byte:04x}").as_bytes()),
                _ => out.push(byte),
            }
        }
    }
    out.push(b'"');
}

fn indent(json: &str) -> String {
    let mut out = String::with_capacity(json.len() * 2);
    let (mut depth, mut in_string, mut escaped) = (0, false, false);
    let new_line = |out: &mut String, depth: usize| {
        out.push('\n');
        out.extend(std::iter::repeat_n("  ", depth));
    };
    for character in json.chars() {
        if in_string {
            in_string = escaped || character != '"';
            escaped = !escaped && character == '\\';
            out.push(character);
            continue;
        }
        match character {
            ' ' | '\n' | '\r' | '\t' => {}
            '{' | '[' | ',' => {
                out.push(character);
                depth += usize::from(character != ',');
                new_line(&mut out, depth);
            }
            '}' | ']' => {
                depth -= 1;
                new_line(&mut out, depth);
                out.push(character);
            }
            ':' => out.push_str(": "),
            _ => {
                in_string = character == '"';
                out.push(character);
            }
        }
    }
    out
}
