//! Judges what a server sent. Nothing here does I/O.

pub(crate) mod answer;
pub(crate) mod bundle;
pub(crate) mod capabilities;
pub(crate) mod notification;
#[cfg(test)]
mod tests;

/// Whether a Content-Type is this media type, parameters aside.
pub(crate) fn is_media_type(header: &str, media_type: &str) -> bool {
    header.split(';').next().is_some_and(|own| own.trim().eq_ignore_ascii_case(media_type))
}

/// A list for a message.
pub(crate) fn listed<T: ToString>(values: impl IntoIterator<Item = T>) -> String {
    let values: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
    if values.is_empty() { "none".to_owned() } else { values.join(", ") }
}
