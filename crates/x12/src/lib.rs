//! X12 278, 275, 999 and TA1, and their mapping to Da Vinci PAS. No I/O.
//!
//! A [`Submission`] is a PAS request in X12's terms. [`parse`] reads interchanges, whose
//! [`Message`]s turn into FHIR. [`caqh`] carries both over HTTP.

mod acknowledgment;
mod attachments;
pub mod caqh;
mod codes;
mod convert;
mod error;
mod from_fhir;
mod message;
mod rejection;
mod review;
mod settings;
mod syntax;
#[cfg(test)]
mod tests;
mod to_fhir;

pub use acknowledgment::Acknowledgment;
pub use attachments::Attachments;
pub use convert::{Conversion, Converted};
pub use error::{Error, ErrorKind};
pub use from_fhir::Submission;
pub use message::{Message, reject};
pub use settings::{AttachmentGuide, AttachmentPolicy, Context, Settings};
pub use syntax::{Delimiters, Interchange, Written, parse};
pub use to_fhir::{Asked, Response};
