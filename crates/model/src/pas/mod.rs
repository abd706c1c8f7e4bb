//! Da Vinci PAS: views to read requests and answers, and builders to write them.

pub mod url;
mod version;

pub use version::{Dialect, PasVersion, UnknownVersion};
