//! The workflow API.

mod bundles;
pub mod clinic;
mod configuration;
mod documents;
mod errors;
mod openapi;
mod payers;
mod transitions;
