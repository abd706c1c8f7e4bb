//! How pasgate proves itself to a payer.

use std::path::{Path, PathBuf};
use std::time::Duration;

use pasgate_auth::SigningKey;
use pasgate_model::Secret;
use pasgate_payer::http::{ClientIdentity, ClientOptions, Credentials, HttpClient, TlsOptions};
use serde::Deserialize;
use url::Url;

use super::{Config, ConfigError, Limits, PayerConfig, is_protected, read_file};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PayerOauth {
    token_url: Url,
    client_id: String,
    client_secret: Option<Secret>,
    /// A PEM file, for SMART Backend Services.
    private_key: Option<PathBuf>,
    key_id: Option<String>,
    scope: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PayerTls {
    ca: Option<PathBuf>,
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
}

impl PayerConfig {
    pub(super) fn http_client(
        &self,
        timeout: Duration,
        limits: &Limits,
    ) -> Result<HttpClient, ConfigError> {
        let credentials = match (&self.token, &self.oauth) {
            (Some(_), Some(_)) => return Err(ConfigError("give token or oauth, not both".into())),
            (Some(token), None) => Credentials::Bearer(Secret::new(token.expose().trim())),
            (None, Some(oauth)) => oauth.credentials()?,
            (None, None) => Credentials::None,
        };
        let options = ClientOptions {
            credentials,
            tls: self.tls.options()?,
            timeout: Some(timeout),
            max_response_bytes: Some(limits.max_payer_response_bytes),
            ..ClientOptions::default()
        };
        HttpClient::new(options).map_err(|error| ConfigError(format!("tls: {error}")))
    }
}

impl PayerOauth {
    fn credentials(&self) -> Result<Credentials, ConfigError> {
        if !is_protected(&self.token_url) {
            return Err(ConfigError("oauth.token_url must start with https://".into()));
        }
        let (token_url, client_id, scope) =
            (self.token_url.clone(), self.client_id.clone(), self.scope.clone());
        match (self.client_secret.clone(), self.signing_key()?) {
            (Some(secret), None) => {
                Ok(Credentials::ClientSecret { token_url, client_id, secret, scope })
            }
            (None, Some(key)) => {
                Ok(Credentials::BackendServices { token_url, client_id, key, scope })
            }
            _ => Err(ConfigError("oauth takes either client_secret or private_key".into())),
        }
    }

    fn signing_key(&self) -> Result<Option<SigningKey>, ConfigError> {
        let Some(path) = &self.private_key else { return Ok(None) };
        let pem = Secret::new(read_pem("oauth.private_key", path)?);
        let key = SigningKey::from_pem(&pem, self.key_id.as_deref());
        key.map(Some).map_err(|error| ConfigError(format!("oauth.private_key: {error}")))
    }
}

impl PayerTls {
    fn options(&self) -> Result<TlsOptions, ConfigError> {
        let identity = match (&self.certificate, &self.key) {
            (Some(certificate), Some(key)) => Some(ClientIdentity {
                certificate: read_pem("tls.certificate", certificate)?,
                key: Secret::new(read_pem("tls.key", key)?),
            }),
            (None, None) => None,
            _ => return Err(ConfigError("give both tls.certificate and tls.key".into())),
        };
        let ca = self.ca.as_ref().map(|path| read_pem("tls.ca", path)).transpose()?;
        Ok(TlsOptions { ca, identity })
    }
}

impl Config {
    /// The public halves of the keys with which pasgate asks payers for tokens.
    pub fn public_keys(&self) -> Result<Vec<serde_json::Value>, ConfigError> {
        let mut keys = Vec::new();
        for oauth in self.payers.iter().filter_map(|payer| payer.oauth.as_ref()) {
            let key = oauth.signing_key()?.map(|key| key.public_jwk());
            keys.extend(key.filter(|key| !keys.contains(key)));
        }
        Ok(keys)
    }
}

fn read_pem(key: &str, path: &Path) -> Result<String, ConfigError> {
    Ok(String::from_utf8_lossy(&read_file(key, path)?).into_owned())
}
