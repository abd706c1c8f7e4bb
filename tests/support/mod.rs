//! What the tests share: a pasgate process, a stand-in for any HTTP peer, and FHIR inputs.

mod fhir;
mod peer;
mod server;

use std::time::{Duration, Instant};

pub use fhir::*;
pub use peer::{Act, Peer, Seen};
pub use server::{Reply, Server, client_config, gateway_config, pasgate};

/// Only a test that is going to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Asks `probe` until it gives something.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
