//! The configuration: a TOML file, with the environment on top.

mod client;
mod environment;
mod limits;
mod listener;
mod payer;
mod payer_credentials;
mod storage;
mod subscriptions;
mod workflow;
mod x12;

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use pasgate_auth::SecretHash;
use pasgate_auth::signature::TrustAnchors;
use pasgate_model::Secret;
use pasgate_model::pas::{PasVersion, Strictness};
use pasgate_operations::Settings;
use pasgate_validate::Validator;
use serde::Deserialize;
use url::Url;

use crate::logging::{LogFormat, LogLevel};
use client::IssuerConfig;
pub(crate) use client::{ClientConfig, Keys};
pub(crate) use limits::Limits;
use listener::TlsConfig;
pub(crate) use listener::{Listener, is_loopback, is_protected};
use payer::PayerConfig;
use storage::StorageConfig;

const SANDBOX: &str = include_str!("sandbox.toml");

/// Says which key is wrong, and never quotes a secret.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ConfigError(pub String);

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub listen: String,
    pub tls: Option<TlsConfig>,
    /// Serves without TLS off loopback.
    pub allow_plain_http: bool,
    /// The address by which others reach the server, if not the one in their `Host` header.
    pub public_url: Option<Url>,
    /// A PostgreSQL URL may hold a password.
    pub store: Secret,
    pub storage: StorageConfig,
    /// Serves the sandbox routes, and only on loopback.
    pub sandbox: bool,
    pub allow_private_endpoints: bool,
    pub subscriptions: subscriptions::SubscriptionsConfig,
    pub validation: Strictness,
    /// Further FHIR packages, whose profiles then hold for the resources that declare them.
    pub packages: Vec<PathBuf>,
    pub hold_unsolicited: bool,
    /// A PEM file of the authorities whose certificates may sign attachments.
    pub signature_ca_file: Option<PathBuf>,
    pub log: LogLevel,
    pub log_format: LogFormat,
    pub limits: Limits,
    pub workflow: workflow::WorkflowConfig,
    pub metrics_token_sha256: Option<SecretHash>,
    #[serde(rename = "issuer")]
    pub issuers: Vec<IssuerConfig>,
    #[serde(rename = "client")]
    pub clients: Vec<ClientConfig>,
    #[serde(rename = "payer")]
    pub payers: Vec<PayerConfig>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            tls: None,
            allow_plain_http: false,
            public_url: None,
            store: Secret::new("sled:./data"),
            storage: StorageConfig::default(),
            sandbox: false,
            allow_private_endpoints: false,
            subscriptions: subscriptions::SubscriptionsConfig::default(),
            validation: Strictness::default(),
            packages: Vec::new(),
            hold_unsolicited: false,
            signature_ca_file: None,
            log: LogLevel::default(),
            log_format: LogFormat::default(),
            limits: Limits::default(),
            workflow: workflow::WorkflowConfig::default(),
            metrics_token_sha256: None,
            issuers: Vec::new(),
            clients: Vec::new(),
            payers: Vec::new(),
        }
    }
}

impl Config {
    /// Without a file, the sandbox's.
    pub fn load(
        file: Option<&Path>,
        environment: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self, ConfigError> {
        let Some(file) = file else { return Self::parse(SANDBOX, environment) };
        let in_file =
            |error: &dyn std::fmt::Display| ConfigError(format!("{}: {error}", file.display()));
        let text = std::fs::read(file).map_err(|error| in_file(&error))?;
        let text = pasgate_model::json::decode_text(text).map_err(|error| in_file(&error))?;
        Self::parse(&text, environment).map_err(|error| in_file(&error))
    }

    fn parse(
        text: &str,
        environment: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self, ConfigError> {
        // The parser's own rendering quotes the line, which may hold a secret.
        let table = text.parse().map_err(|error: toml::de::Error| {
            let line = error.span().map_or(1, |span| {
                text.bytes().take(span.start).filter(|byte| *byte == b'\n').count() + 1
            });
            ConfigError(format!("line {line}: {}", error.message()))
        })?;
        let config: Self = environment::deserialize(&table, environment)?;
        config.check()?;
        Ok(config)
    }

    fn check(&self) -> Result<(), ConfigError> {
        unique("client id", self.clients.iter().map(|client| &client.id))?;
        unique("payer id", self.payers.iter().map(|payer| &payer.id))?;
        unique("payer identifier", self.payers.iter().flat_map(|payer| &payer.identifiers))?;
        if self.public_url.as_ref().is_some_and(|url| !matches!(url.scheme(), "http" | "https")) {
            return Err(ConfigError("public_url must start with https:// or http://".into()));
        }
        client::check(self)
    }

    /// Builds what the operations need. Reads the files that the configuration names.
    pub fn settings(&self) -> Result<Settings, ConfigError> {
        let mut settings = Settings::default();
        settings.strictness = self.validation;
        for version in PasVersion::ALL.into_iter().filter(|_| !self.packages.is_empty()) {
            let validator = Validator::with_packages(version, &self.packages)
                .map_err(|error| ConfigError(format!("packages: {error}")))?;
            settings.validators.push((version, validator));
        }
        settings.hold_unsolicited = self.hold_unsolicited;
        if let Some(path) = &self.signature_ca_file {
            let anchors = TrustAnchors::from_pem(&read_file("signature_ca_file", path)?);
            settings.signature_anchors =
                Some(anchors.map_err(|error| ConfigError(format!("signature_ca_file: {error}")))?);
        }
        for payer in &self.payers {
            let built = payer
                .build(&self.limits)
                .map_err(|error| ConfigError(format!("payer {:?}: {error}", payer.id)));
            settings.payers.push(built?);
        }
        settings.workflow = self.workflow.build(&settings.payers)?;
        settings.subscriptions = self.subscription_settings()?;
        Ok(settings)
    }
}

fn unique<'a>(what: &str, values: impl Iterator<Item = &'a String>) -> Result<(), ConfigError> {
    let mut seen = HashSet::new();
    for value in values {
        if value.is_empty() || !seen.insert(value) {
            return Err(ConfigError(format!("the {what} {value:?} is empty or occurs twice")));
        }
    }
    Ok(())
}

/// Reads a file that a key names.
pub(crate) fn read_file(key: &str, path: &Path) -> Result<Vec<u8>, ConfigError> {
    // The message below would quote it, and it may be a private key.
    if path.to_string_lossy().contains("-----BEGIN") {
        return Err(ConfigError(format!("{key}: expected the name of a file, not PEM text")));
    }
    std::fs::read(path).map_err(|error| ConfigError(format!("{key}: {}: {error}", path.display())))
}

#[cfg(test)]
mod tests;
