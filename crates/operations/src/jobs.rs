//! The kinds of stored jobs. A payload is stored, so a variant or field is never renamed.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_store::{Job, Lease};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::case::{Case, MessageKind};
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::{Gateway, Link};

/// Beyond the calls to a payer, for the commits and for a busy machine.
const LEASE_MARGIN: Duration = Duration::from_secs(20);

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work {
    Deliver(Delivery),
    Poll { case: Uuid },
    JoinHeld { key: Vec<u8> },
    Subscriptions(crate::subscriptions::Work),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Delivery {
    pub case: Uuid,
    pub message: Uuid,
    /// The attempts whose end was recorded. Any other ended with its process, maybe after sending.
    pub recorded_attempts: u32,
}

impl Work {
    pub fn into_job(self, id: String, lane: String, due: Timestamp) -> Job {
        Job { id, lane, due, payload: encode(&self).into() }
    }
}

pub(crate) fn delivery(case: &Case, message: Uuid, due: Timestamp) -> Job {
    let work = Work::Deliver(Delivery { case: case.id, message, recorded_attempts: 0 });
    work.into_job(delivery_id(message), format!("deliver:{}", case.payer), due)
}

pub(crate) fn delivery_id(message: Uuid) -> String {
    format!("deliver:{message}")
}

pub(crate) fn first_poll(gateway: &Gateway, case: &Case, now: Timestamp) -> Job {
    // Documents may be all that the payer was waiting for.
    let follows_documents = case
        .messages
        .last()
        .is_some_and(|last| matches!(last.kind, MessageKind::Attachment { .. }));
    let pause = match gateway.payer(&case.payer) {
        Some(payer) if !follows_documents && !matches!(payer.link, Link::Sandbox(_)) => {
            payer.policy.poll_interval.0
        }
        _ => Duration::ZERO,
    };
    Work::Poll { case: case.id }.into_job(
        format!("poll:{}", case.id),
        format!("poll:{}", case.payer),
        now + pause,
    )
}

impl Gateway {
    pub(crate) async fn run_job(&self, lease: &Lease) -> Result<()> {
        match decode(&lease.job.payload)? {
            Work::Deliver(delivery) => self.run_delivery(lease, delivery).await,
            Work::JoinHeld { key } => self.run_join(lease, key).await,
            Work::Poll { case } => self.run_poll(lease, case).await,
            Work::Subscriptions(work) => self.run_subscription_job(lease, work).await,
        }
    }

    /// Long enough for an inquiry and a submission to the slowest payer.
    pub(crate) fn lease_time(&self) -> Duration {
        let slowest = self.settings().payers.iter().map(|payer| payer.policy.timeout).max();
        slowest.unwrap_or_default() * 2 + LEASE_MARGIN
    }
}

/// A peer's `Retry-After`, honoured up to an hour.
pub(crate) fn requested_pause(retry_after: Option<Duration>) -> Duration {
    retry_after.unwrap_or_default().min(Duration::from_hours(1))
}

/// A pause that grows with the time since `start`, so that it needs no count of attempts.
pub(crate) fn backoff(
    start: Timestamp,
    now: Timestamp,
    (shortest, longest): (Duration, Duration),
) -> Duration {
    let waited = Duration::try_from(now.duration_since(start)).unwrap_or_default();
    (waited / 3).min(longest).max(shortest)
}
