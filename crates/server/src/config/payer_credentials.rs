//! How pasgate proves itself to a payer.

use std::time::Duration;

use pasgate_payer::http::{ClientOptions, Credentials, HttpClient};

use super::{ConfigError, Limits, PayerConfig};

impl PayerConfig {
    pub(super) fn http_client(
        &self,
        timeout: Duration,
        limits: &Limits,
    ) -> Result<HttpClient, ConfigError> {
        let options = ClientOptions {
            credentials: self.token.clone().map(Credentials::Bearer).unwrap_or_default(),
            timeout: Some(timeout),
            max_response_bytes: Some(limits.max_payer_response_bytes),
            ..ClientOptions::default()
        };
        HttpClient::new(options).map_err(|error| ConfigError(error.to_string()))
    }
}
