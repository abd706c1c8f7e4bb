//! X12 278, 275, 999 and TA1, and their mapping to Da Vinci PAS. No I/O.

#![allow(dead_code, unused_imports, reason = "only the mapping calls the writer")]

mod error;
mod syntax;

pub use error::{Error, ErrorKind};
pub use syntax::{Delimiters, Interchange, Written, parse};
