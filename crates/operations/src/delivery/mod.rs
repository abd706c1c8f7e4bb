//! The job that brings one message to the payer.

mod attempt;
mod choice;
mod record;
mod search;

use std::time::Duration;

use pasgate_model::Issue;
use pasgate_payer::Transcript;
use pasgate_store::{Lease, Transaction};
use tokio::sync::oneshot;
use tracing::Instrument;

use crate::Gateway;
use crate::case::{CaseChange, Doubt, MessageStatus, ReadAnswer, StoredCase, Transcripts};
use crate::documents::Documents;
use crate::error::Result;
use crate::jobs::Delivery;

pub(crate) use choice::names_in;
pub(crate) use search::Search;

const ANNOUNCE_ATTEMPTS: u32 = 720;
const ANNOUNCE_PAUSE: Duration = Duration::from_secs(5);

/// How one attempt ended.
enum Ending {
    Answered(Box<ReadAnswer>),
    /// The payer has the message, and has not answered it.
    Taken,
    Refused(Vec<Issue>),
    Failed {
        reason: String,
        doubt: Option<Doubt>,
        retry_after: Option<Duration>,
    },
    Unusable {
        reason: String,
        content: Option<Transcript>,
    },
}

struct Attempt {
    ending: Ending,
    transcripts: Transcripts,
}

/// The case after an attempt, with the messages that the attempt had at hand.
pub(crate) type Attempted = (StoredCase, Documents);

impl Gateway {
    pub(crate) async fn run_delivery(&self, lease: &Lease, delivery: Delivery) -> Result<()> {
        let stored = self.load_case(delivery.case).await?;
        self.deliver(lease, delivery, stored, Documents::default(), &|| false).await.map(drop)
    }

    /// Makes the first attempt at once, for a client that waits. The attempt goes on if the
    /// client leaves, and its result is then announced like any later one.
    pub(crate) fn deliver_now(
        &self,
        lease: Lease,
        delivery: Delivery,
        stored: StoredCase,
        documents: Documents,
    ) -> oneshot::Receiver<Result<Attempted>> {
        let (sender, receiver) = oneshot::channel();
        let gateway = self.clone();
        let attempt = async move {
            match gateway
                .deliver(&lease, delivery, stored, documents, &|| !sender.is_closed())
                .await
            {
                Ok((attempted, was_awaited)) => {
                    if sender.send(Ok(attempted)).is_err() && was_awaited {
                        gateway.announce_late(delivery).await;
                    }
                }
                // A commit that failed may yet be durable, with an answer that no notice follows.
                // So the client must not take what it knows for the present state.
                Err(error) => {
                    let cause = error.to_string();
                    let has_left = sender.send(Err(error)).is_err();
                    gateway.postpone(&lease, &cause).await;
                    if has_left {
                        gateway.announce_late(delivery).await;
                    }
                }
            }
        };
        tokio::spawn(attempt.in_current_span());
        receiver
    }

    /// The client left between the commit and its answer.
    async fn announce_late(&self, delivery: Delivery) {
        let announce = |change: &mut CaseChange<'_>| {
            let message = change.case.message(delivery.message);
            if message.is_some_and(|message| message.status != MessageStatus::Waiting) {
                change.add_job(pasgate_lifecycle::Job::Notify);
            }
            Ok(())
        };
        // No stored job stands behind this, so it outlasts an outage of the store by itself.
        for _ in 0..ANNOUNCE_ATTEMPTS {
            let Err(error) = self.change_case(delivery.case, announce).await else { return };
            tracing::error!(%error, "an answer could not be announced");
            tokio::time::sleep(ANNOUNCE_PAUSE).await;
        }
    }

    async fn deliver(
        &self,
        lease: &Lease,
        delivery: Delivery,
        stored: StoredCase,
        mut documents: Documents,
        is_awaited: &(dyn Fn() -> bool + Sync),
    ) -> Result<(Attempted, bool)> {
        let waiting = stored
            .case
            .message(delivery.message)
            .filter(|message| message.status == MessageStatus::Waiting);
        let Some(message) = waiting else {
            let mut transaction = Transaction::default();
            transaction.finish(lease);
            self.store().commit(transaction).await?;
            return Ok(((stored, documents), false));
        };
        // The server that a backup came from may have gone on to deliver what waited in it.
        let predates_restore = self.store().restored_at().is_some_and(|at| message.since <= at);
        let is_unrecorded = lease.attempts > delivery.recorded_attempts + 1;
        let vanished = (is_unrecorded || predates_restore).then_some(Doubt::AnswerLost);
        let attempt = self
            .attempt(&stored.case, message, message.doubt.max(vanished), &mut documents)
            .await?;
        let was_awaited = is_awaited();
        let stored = self
            .record_attempt(lease, delivery, stored, &attempt, was_awaited, &mut documents)
            .await?;
        Ok(((stored, documents), was_awaited))
    }
}
