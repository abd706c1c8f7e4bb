//! Brings a pended case up to date by asking its payer.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_lifecycle::WorkflowState;
use pasgate_model::pas::Request;
use pasgate_store::{Lease, Transaction};
use uuid::Uuid;

use crate::case::{Case, CaseChange, ReadAnswer, StoredCase, Transcripts, retry_on_conflict};
use crate::delivery::Search;
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::exchange::ask_sandbox;
use crate::jobs::{backoff, requested_pause};
use crate::{Gateway, Link};

/// PAS keeps a pended case open to inquiry for six months beyond the service.
const POLL_FOR: Duration = Duration::from_hours(366 * 24);

pub(crate) struct Refreshed {
    pub case: Case,
    /// Whether the payer could be asked.
    pub is_current: bool,
    /// When it is worth asking again.
    next_in: Option<Duration>,
}

impl Gateway {
    pub(crate) async fn run_poll(&self, lease: &Lease, id: Uuid) -> Result<()> {
        let refreshed = self.refresh(self.load_case(id).await?.case).await?;
        let mut transaction = Transaction::default();
        match refreshed.next_in.filter(|_| refreshed.case.awaits_decision()) {
            Some(pause) => {
                transaction.retry(lease, Timestamp::now() + pause, lease.job.payload.clone())
            }
            None => transaction.finish(lease),
        }
        Ok(self.store().commit(transaction).await?)
    }

    pub(crate) async fn refresh(&self, case: Case) -> Result<Refreshed> {
        let Some(message) = case.current_request().filter(|_| case.awaits_decision()).cloned()
        else {
            return Ok(Refreshed { case, is_current: true, next_in: None });
        };
        let payer = self.payer_of(&case.payer)?;
        let bundle = Documents::default().get(self, message.id).await?;
        let request = request_in(&bundle)?;
        let (search, mut next_in) = match &payer.link {
            Link::Sandbox(sandbox) => {
                let (answer, changes_in) = ask_sandbox(sandbox, &case, &message, &request, None)?;
                // Its rules know nothing of a request for documents that was played by hand,
                // nor of documents that are on their way.
                let is_clients_turn =
                    case.state.workflow != WorkflowState::PendingPayer || case.delivering.is_some();
                let is_silent = is_clients_turn && !answer.is_decision();
                (
                    if is_silent {
                        Search::Absent
                    } else {
                        Search::Found(Box::new(answer), Transcripts::default())
                    },
                    changes_in,
                )
            }
            Link::Remote { connector, client } => {
                let search =
                    self.search_payer(connector.as_ref(), client, &case, &message, &bundle).await?;
                let latest = case
                    .messages
                    .iter()
                    .map(|message| message.since)
                    .max()
                    .unwrap_or(message.since);
                let now = Timestamp::now();
                (
                    search,
                    (now < latest + POLL_FOR)
                        .then(|| backoff(latest, now, payer.policy.poll_interval)),
                )
            }
        };
        let is_current = matches!(search, Search::Found(..) | Search::Absent | Search::OnlyOthers);
        let case = match search {
            Search::Found(answer, transcripts) if !answer.repeats(message.answer.as_ref()) => {
                self.take_answer(case.id, message.id, &request, &answer, &transcripts).await?
            }
            Search::Unclear { reason, content: content @ Some(_) }
                if case.flag.as_ref() != Some(&reason) =>
            {
                self.change_case(case.id, |change| change.flag_answer(&reason, content.as_ref()))
                    .await?
                    .0
            }
            Search::Unavailable { reason, retry_after } => {
                tracing::warn!(case = %case.id, payer = case.payer, reason, "the payer could not be asked");
                next_in = next_in.map(|own| own.max(requested_pause(retry_after)));
                case
            }
            _ => case,
        };
        Ok(Refreshed { case, is_current, next_in })
    }

    /// Records a later answer to the request `message`, unless it says nothing new, the case is
    /// closed, or a newer version has taken that request's place.
    pub(crate) async fn take_answer(
        &self,
        id: Uuid,
        message: Uuid,
        request: &Request<'_>,
        answer: &ReadAnswer,
        transcripts: &Transcripts,
    ) -> Result<Case> {
        retry_on_conflict(|| async {
            let stored: StoredCase = self.load_case(id).await?;
            let current = stored.case.current_request().filter(|current| current.id == message);
            if stored.case.state.workflow.is_terminal()
                || current.is_none_or(|current| {
                    current.is_undelivered() || answer.repeats(current.answer.as_ref())
                })
            {
                return Ok(stored.case);
            }
            let mut change = CaseChange::of(self, stored);
            change.keep_transcripts(transcripts);
            change.record_answer(message, request, answer)?;
            self.restore_predecessor(&mut change).await?;
            Ok(change.commit().await?.case)
        })
        .await
    }
}
