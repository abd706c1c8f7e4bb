//! Lets a tester play the sandbox payer.

use pasgate_lifecycle::{Rejection, WorkflowState};
use pasgate_payer::sandbox::PayerEvent;
use uuid::Uuid;

use crate::case::{Case, CaseChange, retry_on_conflict};
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::exchange::ask_sandbox;
use crate::{Caller, Error, Gateway, Link};

impl Gateway {
    /// Answers the pended items of a case that is `pending_payer` with the sandbox payer.
    pub async fn sandbox_event(
        &self,
        caller: &Caller,
        id: Uuid,
        event: PayerEvent,
    ) -> Result<Case> {
        self.case(caller, id).await?;
        retry_on_conflict(|| async {
            let stored = self.load_case(id).await?;
            let Link::Sandbox(sandbox) = &self.payer_of(&stored.case.payer)?.link else {
                return Err(Error::Forbidden("only the sandbox payer can be played"));
            };
            let state = stored.case.state.workflow;
            let message =
                stored.case.current_request().filter(|_| state == WorkflowState::PendingPayer);
            let message = message.cloned().ok_or(Rejection::NotAwaitingPayer(state))?;
            let bundle = Documents::default().get(self, message.id).await?;
            let request = request_in(&bundle)?;
            let (answer, _) =
                ask_sandbox(sandbox, &stored.case, &message, &request, Some(event.clone()))?;
            let mut change = CaseChange::of(self, stored);
            change.record_answer(message.id, &request, &answer)?;
            Ok(change.commit().await?.case)
        })
        .await
    }
}
