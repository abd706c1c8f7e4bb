//! The keys of a payer that speaks X12: `[payer.core]` for its endpoint, `[payer.x12]` for the mapping.

use pasgate_model::Secret;
use pasgate_payer::{CoreEndpoint, X12Connector};
use pasgate_x12::Settings;
use pasgate_x12::caqh::Framing;
use serde::Deserialize;
use url::Url;

use super::payer::PayerKind;
use super::{Config, ConfigError, PayerConfig};

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CoreConfig {
    envelope: Framing,
    sender_id: Option<String>,
    receiver_id: Option<String>,
    username: Option<String>,
    password: Option<Secret>,
}

impl PayerConfig {
    pub(super) fn x12_connector(&self, url: &str) -> Result<X12Connector, ConfigError> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let mut endpoint =
            CoreEndpoint::new(url.ok_or_else(|| {
                ConfigError("url must be like https://payer.example/core".into())
            })?);
        let (core, settings) = (self.core.clone().unwrap_or_default(), self.x12_settings()?);
        if core.username.is_some() != core.password.is_some() {
            return Err(ConfigError("core.username and core.password go together".into()));
        }
        if core.envelope == Framing::Soap && !settings.delimiters.suit_xml() {
            return Err(ConfigError("x12.delimiters: SOAP cannot carry control characters; choose others, or core.envelope = \"mime\"".into()));
        }
        endpoint.framing = core.envelope;
        (endpoint.sender_id, endpoint.receiver_id) = (core.sender_id, core.receiver_id);
        (endpoint.username, endpoint.password) = (core.username, core.password);
        Ok(X12Connector::new(endpoint, settings))
    }

    fn x12_settings(&self) -> Result<Settings, ConfigError> {
        let settings = self.x12.clone().unwrap_or_default();
        settings.check().map_err(|fault| ConfigError(format!("x12.{fault}")))?;
        Ok(settings)
    }

    pub(super) fn check_x12_keys(&self) -> Result<(), ConfigError> {
        if self.kind != PayerKind::X12 && (self.x12.is_some() || self.core.is_some()) {
            return Err(ConfigError(
                "only a payer of kind \"x12\" takes the tables x12 and core".into(),
            ));
        }
        Ok(())
    }
}

impl Config {
    /// The mapping settings of the X12 payer with this id.
    pub fn x12_settings_of(&self, id: &str) -> Result<Settings, ConfigError> {
        let payer = self.payers.iter().find(|payer| payer.id == id && payer.kind == PayerKind::X12);
        payer
            .ok_or_else(|| ConfigError(format!("no payer of kind \"x12\" has the id {id:?}")))?
            .x12_settings()
    }
}
