//! Answers a payer's request for information. The next submission sends the documents.

use pasgate_lifecycle::Command;
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Dossier, Problem};
use crate::case::retry_on_conflict;
use crate::error::Result;
use crate::{Caller, Gateway};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ActionResolution {
    /// Attachments of this authorization. One that the payer has already is sent again.
    #[schema(min_items = 1, max_items = 100)]
    attachment_ids: Vec<String>,
}

impl Gateway {
    pub async fn resolve_action(
        &self,
        caller: &Caller,
        id: Uuid,
        number: u32,
        resolution: &ActionResolution,
    ) -> Result<Dossier> {
        retry_on_conflict(|| async {
            let mut edit = self.edit(caller, id).await?;
            let attachment_ids = resolution.attachment_ids.clone();
            edit.change.apply(Command::ResolveAction { number, attachment_ids })?;
            for id in &resolution.attachment_ids {
                let found = edit.sheet.attachments.iter_mut().find(|one| id.parse() == Ok(one.id));
                let attachment = found.ok_or(Problem::AttachmentNotFound)?;
                (attachment.answers, attachment.message) = (Some(number), None);
            }
            edit.commit().await
        })
        .await
    }
}
