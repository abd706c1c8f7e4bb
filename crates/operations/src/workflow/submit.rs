//! Submits a case, for the first time or again.

use pasgate_lifecycle::{Command, Rejection, WorkflowState};
use pasgate_store::Lease;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use super::dossier::{Edit, findings};
use super::idempotency::Use;
use super::{Dossier, Problem};
use crate::case::{Case, Message, MessageStatus, StoredCase, retry_on_conflict};
use crate::documents::Documents;
use crate::error::Result;
use crate::jobs::Delivery;
use crate::submit::PATIENCE;
use crate::{Caller, Error, Gateway};

const LOOK_AGAIN: std::time::Duration = std::time::Duration::from_millis(50);

impl Gateway {
    /// Waits for the payer's first answer. If that takes too long, or the payer cannot be reached,
    /// the case is still `submitting`, and delivery goes on.
    pub async fn submit_authorization(
        &self,
        caller: &Caller,
        id: Uuid,
        key: Option<&str>,
    ) -> Result<Dossier> {
        let deadline = Instant::now() + PATIENCE;
        let started = retry_on_conflict(|| self.start_submission(caller, id, key)).await?;
        let mut delivered = None;
        if let Some((stored, Some(lease))) = started
            && let Some(message) = stored.case.delivering
        {
            let delivery = Delivery { case: id, message, recorded_attempts: 0 };
            let attempt = self.deliver_now(lease, delivery, stored, Documents::default());
            timeout_at(deadline, attempt).await.ok();
            delivered = Some(message);
        }
        while is_under_way(&self.load_case(id).await?.case) && Instant::now() < deadline {
            sleep(LOOK_AGAIN).await;
        }
        let dossier = self.dossier(caller, id).await?;
        match delivered.and_then(|message| dossier.case.message(message)) {
            Some(message) if message.status == MessageStatus::Abandoned => {
                Err(Error::PayerUnavailable(message.failure.clone().unwrap_or_default()))
            }
            _ => Ok(dossier),
        }
    }

    /// `None` if the key has submitted this case already.
    async fn start_submission(
        &self,
        caller: &Caller,
        id: Uuid,
        key: Option<&str>,
    ) -> Result<Option<(StoredCase, Option<Lease>)>> {
        // The key is read last, so that whoever finds the case submitted also finds the key.
        let mut edit = self.edit(caller, id).await?;
        let key = self.idempotency_key("submit", caller, key).await?;
        match &key.earlier {
            Some(earlier) if earlier.case != id => {
                return Err(Problem::KeyReusedForOtherAuthorization.into());
            }
            Some(_) if !was_given_up(&edit.change.case) => return Ok(None),
            _ => {}
        }
        let (issues, state) = (edit.issues(), edit.change.case.state.workflow);
        edit.change.apply(Command::Submit { issues: findings(issues.clone()) })?;
        if !issues.is_empty() {
            edit.commit().await?;
            return Err(Problem::ValidationFailed(issues).into());
        }
        if edit.sheet.data.is_none() && edit.change.case.current_request().is_none() {
            return Err(Rejection::NotSubmittable(state).into());
        }
        match self.prepare(&edit).await {
            Ok(prepared) => edit.line_up(prepared)?,
            Err(error) => return Err(edit.fail(error).await),
        }
        key.take(&mut edit.change.transaction, &Use { case: id, digest: None });
        edit.stage_worksheet();
        edit.change.commit_leasing(true).await.map(Some)
    }
}

impl Edit<'_> {
    /// Records that the submission failed, and returns the error to answer with.
    async fn fail(mut self, cause: Error) -> Error {
        let reason = format!("the request could not be made: {cause}");
        if let Err(error) = self.change.apply(Command::FailSubmission { reason }) {
            return error;
        }
        self.commit().await.err().unwrap_or(cause)
    }
}

fn was_given_up(case: &Case) -> bool {
    let is_void = |last: &Message| last.status == MessageStatus::Rejected && last.answer.is_none();
    case.state.workflow == WorkflowState::ReadyToSubmit
        && (case.messages.last().is_some_and(is_void)
            || case.messages.iter().any(|message| message.status == MessageStatus::Abandoned))
}

fn is_under_way(case: &Case) -> bool {
    let next = case.delivering.and_then(|id| case.message(id));
    case.state.workflow == WorkflowState::Submitting
        && next.is_some_and(|next| next.failure.is_none())
}
