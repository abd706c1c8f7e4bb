//! The one HTTP client for everything pasgate sends: to payers, subscribers and key servers.

mod address;
mod client;
mod credentials;
mod message;
mod tls;
mod transport;

pub use address::{EndpointError, check_endpoint};
pub use client::{ClientOptions, HttpClient, SendError};
pub use credentials::Credentials;
pub use message::{HttpRequest, HttpResponse};
pub use reqwest::Method;
pub use tls::{ClientIdentity, TlsError, TlsOptions};
pub use url::Url;

#[cfg(test)]
mod tests;
