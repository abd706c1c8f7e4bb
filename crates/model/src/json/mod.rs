//! Lossless JSON: a [`Document`] to read without copying, and a [`Json`] value to write.

mod canonical;
mod decode;
mod document;
mod error;
mod node;
mod parser;
#[cfg(test)]
mod tests;
mod value;
mod write;

pub use canonical::{NumberForm, write_canonical};
pub use decode::decode_text;
pub use document::Document;
pub use error::{JsonError, JsonErrorKind, Position};
pub use node::{Children, Kind, Node};
pub use parser::{MAX_DEPTH, MAX_VALUES};
pub use value::Json;
