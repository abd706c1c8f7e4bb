//! The registered clients, and which of them a credential belongs to.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use pasgate_auth::{Jwt, JwtError, Scopes, SecretHash};
use pasgate_operations::{Caller, Organizations};
use pasgate_payer::http::{ClientOptions, HttpClient};
use pasgate_store::{Store, StoreError};

use super::Rate;
use super::grants::{Grant, Grants, Proof, TOKEN_PREFIX};
use super::keys::KeySource;
use crate::config::{ClientConfig, Config, ConfigError};

const JWKS_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_JWKS_BYTES: usize = 256 << 10;
/// After this an outside token is verified again, so that a withdrawn key takes effect.
const OUTSIDE_TOKEN_MEMORY: SignedDuration = SignedDuration::from_mins(1);

/// The texts repeat nothing that was sent.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("the credential is not known, or has expired")]
    Unknown,
    #[error(transparent)]
    Jwt(#[from] JwtError),
    #[error("this jti was used before; sign a new assertion for each token")]
    Replay,
    #[error("the client is over its rate limit; wait {seconds} s")]
    TooOften { seconds: u64 },
    #[error("the keys cannot be fetched from jwks_url just now")]
    KeysUnavailable,
    #[error("the store is not available")]
    Store(#[from] StoreError),
}

pub(crate) struct Client {
    pub id: Arc<str>,
    /// The most that any of its tokens may do.
    pub scopes: Scopes,
    organizations: Organizations,
    payer: Option<String>,
    secret: Option<SecretHash>,
    keys: Option<KeySource>,
    issuer: Option<String>,
    rate: Option<Rate>,
}

struct Issuer {
    audience: String,
    keys: KeySource,
}

pub(crate) struct Clients {
    by_id: HashMap<Arc<str>, Arc<Client>>,
    by_static_token: HashMap<SecretHash, Arc<Client>>,
    issuers: HashMap<String, Issuer>,
    pub grants: Grants,
}

impl Client {
    fn new(own: &ClientConfig, config: &Config, http: &HttpClient) -> Result<Self, ConfigError> {
        let (per_second, burst) = match own.requests_per_second {
            Some(rate) => (Some(rate), own.burst),
            None => (config.limits.requests_per_second, own.burst.or(config.limits.burst)),
        };
        Ok(Self {
            id: own.id.as_str().into(),
            scopes: own.scopes()?,
            organizations: own.organizations(),
            payer: own.payer.clone(),
            secret: own.secret_sha256,
            keys: own.keys()?.map(|keys| KeySource::new(keys, http)),
            issuer: own.issuer.clone(),
            rate: per_second.map(|rate| Rate::new(rate, burst.unwrap_or(rate))),
        })
    }

    pub fn caller(&self) -> Caller {
        Caller::new(Arc::clone(&self.id), self.organizations.clone())
            .for_payer(self.payer.as_deref())
    }

    /// Counts one request against the client's rate.
    pub fn admit(&self) -> Result<(), Refusal> {
        let turn = self.rate.as_ref().map_or(Ok(()), |rate| rate.take(Instant::now()));
        turn.map_err(|wait| Refusal::TooOften { seconds: wait.as_secs_f64().ceil() as u64 })
    }

    pub fn check_secret(&self, secret: &str) -> Result<Proof, Refusal> {
        (self.secret == Some(SecretHash::of(secret)))
            .then_some(Proof::Secret)
            .ok_or(Refusal::Unknown)
    }

    pub async fn check_assertion(&self, jwt: &Jwt<'_>, token_url: &str) -> Result<Proof, Refusal> {
        let keys = self.keys.as_ref().ok_or(Refusal::Unknown)?;
        let assertion = keys.verify(|keys| jwt.verify_assertion(keys, token_url, Timestamp::now()));
        assertion.await.map(Proof::Assertion)
    }
}

impl Clients {
    /// Reads the files that the configuration names, and connects to nothing.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let options = ClientOptions {
            timeout: Some(JWKS_TIMEOUT),
            max_response_bytes: Some(MAX_JWKS_BYTES),
            ..ClientOptions::default()
        };
        let http = HttpClient::new(options).map_err(|error| ConfigError(error.to_string()))?;
        let (mut by_id, mut by_static_token, mut issuers) =
            (HashMap::new(), HashMap::new(), HashMap::new());
        for own in &config.clients {
            let client = Arc::new(Client::new(own, config, &http)?);
            by_static_token.extend(own.token_sha256.map(|hash| (hash, Arc::clone(&client))));
            by_id.insert(Arc::clone(&client.id), client);
        }
        for own in &config.issuers {
            let keys = KeySource::new(own.keys()?, &http);
            issuers.insert(own.url.clone(), Issuer { audience: own.audience.clone(), keys });
        }
        Ok(Self { by_id, by_static_token, issuers, grants: Grants::default() })
    }

    pub fn get(&self, id: &str) -> Result<&Client, Refusal> {
        self.by_id.get(id).map(Arc::as_ref).ok_or(Refusal::Unknown)
    }

    /// The client that a bearer token belongs to, and what the token may do.
    pub(super) async fn identify(
        &self,
        store: &Store,
        token: &str,
    ) -> Result<(&Client, Scopes), Refusal> {
        let hash = SecretHash::of(token);
        if let Some(client) = self.by_static_token.get(&hash) {
            return Ok((client, client.scopes.clone()));
        }
        let grant = match self.grants.remembered(hash) {
            Some(grant) => grant,
            None => {
                // Boxed, so that the common requests above do not carry this large future.
                let grant = Box::pin(self.look_up(store, token, hash)).await?;
                self.grants.remember(hash, grant.clone());
                grant
            }
        };
        Ok((self.get(&grant.client)?, grant.scopes))
    }

    /// A token outlives a restart, and so is held to the configuration as it is now.
    async fn look_up(
        &self,
        store: &Store,
        token: &str,
        hash: SecretHash,
    ) -> Result<Grant, Refusal> {
        let grant = if token.starts_with(TOKEN_PREFIX) {
            self.grants.load(store, hash).await?.ok_or(Refusal::Unknown)?
        } else if token.contains('.') && !self.issuers.is_empty() {
            self.verify_outside_token(token).await?
        } else {
            return Err(Refusal::Unknown);
        };
        Ok(Grant { scopes: grant.scopes.within(&self.get(&grant.client)?.scopes), ..grant })
    }

    async fn verify_outside_token(&self, token: &str) -> Result<Grant, Refusal> {
        let (jwt, now) = (Jwt::parse(token)?, Timestamp::now());
        let (url, Issuer { audience, keys }) =
            self.issuers.get_key_value(jwt.claimed_issuer()?).ok_or(JwtError::Issuer)?;
        let grant = keys.verify(|keys| jwt.verify_access_token(keys, url, audience, now)).await?;
        let client = self.get(&grant.client_id)?;
        if client.issuer.as_ref() != Some(url) {
            return Err(JwtError::Issuer.into());
        }
        let until = grant.valid_until.min(now + OUTSIDE_TOKEN_MEMORY);
        Ok(Grant { client: Arc::clone(&client.id), scopes: grant.scopes, until })
    }
}
