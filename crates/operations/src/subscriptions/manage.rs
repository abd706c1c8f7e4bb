//! Creates, reads, updates and deletes a client's own subscriptions.

use jiff::Timestamp;
use pasgate_model::{Document, Issue};
use pasgate_store::Transaction;
use uuid::Uuid;

use super::record::{Phase, Subscription};
use super::{EVENT_COUNTS, HEAD_START, SUBSCRIPTIONS};
use crate::case::retry_on_conflict;
use crate::documents::encode;
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};

impl Gateway {
    /// Returns the new Subscription's URL, and the resource.
    pub async fn create_subscription(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: &Document,
    ) -> Result<(String, Vec<u8>)> {
        let terms = self.read_terms(caller, audience, body).await?;
        let limit = self.settings().subscriptions.max_per_client;
        if self.subscriptions_of(&caller.client_id).await?.len() >= limit {
            let message = format!("this client has its {limit} Subscriptions; delete one first");
            return Err(Error::invalid(Issue::error("too-costly", message)));
        }
        let is_off = body.root().str("status") == Some("off");
        let subscription = Subscription {
            id: Uuid::now_v7(),
            client: caller.client_id.to_string(),
            terms,
            revision: 1,
            updated_at: Timestamp::now(),
            phase: if is_off { Phase::Off } else { Phase::Requested },
            delivered: 0,
            reached_at: None,
            failure: None,
        };
        let key = self.subscription_key(&subscription.client, subscription.id);
        let mut transaction = Transaction::default();
        transaction.insert(SUBSCRIPTIONS, key, encode(&subscription));
        transaction.insert(EVENT_COUNTS, subscription.id.as_bytes().to_vec(), encode(&0));
        let resource = self.commit_terms(transaction, &subscription).await?;
        Ok((subscription.url(&audience.base_url), resource))
    }

    pub async fn subscription(&self, caller: &Caller, id: &str) -> Result<Vec<u8>> {
        let ((subscription, _), now) = (self.own_subscription(caller, id).await?, Timestamp::now());
        Ok(subscription.to_resource(subscription.status(now), now)?.bytes().into())
    }

    /// Event numbers go on, and events that were not delivered yet go to the new endpoint.
    pub async fn update_subscription(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
        body: &Document,
    ) -> Result<Vec<u8>> {
        self.own_subscription(caller, id).await?;
        if body.root().get("id").is_some_and(|own| own.as_str() != Some(id)) {
            let issue = Issue::error("invalid", "the id in the body is not the one in the URL");
            return Err(Error::Malformed(vec![issue.at("Subscription.id")]));
        }
        let terms = self.read_terms(caller, audience, body).await?;
        retry_on_conflict(|| async {
            let ((before, version), now) =
                (self.own_subscription(caller, id).await?, Timestamp::now());
            let is_proven = before.status(now) == "active" && before.terms.channel == terms.channel;
            let phase = match body.root().str("status") {
                Some("off") => Phase::Off,
                Some("active") if is_proven => Phase::Active,
                _ => Phase::Requested,
            };
            let subscription = Subscription {
                terms: terms.clone(),
                revision: before.revision + 1,
                updated_at: now,
                phase,
                failure: None,
                ..before
            };
            let key = self.subscription_key(&subscription.client, subscription.id);
            let mut transaction = Transaction::default();
            transaction.update(SUBSCRIPTIONS, key, version, encode(&subscription));
            self.commit_terms(transaction, &subscription).await
        })
        .await
    }

    pub async fn delete_subscription(&self, caller: &Caller, id: &str) -> Result<()> {
        let (subscription, _) = self.own_subscription(caller, id).await?;
        let key = self.subscription_key(&subscription.client, subscription.id);
        let mut transaction = Transaction::default();
        transaction.delete(SUBSCRIPTIONS, key);
        transaction.delete(EVENT_COUNTS, subscription.id.as_bytes().to_vec());
        // The job removes the events.
        transaction.schedule(self.notify_job(&subscription, Timestamp::now()));
        Ok(self.store().commit(transaction).await?)
    }

    async fn commit_terms(
        &self,
        mut transaction: Transaction,
        subscription: &Subscription,
    ) -> Result<Vec<u8>> {
        let now = subscription.updated_at;
        let is_requested = subscription.phase == Phase::Requested;
        let status = if is_requested { "requested" } else { subscription.status(now) };
        let resource = subscription.to_resource(status, now)?;
        transaction.schedule(self.notify_job(subscription, now + HEAD_START));
        self.store().commit(transaction).await?;
        Ok(resource.bytes().into())
    }
}
