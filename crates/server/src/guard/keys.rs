//! The public keys of a client or an issuer, from the configuration or from its JWKS URL.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use pasgate_auth::{JwtError, KeySet};
use pasgate_payer::http::{HttpClient, HttpRequest, Url};
use tokio::time::Instant;

use super::Refusal;
use crate::config::Keys;

/// Anybody can name an unknown key, and must not be able to flood the key server so.
const MIN_FETCH_INTERVAL: Duration = Duration::from_secs(1);
/// How long a withdrawn key can go on working.
const MAX_AGE: Duration = Duration::from_mins(5);

pub(super) enum KeySource {
    Given(KeySet),
    Remote(Box<RemoteKeys>),
}

pub(super) struct RemoteKeys {
    url: Url,
    http: HttpClient,
    cached: Mutex<Option<(Arc<KeySet>, Instant)>>,
    /// When the last fetch began. Held during a fetch, while others go on using `cached`.
    last_fetch: tokio::sync::Mutex<Option<Instant>>,
}

impl KeySource {
    pub fn new(keys: Keys, http: &HttpClient) -> Self {
        match keys {
            Keys::Given(keys) => Self::Given(keys),
            Keys::At(url) => Self::Remote(Box::new(RemoteKeys {
                url,
                http: http.clone(),
                cached: Mutex::default(),
                last_fetch: tokio::sync::Mutex::default(),
            })),
        }
    }

    /// Runs `check`, and once more on fresh keys if the owner may have rotated them.
    pub async fn verify<T>(
        &self,
        check: impl Fn(&KeySet) -> Result<T, JwtError>,
    ) -> Result<T, Refusal> {
        let remote = match self {
            Self::Given(keys) => return Ok(check(keys)?),
            Self::Remote(remote) => remote,
        };
        let asked = Instant::now();
        match remote.valid_at(asked).map(|keys| check(&keys)) {
            None | Some(Err(JwtError::UnknownKey | JwtError::Signature)) => {}
            Some(verdict) => return Ok(verdict?),
        }
        remote.refresh(asked).await;
        Ok(check(&*remote.valid_at(asked).ok_or(Refusal::KeysUnavailable)?)?)
    }
}

impl RemoteKeys {
    fn valid_at(&self, moment: Instant) -> Option<Arc<KeySet>> {
        self.cached.lock().clone().filter(|(_, until)| moment < *until).map(|(keys, _)| keys)
    }

    /// Returns after a fetch that began later than `asked`. Those who wait together share one.
    async fn refresh(&self, asked: Instant) {
        let mut last_fetch = self.last_fetch.lock().await;
        match *last_fetch {
            Some(began) if began > asked => return,
            Some(began) => tokio::time::sleep_until(began + MIN_FETCH_INTERVAL).await,
            None => {}
        }
        *last_fetch = Some(Instant::now());
        match self.fetch().await {
            Ok((keys, age)) => *self.cached.lock() = Some((Arc::new(keys), Instant::now() + age)),
            Err(cause) => {
                tracing::warn!(host = self.url.host_str(), cause, "no keys from jwks_url")
            }
        }
    }

    async fn fetch(&self) -> Result<(KeySet, Duration), String> {
        let request = HttpRequest::get(self.url.clone()).header("Accept", "application/json");
        let response = self.http.send(request).await.map_err(|error| error.to_string())?;
        if !response.is_success() {
            return Err(format!("the server answered {}", response.status));
        }
        let keys = KeySet::parse(&response.body).map_err(|error| error.to_string())?;
        Ok((keys, max_age(response.header("cache-control").unwrap_or_default())))
    }
}

fn max_age(cache_control: &str) -> Duration {
    let directives = cache_control.to_ascii_lowercase();
    let seconds = directives.split(',').filter_map(|directive| match directive.trim() {
        "no-cache" | "no-store" => Some(0),
        other => other.strip_prefix("max-age=")?.parse().ok(),
    });
    seconds.min().map_or(MAX_AGE, Duration::from_secs).clamp(MIN_FETCH_INTERVAL, MAX_AGE)
}

#[cfg(test)]
mod tests {
    #[test]
    fn keys_are_kept_no_longer_than_their_server_allows() {
        let seconds = |header| super::max_age(header).as_secs();
        assert_eq!(["", "public, Max-Age=60", "max-age=86400"].map(seconds), [300, 60, 300]);
        assert_eq!(["max-age=60, no-store", "max-age=0"].map(seconds), [1, 1]);
    }
}
