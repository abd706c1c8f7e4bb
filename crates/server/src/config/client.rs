//! Who may call, and how each proves who it is.

use std::num::NonZeroU32;
use std::path::Path;

use pasgate_auth::{KeySet, Scopes, SecretHash};
use pasgate_operations::Organizations;
use serde::Deserialize;
use url::Url;

use super::{Config, ConfigError, read_file, unique};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ClientConfig {
    pub id: String,
    /// NPIs; `*` stands for all.
    #[serde(default)]
    pub organizations: Vec<String>,
    /// The id of the payer that the client speaks for.
    pub payer: Option<String>,
    scopes: Option<ScopeList>,
    /// Of a static bearer token.
    pub token_sha256: Option<SecretHash>,
    /// Of an OAuth client secret.
    pub secret_sha256: Option<SecretHash>,
    jwks: Option<toml::Value>,
    jwks_url: Option<Url>,
    /// The outside issuer whose tokens name this client.
    pub issuer: Option<String>,
    pub requests_per_second: Option<NonZeroU32>,
    pub burst: Option<NonZeroU32>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of scopes")]
enum ScopeList {
    Spaced(String),
    List(Vec<String>),
}

/// An authorization server other than pasgate.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct IssuerConfig {
    /// Compared with `iss`, character by character.
    pub url: String,
    pub audience: String,
    jwks: Option<toml::Value>,
    jwks_url: Option<Url>,
}

pub(crate) enum Keys {
    Given(KeySet),
    At(Url),
}

impl ClientConfig {
    pub fn organizations(&self) -> Organizations {
        if self.organizations.iter().any(|own| own == "*") {
            Organizations::Any
        } else {
            Organizations::Only(self.organizations.clone().into())
        }
    }

    pub fn scopes(&self) -> Result<Scopes, ConfigError> {
        let text = match &self.scopes {
            None => return Ok(Scopes::all()),
            Some(ScopeList::Spaced(text)) => text.clone(),
            Some(ScopeList::List(list)) => list.join(" "),
        };
        text.parse().map_err(|error| self.error(error))
    }

    pub fn has_keys(&self) -> bool {
        self.jwks.is_some() || self.jwks_url.is_some()
    }

    pub fn keys(&self) -> Result<Option<Keys>, ConfigError> {
        keys(self.jwks.as_ref(), self.jwks_url.as_ref()).map_err(|error| self.error(error))
    }

    fn check(&self, config: &Config) -> Result<(), ConfigError> {
        let has_secret = self.token_sha256.is_some() || self.secret_sha256.is_some();
        if !has_secret && !self.has_keys() && self.issuer.is_none() {
            return Err(self.error("give token_sha256, secret_sha256, jwks, jwks_url or issuer"));
        }
        if [self.token_sha256, self.secret_sha256].contains(&Some(SecretHash::of(""))) {
            return Err(self.error("that is the SHA-256 of the empty text"));
        }
        if self.issuer.as_ref().is_some_and(|url| config.issuers.iter().all(|own| own.url != *url))
        {
            return Err(self.error("issuer is not the url of an [[issuer]]"));
        }
        if self.payer.as_ref().is_some_and(|id| config.payers.iter().all(|own| own.id != *id)) {
            return Err(self.error("payer is not the id of a [[payer]]"));
        }
        if self.organizations.is_empty() && self.payer.is_none() {
            return Err(self.error("give the organizations that it may act for, or its payer"));
        }
        if self.organizations.iter().any(|own| own.is_empty() || own.trim() != own) {
            return Err(self.error("an organization is empty or has a space at one end"));
        }
        let twin = config.clients.iter().find(|other| {
            other.id != self.id
                && other.token_sha256.is_some_and(|it| Some(it) == self.token_sha256)
        });
        twin.map_or(Ok(()), |twin| Err(self.error(format!("{:?} has the same token", twin.id))))
    }

    fn error(&self, message: impl std::fmt::Display) -> ConfigError {
        ConfigError(format!("client {:?}: {message}", self.id))
    }
}

impl IssuerConfig {
    pub fn keys(&self) -> Result<Keys, ConfigError> {
        keys(self.jwks.as_ref(), self.jwks_url.as_ref())
            .and_then(|keys| keys.ok_or_else(|| ConfigError("give jwks or jwks_url".into())))
            .map_err(|error| ConfigError(format!("issuer {:?}: {error}", self.url)))
    }
}

/// `jwks` is a TOML table, JSON text, or the name of a file.
fn keys(jwks: Option<&toml::Value>, url: Option<&Url>) -> Result<Option<Keys>, ConfigError> {
    let wrong = |message: &dyn std::fmt::Display| ConfigError(message.to_string());
    let json = match (jwks, url) {
        (None, None) => return Ok(None),
        (Some(_), Some(_)) => return Err(wrong(&"give jwks or jwks_url, not both")),
        (None, Some(url)) if super::is_protected(url) => return Ok(Some(Keys::At(url.clone()))),
        (None, Some(_)) => return Err(wrong(&"jwks_url must start with https://")),
        (Some(toml::Value::String(text)), None) => match text.trim_start().chars().next() {
            Some('{') => text.clone().into_bytes(),
            _ => read_file("jwks", Path::new(text))?,
        },
        (Some(table), None) => serde_json::to_vec(table).map_err(|error| wrong(&error))?,
    };
    KeySet::parse(&json).map(|keys| Some(Keys::Given(keys))).map_err(|error| wrong(&error))
}

pub(super) fn check(config: &Config) -> Result<(), ConfigError> {
    unique("issuer url", config.issuers.iter().map(|issuer| &issuer.url))?;
    config.limits.check()?;
    config.clients.iter().try_for_each(|client| client.check(config))
}

impl Config {
    /// The configuration that a file with this text would give.
    pub fn with_text(text: &str) -> Result<Self, ConfigError> {
        Self::parse(text, std::env::vars_os())
    }
}
