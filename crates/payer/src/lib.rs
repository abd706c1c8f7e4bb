//! pasgate's payer connectors and its outbound HTTP client.

pub mod http;
