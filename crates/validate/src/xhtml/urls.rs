//! The URLs of links and images.

use memchr::memchr2;

use super::Checked;
use crate::findings::Quoted;
use crate::primitive::base64_size;

pub(super) fn check_link(url: &str) -> Checked {
    let Some(stop) = memchr2(b':', b'&', url.as_bytes()) else { return check_url(url) };
    let (scheme, rest) = url.split_at(stop);
    // An entity could spell out the name of a scripting language.
    let is_script = ["javascript", "vbscript"].iter().any(|name| name.eq_ignore_ascii_case(scheme));
    if is_script || (rest.starts_with("&#") && !scheme.contains(['/', '?'])) {
        return Err(format!("the link {} would run a script", Quoted(url)));
    }
    if matches!(scheme, "urn" | "cid") {
        return Err(format!(
            "the link {} cannot be followed; link to a URL or to #id",
            Quoted(url)
        ));
    }
    check_url(url)
}

pub(super) fn check_url(url: &str) -> Checked {
    let is_forbidden = |byte: u8| {
        (byte <= b' ') | matches!(byte, b'"' | b'<' | b'>' | b'\\' | b'^' | b'`' | b'{' | b'}')
    };
    let is_url = match url.strip_prefix("data:") {
        Some(data) => data.split_once(',').is_some_and(|(kind, content)| {
            !content.is_empty() && (!kind.ends_with(";base64") || base64_size(content).is_some())
        }),
        None => !url.is_empty() && !url.bytes().fold(false, |any, byte| any | is_forbidden(byte)),
    };
    if is_url { Ok(()) } else { Err(format!("{} is not a valid URL", Quoted(url))) }
}
