//! Topic-based Subscriptions (the R4 backport, rest-hook).
//!
//! A decision stores a [`Notice`](notice::Notice) in its own transaction. The case's `announce` job
//! gives it the next event number of each subscription that wants it, and each subscription's one
//! `notify` job sends its events in order.

mod announce;
mod channel;
mod filter;
mod manage;
mod notice;
mod notification;
mod payer_side;
mod query;
mod record;
mod send;
mod terms;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_payer::http::{ClientOptions, HttpClient};
use pasgate_store::{Job, Lease, Table, Transaction};
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;
use uuid::Uuid;

use crate::error::Result;
use crate::{Caller, Gateway, Organizations, jobs};
pub use payer_side::{NotifyingPayer, PayerNotifications};

/// Hash of a client, subscription id → [`Subscription`](record::Subscription).
const SUBSCRIPTIONS: Table = Table::new(20, "subscriptions");
/// Subscription id → the number of its latest event.
const EVENT_COUNTS: Table = Table::new(21, "subscription_event_counts");
/// Subscription id, event number → [`Event`](record::Event).
const EVENTS: Table = Table::new(22, "subscription_events");
/// Case id, number → a notice that no subscription has numbered yet.
const NEW_NOTICES: Table = Table::new(23, "new_notices");
/// Case id, number → a notice that an event refers to.
const NOTICES: Table = Table::new(24, "notices");

/// A client gets this long to take in an answer before pasgate calls it about the same thing.
const HEAD_START: Duration = Duration::from_secs(1);

macro_rules! backport {
    ($id:literal) => {
        concat!("http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/backport-", $id)
    };
}
use backport;

#[derive(Clone)]
#[non_exhaustive]
pub struct SubscriptionSettings {
    /// The clients with the rights they have now, which each notification is held to.
    pub clients: BTreeMap<String, Organizations>,
    pub allow_private_endpoints: bool,
    /// How long a subscriber that fails is tried.
    pub retry_for: Duration,
    pub max_per_client: usize,
    pub payers: Vec<PayerNotifications>,
    /// Is told of each disclosure before it is sent.
    pub witness: Option<Witness>,
}

type Witness = Arc<dyn Fn(&Disclosure<'_>) + Send + Sync>;

/// An attempt to tell a subscriber about authorizations.
#[non_exhaustive]
pub struct Disclosure<'a> {
    pub client: &'a str,
    pub subscription: Uuid,
    pub authorizations: Vec<Uuid>,
}

impl Default for SubscriptionSettings {
    fn default() -> Self {
        Self {
            clients: BTreeMap::new(),
            allow_private_endpoints: false,
            // Outlasts a weekend.
            retry_for: Duration::from_hours(72),
            max_per_client: 1_000,
            payers: Vec::new(),
            witness: None,
        }
    }
}

impl SubscriptionSettings {
    fn client(&self, id: &str) -> Option<Caller> {
        Some(Caller::new(id, self.clients.get(id)?.clone()))
    }
}

/// What the subscription jobs of one node share.
pub(crate) struct Notifier {
    client: HttpClient,
    /// Spares this node's jobs from conflicting over event counts. The store settles it between nodes.
    numbering: Mutex<()>,
}

impl Notifier {
    pub fn new(settings: &SubscriptionSettings) -> Self {
        let options = ClientOptions {
            timeout: Some(channel::LONGEST_TIMEOUT),
            ignores_body: true,
            public_addresses_only: !settings.allow_private_endpoints,
            ..ClientOptions::default()
        };
        let client = HttpClient::new(options).expect("no certificate or key is to be read");
        Self { client, numbering: Mutex::default() }
    }
}

/// Stored, so a variant or field is never renamed.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work {
    Announce { case: Uuid },
    Notify { client: String, subscription: Uuid },
    Watch { case: Uuid },
    Subscribe { key: String },
    Sweep { payer: String },
}

impl Work {
    fn into_job(self, id: String, lane: String, due: Timestamp) -> Job {
        jobs::Work::Subscriptions(self).into_job(id, lane, due)
    }
}

impl Gateway {
    pub(crate) async fn run_subscription_job(&self, lease: &Lease, work: Work) -> Result<()> {
        let next_run = match work {
            Work::Announce { case } => self.announce(case).await?,
            Work::Notify { client, subscription } => {
                self.notify(lease, &client, subscription).await?
            }
            Work::Watch { case } => self.watch(case).await.map(|()| None)?,
            Work::Subscribe { key } => self.subscribe(lease, key).await?,
            Work::Sweep { payer } => self.sweep(lease, payer).await?,
        };
        let mut transaction = Transaction::default();
        match next_run {
            Some(due) => transaction.retry(lease, due, lease.job.payload.clone()),
            None => transaction.finish(lease),
        }
        Ok(self.store().commit(transaction).await?)
    }
}
