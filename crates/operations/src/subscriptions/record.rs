//! The stored subscription and its events. Fields may be added, with a default, but never renamed.

use jiff::Timestamp;
use pasgate_model::pas::write::instant;
use pasgate_model::{Document, Json};
use pasgate_store::{Job, Scan};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::notice::NoticeId;
use super::terms::Terms;
use super::{EVENT_COUNTS, EVENTS, SUBSCRIPTIONS, Work};
use crate::documents::decode;
use crate::error::Result;
use crate::{Caller, Error, Gateway};

const SCAN_PAGE: usize = 256;
/// A client's subscriptions are spread over this many lanes: enough that its dead endpoints leave
/// room for its live ones, and too few to fill the worker.
const LANES_PER_CLIENT: u128 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Phase {
    /// The handshake has not succeeded yet. Events wait for it.
    Requested,
    Active,
    Off,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Subscription {
    pub id: Uuid,
    pub client: String,
    pub terms: Terms,
    /// Counts the client's updates.
    pub revision: u64,
    pub updated_at: Timestamp,
    pub phase: Phase,
    /// The number of the latest event that the subscriber has taken.
    pub delivered: u64,
    /// When the subscriber last took anything.
    pub reached_at: Option<Timestamp>,
    pub failure: Option<Failure>,
}

/// An unbroken series of failed calls.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Failure {
    pub since: Timestamp,
    pub reason: String,
    /// Absent once pasgate has given up.
    pub retry_at: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Event {
    pub number: u64,
    pub at: Timestamp,
    pub organization: String,
    pub notice: NoticeId,
}

impl Subscription {
    pub fn status(&self, now: Timestamp) -> &'static str {
        match self.phase {
            Phase::Off => "off",
            _ if self.terms.has_ended(now) => "off",
            _ if self.failure.is_some() => "error",
            Phase::Requested => "requested",
            Phase::Active => "active",
        }
    }

    pub fn error(&self, now: Timestamp) -> Option<String> {
        if self.terms.has_ended(now) {
            return Some("its end has passed; update it with a later end, or none".to_owned());
        }
        let Failure { since, reason, retry_at } = self.failure.as_ref()?;
        let outlook = match retry_at {
            Some(at) => format!("the next attempt is at {}", instant(*at)),
            None => "pasgate has stopped trying; update the Subscription to resume".to_owned(),
        };
        Some(format!("calls have failed since {} ({reason}); {outlook}", instant(*since)))
    }

    pub fn url(&self, base_url: &str) -> String {
        format!("{base_url}/Subscription/{}", self.id)
    }

    /// The resource as the client sent it, with what the server has to say.
    pub fn to_resource(&self, status: &str, now: Timestamp) -> Result<Document> {
        let sent = Document::parse(self.terms.resource.clone())
            .map_err(Error::unreadable("a stored Subscription"))?;
        let mut resource = Json::from(sent.root())
            .with("id", self.id.to_string())
            .with("status", status)
            .with("error", self.error(now));
        let meta = resource.member("meta");
        meta.set("versionId", Json::Absent);
        meta.set("lastUpdated", instant(self.updated_at));
        resource.to_document().map_err(Error::unreadable("a stored Subscription"))
    }
}

pub(super) fn event_key(subscription: Uuid, number: u64) -> Vec<u8> {
    [&subscription.as_bytes()[..], &number.to_be_bytes()].concat()
}

impl Gateway {
    fn subscriber_key(&self, client: &str) -> [u8; 16] {
        self.store().index_key(&[b"subscriber", client.as_bytes()])
    }

    pub(super) fn subscription_key(&self, client: &str, id: Uuid) -> Vec<u8> {
        [self.subscriber_key(client), *id.as_bytes()].concat()
    }

    /// The job reads from the store what is to be done, so scheduling it once more does no harm.
    pub(super) fn notify_job(&self, subscription: &Subscription, due: Timestamp) -> Job {
        let Subscription { id, client, .. } = subscription;
        let owner = hex::encode(&self.subscriber_key(client)[..8]);
        let lane = format!("notify:{owner}:{}", id.as_u128() % LANES_PER_CLIENT);
        let work = Work::Notify { client: client.clone(), subscription: *id };
        work.into_job(format!("notify:{id}"), lane, due)
    }

    /// A subscription with its row's version.
    pub(super) async fn load_subscription(
        &self,
        client: &str,
        id: Uuid,
    ) -> Result<Option<(Subscription, u64)>> {
        let row = self.store().get(SUBSCRIPTIONS, &self.subscription_key(client, id)).await?;
        row.map(|row| Ok((decode(&row.value)?, row.version))).transpose()
    }

    /// Another client's subscription is not found, like one that does not exist.
    pub(super) async fn own_subscription(
        &self,
        caller: &Caller,
        id: &str,
    ) -> Result<(Subscription, u64)> {
        let missing = || Error::NotFound("Subscription");
        let id = id.parse().map_err(|_| missing())?;
        self.load_subscription(&caller.client_id, id).await?.ok_or_else(missing)
    }

    /// Oldest first.
    pub(super) async fn subscriptions_of(&self, client: &str) -> Result<Vec<Subscription>> {
        let page = || Scan::new(SUBSCRIPTIONS, &self.subscriber_key(client), SCAN_PAGE);
        let (mut all, mut rows) = (Vec::new(), self.store().scan(page()).await?);
        loop {
            for row in &rows {
                all.push(decode(&row.value)?);
            }
            let Some(last) = rows.get(SCAN_PAGE - 1) else { return Ok(all) };
            rows = self.store().scan(page().after(&last.key)).await?;
        }
    }

    /// The number of the latest event with its row's version, unless the subscription is deleted.
    pub(super) async fn event_count(&self, subscription: Uuid) -> Result<Option<(u64, u64)>> {
        let row = self.store().get(EVENT_COUNTS, subscription.as_bytes()).await?;
        row.map(|row| Ok((decode(&row.value)?, row.version))).transpose()
    }

    pub(super) async fn events_after(
        &self,
        subscription: Uuid,
        number: u64,
        limit: usize,
    ) -> Result<Vec<Event>> {
        let scan = Scan::new(EVENTS, subscription.as_bytes(), limit);
        let rows = self.store().scan(scan.after(&event_key(subscription, number))).await?;
        rows.iter().map(|row| decode(&row.value)).collect()
    }
}
