//! pasgate's payer connectors and its outbound HTTP client.

mod connector;
mod fhir;
pub mod http;
pub mod sandbox;

pub use connector::{Call, CallKind, Connector, Incoming, Outgoing, Reply, Transcript};
pub use fhir::FhirConnector;
