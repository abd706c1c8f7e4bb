//! X12's syntax: segments, delimiters and envelopes.

mod interchange;
mod rules;
mod scan;
mod segment;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use interchange::{Interchange, parse};
pub(crate) use interchange::{Transaction, first_header};
pub use segment::Delimiters;
pub(crate) use segment::{Segment, segment};
pub(crate) use text::to_ascii;
pub use write::Written;
pub(crate) use write::{Envelope, Guide, Party};
