//! The job that calls one subscriber: the handshake, then its events in order, or a heartbeat.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_payer::http::SendError;
use pasgate_store::{Lease, Scan, Transaction};
use tokio::time::{Instant, timeout};
use uuid::Uuid;

use super::channel::USUAL_TIMEOUT;
use super::notification::Report;
use super::record::{Event, Failure, Phase, Subscription};
use super::{Disclosure, EVENTS, HEAD_START, SUBSCRIPTIONS};
use crate::case::retry_on_conflict;
use crate::documents::encode;
use crate::error::Result;
use crate::jobs::{backoff, requested_pause};
use crate::{Caller, Gateway};

/// A job starts no further call after this long, so that it ends within its lease.
const TURN: Duration = Duration::from_secs(3);
/// Between attempts: soon after a blip, and without hammering a subscriber that stays down.
const RETRY_PAUSE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_mins(5));
const EVENTS_REMOVED_AT_ONCE: usize = 512;

enum Call {
    Handshake,
    Event(Event),
    Heartbeat,
}

enum Step {
    Make(Call),
    /// Until then, or until somebody schedules the job.
    Wait(Option<Timestamp>),
}

/// The reason holds no URL, header or content.
struct Miss {
    reason: String,
    retry_after: Option<Duration>,
}

impl Gateway {
    /// Says when to run again.
    pub(super) async fn notify(
        &self,
        lease: &Lease,
        client: &str,
        id: Uuid,
    ) -> Result<Option<Timestamp>> {
        let started = Instant::now();
        while started.elapsed() < TURN {
            let Some((subscription, _)) = self.load_subscription(client, id).await? else {
                return self.remove_events(id).await;
            };
            let Some(reader) = self.settings().subscriptions.client(client) else {
                // Another node, or the next start, may know the client.
                return Ok(Some(Timestamp::now() + RETRY_PAUSE.1));
            };
            let call = match self.next_step(&subscription).await? {
                Step::Make(call) => call,
                Step::Wait(until) => return Ok(until),
            };
            let patience = subscription.terms.channel.timeout();
            let until = Timestamp::now() + patience + self.lease_time();
            if patience > USUAL_TIMEOUT && !self.store().extend(lease, until).await? {
                break;
            }
            let body = self.body_of(&call, &subscription, &reader).await?;
            let authorizations = reader.accessed();
            if let Some(witness) = &self.settings().subscriptions.witness
                && !authorizations.is_empty()
            {
                witness(&Disclosure { client, subscription: id, authorizations });
            }
            let result = self.call_subscriber(&subscription, body).await;
            retry_on_conflict(|| self.record_call(&subscription, &call, &result)).await?;
        }
        Ok(Some(Timestamp::now()))
    }

    async fn next_step(&self, subscription: &Subscription) -> Result<Step> {
        let now = Timestamp::now();
        let has_ended = subscription.terms.has_ended(now);
        let not_before = |due: Timestamp, call| {
            if due <= now { Step::Make(call) } else { Step::Wait(Some(due)) }
        };
        match subscription.failure.as_ref().map(|failure| failure.retry_at) {
            Some(None) => return Ok(Step::Wait(None)),
            Some(Some(_)) if has_ended => return Ok(Step::Wait(None)),
            Some(Some(due)) if due > now => return Ok(Step::Wait(Some(due))),
            _ => {}
        }
        match subscription.phase {
            Phase::Requested => {
                return Ok(not_before(subscription.updated_at + HEAD_START, Call::Handshake));
            }
            Phase::Active if !has_ended => {}
            _ => return Ok(Step::Wait(None)),
        }
        if let Some(event) =
            self.events_after(subscription.id, subscription.delivered, 1).await?.pop()
        {
            return Ok(Step::Make(Call::Event(event)));
        }
        Ok(subscription.terms.channel.heartbeat().map_or(Step::Wait(None), |period| {
            // A little early, so that it arrives within the period.
            let quiet = period.mul_f32(0.9);
            not_before(subscription.reached_at.map_or(now, |at| at + quiet), Call::Heartbeat)
        }))
    }

    /// The status is the one that holds if the call gets through.
    async fn body_of(
        &self,
        call: &Call,
        subscription: &Subscription,
        reader: &Caller,
    ) -> Result<Vec<u8>> {
        let (kind, status, events) = match call {
            Call::Handshake => ("handshake", "requested", &[][..]),
            Call::Event(event) => ("event-notification", "active", std::slice::from_ref(event)),
            Call::Heartbeat => ("heartbeat", "active", &[][..]),
        };
        let report = Report {
            subscription,
            audience: &subscription.terms.audience(),
            kind,
            status,
            event_count: events.first().map_or(subscription.delivered, |event| event.number),
            content: subscription.terms.channel.content,
            error: None,
        };
        self.notification(&report, reader, events).await
    }

    async fn call_subscriber(
        &self,
        subscription: &Subscription,
        body: Vec<u8>,
    ) -> Result<(), Miss> {
        let (channel, client) = (&subscription.terms.channel, &self.notifier().client);
        let miss = |error: SendError| Miss { reason: error.to_string(), retry_after: None };
        client.prepare().await.map_err(miss)?;
        let silence = format!("no answer within {} s", channel.timeout().as_secs());
        let response = timeout(channel.timeout(), client.send(channel.request(body)))
            .await
            .map_err(|_| Miss { reason: silence, retry_after: None })?
            .map_err(miss)?;
        if response.is_success() {
            return Ok(());
        }
        let reason = format!("the endpoint answered HTTP {}", response.status);
        Err(Miss { reason, retry_after: response.retry_after() })
    }

    async fn record_call(
        &self,
        called: &Subscription,
        call: &Call,
        result: &Result<(), Miss>,
    ) -> Result<()> {
        let Some((mut subscription, version)) =
            self.load_subscription(&called.client, called.id).await?
        else {
            return Ok(());
        };
        let now = Timestamp::now();
        if let (Ok(()), Call::Event(event)) = (result, call) {
            subscription.delivered = subscription.delivered.max(event.number);
        }
        match result {
            // The call says nothing about the channel that an update has put in its place.
            _ if subscription.revision != called.revision => {}
            Ok(()) => {
                subscription.phase = Phase::Active;
                (subscription.reached_at, subscription.failure) = (Some(now), None);
            }
            Err(miss) => subscription.failure = Some(self.failure(&subscription, miss, now)),
        }
        let key = self.subscription_key(&called.client, called.id);
        let mut transaction = Transaction::default();
        transaction.update(SUBSCRIPTIONS, key, version, encode(&subscription));
        Ok(self.store().commit(transaction).await?)
    }

    fn failure(&self, subscription: &Subscription, miss: &Miss, now: Timestamp) -> Failure {
        let since = subscription.failure.as_ref().map_or(now, |failure| failure.since);
        let deadline = since + self.settings().subscriptions.retry_for;
        let asked = requested_pause(miss.retry_after);
        let due = (now + backoff(since, now, RETRY_PAUSE)).min(deadline).max(now + asked);
        let retry_at = (now < deadline).then_some(due);
        tracing::warn!(
            subscription = %subscription.id,
            client = subscription.client,
            reason = miss.reason,
            is_given_up = retry_at.is_none(),
            "a subscriber was not reached"
        );
        Failure { since, reason: miss.reason.clone(), retry_at }
    }

    async fn remove_events(&self, subscription: Uuid) -> Result<Option<Timestamp>> {
        let scan = Scan::new(EVENTS, subscription.as_bytes(), EVENTS_REMOVED_AT_ONCE);
        let rows = self.store().scan(scan).await?;
        let may_be_more = rows.len() == EVENTS_REMOVED_AT_ONCE;
        let mut transaction = Transaction::default();
        for row in rows {
            transaction.delete(EVENTS, row.key);
        }
        self.store().commit(transaction).await?;
        Ok(may_be_more.then(Timestamp::now))
    }
}
