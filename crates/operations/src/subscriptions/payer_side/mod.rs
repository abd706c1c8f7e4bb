//! pasgate as a subscriber: its Subscriptions at FHIR payers, and the notifications they bring.
//!
//! A notification only makes a decision arrive sooner. Where it is in any doubt, an inquiry decides.

mod matching;
mod receive;
mod remote;
mod sweep;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use pasgate_auth::SecretHash;
use pasgate_model::{PasVersion, Secret};
use pasgate_payer::FhirConnector;
use pasgate_payer::http::HttpClient;
use pasgate_store::Table;
use url::Url;

use crate::{Caller, Gateway, Link, Organizations};

/// Hash of a payer, a version and a filter → [`Watch`](watch::Watch).
const WATCHES: Table = Table::new(25, "payer_subscriptions");
/// Payer id → when all its pended cases may next be inquired about at once.
const SWEEPS: Table = Table::new(26, "payer_sweeps");

/// How one FHIR payer notifies pasgate.
#[derive(Clone)]
#[non_exhaustive]
pub struct PayerNotifications {
    payer: String,
    connector: Arc<FhirConnector>,
    /// pasgate's own address as the payer reaches it. With it, pasgate subscribes by itself.
    pub public_url: Option<Url>,
    /// What the payer sends as its bearer token. Without one, it is derived from the store's secret.
    pub token: Option<Secret>,
    /// How often pasgate makes sure that the payer still has each Subscription.
    pub check_interval: Duration,
}

impl PayerNotifications {
    pub fn new(payer: impl Into<String>, connector: FhirConnector) -> Self {
        Self {
            payer: payer.into(),
            connector: Arc::new(connector),
            public_url: None,
            token: None,
            check_interval: Duration::from_mins(5),
        }
    }

    fn endpoint(&self, version: PasVersion) -> Option<Url> {
        let mut url = self.public_url.clone()?;
        let path = ["notifications", &self.payer, version.as_str()];
        url.path_segments_mut().ok()?.pop_if_empty().extend(path);
        Some(url)
    }
}

/// A payer that has shown its token.
pub struct NotifyingPayer<'g> {
    source: Source<'g>,
    caller: Caller,
}

impl NotifyingPayer<'_> {
    /// Who it is in the audit trail, which also gets the cases that it has answered.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }
}

/// A FHIR payer, with what it takes to call it.
#[derive(Clone, Copy)]
struct Source<'g> {
    gateway: &'g Gateway,
    settings: &'g PayerNotifications,
    client: &'g HttpClient,
}

impl Source<'_> {
    fn id(&self) -> &str {
        &self.settings.payer
    }

    /// The same on every node, and after a restart.
    fn token(&self) -> Option<Secret> {
        let derived = || {
            let key =
                self.gateway.store().index_key(&[b"notification token", self.id().as_bytes()]);
            Secret::new(hex::encode(key))
        };
        self.settings.token.clone().or_else(|| self.settings.public_url.is_some().then(derived))
    }
}

impl Gateway {
    /// `None` alike for a wrong token and for a payer that is not known or does not notify.
    pub fn notifying_payer(&self, id: &str, token: &str) -> Option<NotifyingPayer<'_>> {
        let source = self.source(id)?;
        let is_right = SecretHash::of(source.token()?.expose()) == SecretHash::of(token);
        let caller = Caller::new(format!("payer:{id}"), Organizations::Only(Arc::default()));
        is_right.then(|| NotifyingPayer { source, caller: caller.for_payer(Some(id)) })
    }

    fn source(&self, id: &str) -> Option<Source<'_>> {
        let settings = self.settings().subscriptions.payers.iter().find(|own| own.payer == id)?;
        let Link::Remote { client, .. } = &self.payer(id)?.link else { return None };
        Some(Source { gateway: self, settings, client })
    }
}
