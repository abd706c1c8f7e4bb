//! FHIR data for pasgate: a lossless JSON document, Bundles, and PAS views and builders.

mod bundle;
mod element;
pub mod json;
mod outcome;
pub mod pas;
mod secret;

pub use bundle::{Bundle, Entry, Target};
pub use element::{Coding, Identifier};
pub use json::{Document, Json, JsonError, Kind, Node};
pub use outcome::{Issue, Severity, operation_outcome};
pub use pas::PasVersion;
pub use secret::Secret;
