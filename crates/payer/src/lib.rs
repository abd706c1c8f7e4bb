//! pasgate's payer connectors and its outbound HTTP client.

mod connector;
mod fhir;
pub mod http;
pub mod sandbox;
mod x12;

pub use connector::{Call, CallKind, Connector, Incoming, Outgoing, Reply, Transcript};
pub use fhir::{FhirConnector, PAS_VERSION_HEADER};
pub use x12::{CoreEndpoint, X12Connector};
