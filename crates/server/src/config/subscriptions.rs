//! Subscriptions of clients at pasgate, and of pasgate at payers.

use std::num::NonZeroU32;
use std::time::Duration;

use pasgate_model::Secret;
use pasgate_operations::{PayerNotifications, SubscriptionSettings};
use pasgate_payer::FhirConnector;
use serde::Deserialize;

use super::payer::{PayerConfig, PayerKind};
use super::{Config, ConfigError};

/// A shorter token could be guessed, and whoever has it can decide cases.
const MIN_TOKEN_LENGTH: usize = 16;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SubscriptionsConfig {
    retry_for_s: Option<u32>,
    max_per_client: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NotificationsConfig {
    #[serde(default)]
    subscribe: bool,
    token: Option<Secret>,
    check_interval_s: Option<NonZeroU32>,
}

impl Config {
    pub(super) fn subscription_settings(&self) -> Result<SubscriptionSettings, ConfigError> {
        let SubscriptionsConfig { retry_for_s, max_per_client } = self.subscriptions;
        let mut settings = SubscriptionSettings::default();
        let clients = self.clients.iter();
        settings.clients =
            clients.map(|client| (client.id.clone(), client.organizations())).collect();
        settings.allow_private_endpoints = self.allow_private_endpoints;
        settings.retry_for = retry_for_s.map_or(settings.retry_for, seconds);
        settings.max_per_client = max_per_client.unwrap_or(settings.max_per_client);
        for payer in &self.payers {
            let built = self.notifications_of(payer);
            settings.payers.extend(
                built.map_err(|error| ConfigError(format!("payer {:?}: {error}", payer.id)))?,
            );
        }
        Ok(settings)
    }

    /// Each FHIR payer has them, so that a Subscription which is no longer wanted can be deleted.
    fn notifications_of(
        &self,
        payer: &PayerConfig,
    ) -> Result<Option<PayerNotifications>, &'static str> {
        let url = payer.url.as_deref().filter(|_| payer.kind == PayerKind::Fhir);
        let connector = url.and_then(|url| FhirConnector::new(url).ok());
        let built = connector.map(|connector| PayerNotifications::new(&payer.id, connector));
        let Some(config) = &payer.notifications else { return Ok(built) };
        let mut built = built.ok_or("only a FHIR payer takes notifications")?;
        if config.subscribe {
            let missing =
                "notifications.subscribe needs public_url, where the payer reaches pasgate";
            built.public_url = Some(self.public_url.clone().ok_or(missing)?);
        }
        if let Some(token) = config.token.as_ref().map(Secret::expose) {
            if token.len() < MIN_TOKEN_LENGTH || !token.bytes().all(|byte| byte.is_ascii_graphic())
            {
                return Err("notifications.token needs 16 or more ASCII characters, and no space");
            }
            let others = self.payers.iter().filter(|other| other.id != payer.id);
            let mut tokens =
                others.filter_map(|other| other.notifications.as_ref()?.token.as_ref());
            if tokens.any(|other| other.expose() == token) {
                return Err("notifications.token is also that of another payer");
            }
        }
        built.token.clone_from(&config.token);
        built.check_interval =
            config.check_interval_s.map_or(built.check_interval, |own| seconds(own.get()));
        Ok(Some(built))
    }
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notifications_that_cannot_work_or_could_be_forged_are_refused() {
        let payer = |id: &str, kind: &str, keys: &str| {
            format!(
                "[[payer]]\nid = '{id}'\nidentifiers = ['{id}']\n{kind}\nnotifications = {{ {keys} }}\n"
            )
        };
        let (fhir, token) =
            ("kind = 'fhir'\nurl = 'https://payer.example'", "token = 'hunter2-hunter2-hunter2'");
        for (text, cause) in [
            (payer("a", fhir, "subscribe = true"), "needs public_url"),
            (payer("a", fhir, "token = 'hunter2'"), "16 or more"),
            (payer("a", "kind = 'sandbox'", token), "only a FHIR payer"),
            (payer("a", fhir, token) + &payer("b", fhir, token), "another payer"),
        ] {
            let error = Config::parse(&text, []).unwrap().subscription_settings().err().unwrap().0;
            assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
        }
    }
}
