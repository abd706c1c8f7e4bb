use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use serde::Deserialize;

use super::ConfigError;

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    /// Of a request's body, both as sent and decompressed.
    pub max_body_bytes: usize,
    max_body_bytes_in_flight: Option<usize>,
    pub max_payer_response_bytes: usize,
    pub max_connections: NonZeroUsize,
    pub header_timeout_ms: Milliseconds,
    pub body_timeout_ms: Milliseconds,
    /// The longest pause within a body.
    pub body_idle_timeout_ms: Milliseconds,
    pub keep_alive_ms: Milliseconds,
    /// For each client that has no limit of its own.
    pub requests_per_second: Option<NonZeroU32>,
    pub burst: Option<NonZeroU32>,
    pub token_lifetime_s: NonZeroU32,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(crate) struct Milliseconds(NonZeroU32);

impl Milliseconds {
    pub fn get(self) -> Duration {
        Duration::from_millis(self.0.get().into())
    }
}

impl Default for Limits {
    fn default() -> Self {
        let positive = |number| NonZeroU32::new(number).expect("the default is not zero");
        let seconds = |number: u32| Milliseconds(positive(number * 1000));
        Self {
            max_body_bytes: 64 << 20,
            max_body_bytes_in_flight: None,
            max_payer_response_bytes: 64 << 20,
            max_connections: NonZeroUsize::new(10_000).expect("the default is not zero"),
            header_timeout_ms: seconds(10),
            body_timeout_ms: seconds(300),
            body_idle_timeout_ms: seconds(15),
            // Longer than the 60 s for which common proxies reuse a connection.
            keep_alive_ms: seconds(75),
            requests_per_second: None,
            burst: None,
            // What SMART recommends.
            token_lifetime_s: positive(300),
        }
    }
}

impl Limits {
    pub fn max_body_bytes_in_flight(&self) -> usize {
        self.max_body_bytes_in_flight.unwrap_or(self.max_body_bytes.max(64 << 20).saturating_mul(8))
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        if self.max_body_bytes_in_flight() < self.max_body_bytes {
            let message = "limits.max_body_bytes_in_flight is less than limits.max_body_bytes";
            return Err(ConfigError(message.into()));
        }
        Ok(())
    }
}
