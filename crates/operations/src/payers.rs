//! The configured payers, and which one a request goes to.

use std::sync::Arc;
use std::time::Duration;

use pasgate_model::Issue;
use pasgate_model::pas::Request;
use pasgate_payer::Connector;
use pasgate_payer::http::HttpClient;
use pasgate_payer::sandbox::SandboxPayer;
use serde::Deserialize;

use crate::error::Result;
use crate::{Error, Gateway};

#[non_exhaustive]
pub struct Payer {
    pub id: String,
    pub name: String,
    /// Matched against the identifiers of `Claim.insurer`; `*` takes the rest.
    pub identifiers: Vec<String>,
    pub link: Link,
    pub policy: DeliveryPolicy,
    /// The SMART launch URL of the DTR app that fills in its questionnaires.
    pub dtr_launch_url: Option<String>,
}

#[non_exhaustive]
pub enum Link {
    Sandbox(SandboxPayer),
    Remote { connector: Arc<dyn Connector>, client: HttpClient },
}

/// What `$submit` does when the payer cannot be reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnUnavailable {
    /// Answer "pended" and keep delivering.
    #[default]
    Pend,
    /// Answer 503 and leave it to the client.
    Reject,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DeliveryPolicy {
    /// For one call.
    pub timeout: Duration,
    pub on_unavailable: OnUnavailable,
    /// How long a message is tried before its submission counts as failed.
    pub retry_for: Duration,
    /// The shortest and the longest pause between inquiries about a pended case.
    pub poll_interval: (Duration, Duration),
}

impl Default for DeliveryPolicy {
    fn default() -> Self {
        Self {
            // Leaves time to answer within the 15 s that PAS allows.
            timeout: Duration::from_secs(12),
            on_unavailable: OnUnavailable::default(),
            // The deadline for an expedited decision.
            retry_for: Duration::from_hours(72),
            poll_interval: (Duration::from_secs(2), Duration::from_mins(15)),
        }
    }
}

impl Payer {
    pub fn new(id: impl Into<String>, identifiers: Vec<String>, link: Link) -> Self {
        let id = id.into();
        Self {
            name: id.clone(),
            id,
            identifiers,
            link,
            policy: DeliveryPolicy::default(),
            dtr_launch_url: None,
        }
    }

    /// The `submissionChannel` of its cases.
    pub fn channel(&self) -> &'static str {
        match &self.link {
            Link::Sandbox(_) => "sandbox",
            Link::Remote { connector, .. } => connector.channel(),
        }
    }
}

impl Gateway {
    pub fn payer(&self, id: &str) -> Option<&Payer> {
        self.settings().payers.iter().find(|payer| payer.id == id)
    }

    /// The payer for an insurer with these identifier values.
    pub fn payer_for(&self, insurer_ids: &[&str]) -> Option<&Payer> {
        let claiming = |id: &str| {
            self.settings()
                .payers
                .iter()
                .find(|payer| payer.identifiers.iter().any(|own| own == id))
        };
        insurer_ids.iter().copied().chain(["*"]).find_map(claiming)
    }

    pub(crate) fn route(&self, request: &Request<'_>) -> Result<&Payer> {
        let ids = request.insurer_ids();
        self.payer_for(&ids).ok_or_else(|| {
            let message = format!("no payer is configured for an insurer with the identifiers {ids:?}; correct them, or have the operator add this payer");
            Error::invalid(Issue::error("not-supported", message).at("Bundle.entry[0].resource.insurer"))
        })
    }

    /// The payer that a stored case went to.
    pub(crate) fn payer_of(&self, id: &str) -> Result<&Payer> {
        self.payer(id)
            .ok_or_else(|| Error::PayerUnavailable(format!("{id:?} is no longer configured")))
    }
}
