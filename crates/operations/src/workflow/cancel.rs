//! Cancels a case. If the payer has its request, the payer is told.

use pasgate_forms::shape::Line;
use pasgate_lifecycle::Command;
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Dossier;
use crate::case::retry_on_conflict;
use crate::error::Result;
use crate::{Caller, Gateway};

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Cancellation {
    /// Kept in the event `prior_auth.authorization.cancelled`. It is not sent to the payer.
    reason: Option<Line>,
}

impl Gateway {
    pub async fn cancel_authorization(
        &self,
        caller: &Caller,
        id: Uuid,
        cancellation: &Cancellation,
    ) -> Result<Dossier> {
        retry_on_conflict(|| async {
            let mut edit = self.edit(caller, id).await?;
            edit.change.apply(Command::Cancel)?;
            let reason = cancellation.reason.as_deref().map(|reason| ("reason", reason));
            edit.change.record("authorization.cancelled", reason.as_slice())?;
            edit.commit().await
        })
        .await
    }
}
