use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pasgate_model::Secret;
use pasgate_model::json::decode_text;
use pasgate_operations::{Link, OnUnavailable, Payer};
use pasgate_payer::sandbox::SandboxPayer;
use pasgate_payer::{Connector, FhirConnector};
use serde::Deserialize;

use super::payer_credentials::{PayerOauth, PayerTls};
use super::{ConfigError, Limits, read_file};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PayerConfig {
    pub id: String,
    pub name: Option<String>,
    pub identifiers: Vec<String>,
    pub kind: PayerKind,
    pub url: Option<String>,
    pub token: Option<Secret>,
    pub oauth: Option<PayerOauth>,
    #[serde(default)]
    pub tls: PayerTls,
    pub core: Option<super::x12::CoreConfig>,
    pub x12: Option<pasgate_x12::Settings>,
    /// The rules file of a sandbox payer.
    pub rules: Option<PathBuf>,
    pub timeout_ms: Option<NonZeroU32>,
    #[serde(default)]
    pub on_unavailable: OnUnavailable,
    pub retry_for_s: Option<u32>,
    pub notifications: Option<super::subscriptions::NotificationsConfig>,
    pub min_poll_interval_ms: Option<NonZeroU32>,
    pub max_poll_interval_ms: Option<NonZeroU32>,
    pub dtr_launch_url: Option<url::Url>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PayerKind {
    Fhir,
    Sandbox,
    X12,
}

impl PayerConfig {
    pub(super) fn build(&self, limits: &Limits) -> Result<Payer, ConfigError> {
        if self.identifiers.iter().any(|own| own.is_empty() || own.trim() != own) {
            return Err(ConfigError("an identifier is empty or has a space at one end".into()));
        }
        let milliseconds = |value: Option<NonZeroU32>| {
            value.map(|value| Duration::from_millis(value.get().into()))
        };
        let mut policy = pasgate_operations::DeliveryPolicy::default();
        policy.timeout = milliseconds(self.timeout_ms).unwrap_or(policy.timeout);
        policy.on_unavailable = self.on_unavailable;
        policy.retry_for = self
            .retry_for_s
            .map_or(policy.retry_for, |seconds| Duration::from_secs(seconds.into()));
        let (shortest, longest) = policy.poll_interval;
        let longest = milliseconds(self.max_poll_interval_ms).unwrap_or(longest);
        policy.poll_interval =
            (milliseconds(self.min_poll_interval_ms).unwrap_or(shortest.min(longest)), longest);
        let link = match self.connector()? {
            Some(connector) => {
                Link::Remote { connector, client: self.http_client(policy.timeout, limits)? }
            }
            None => Link::Sandbox(self.sandbox()?),
        };
        let mut payer = Payer::new(&self.id, self.identifiers.clone(), link);
        payer.name = self.name.clone().unwrap_or(payer.name);
        payer.policy = policy;
        if self.dtr_launch_url.as_ref().is_some_and(|url| !matches!(url.scheme(), "http" | "https"))
        {
            return Err(ConfigError("dtr_launch_url must start with https:// or http://".into()));
        }
        payer.dtr_launch_url = self.dtr_launch_url.clone().map(String::from);
        Ok(payer)
    }

    fn connector(&self) -> Result<Option<Arc<dyn Connector>>, ConfigError> {
        let wrong = |message: &str| ConfigError(message.to_owned());
        self.check_x12_keys()?;
        let url = match (self.kind, &self.url) {
            (PayerKind::Sandbox, None) => return Ok(None),
            (PayerKind::Sandbox, Some(_)) => {
                return Err(wrong("a sandbox payer sends nothing, and takes no url"));
            }
            _ if self.rules.is_some() => return Err(wrong("only a sandbox payer takes rules")),
            (_, url) => url.as_deref().ok_or_else(|| wrong("url is missing"))?,
        };
        if self.kind == PayerKind::X12 {
            return Ok(Some(Arc::new(self.x12_connector(url)?)));
        }
        let connector = FhirConnector::new(url)
            .map_err(|_| wrong("url must be like https://payer.example/fhir"))?;
        Ok(Some(Arc::new(connector)))
    }

    fn sandbox(&self) -> Result<SandboxPayer, ConfigError> {
        let Some(path) = &self.rules else { return Ok(SandboxPayer::built_in()) };
        let in_file =
            |error: &dyn std::fmt::Display| ConfigError(format!("{}: {error}", path.display()));
        let text = decode_text(read_file("rules", path)?).map_err(|error| in_file(&error))?;
        SandboxPayer::from_rules(&text).map_err(|error| in_file(&error))
    }
}
