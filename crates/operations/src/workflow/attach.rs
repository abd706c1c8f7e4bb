//! Adds files to a case, and takes them away.

use pasgate_forms::FieldIssue;
use pasgate_forms::pdf::ENCLOSURE_TYPES;
use pasgate_forms::shape::Line;
use pasgate_lifecycle::{Command, WorkflowState};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::dossier::{Edit, findings, rejections};
use super::{Attachment, Dossier, Download, FilePurpose, Problem, invalid};
use crate::case::{Case, retry_on_conflict};
use crate::error::Result;
use crate::{Caller, Gateway};

/// A worksheet is one row, and is read whole.
const MAX_ATTACHMENTS: usize = 100;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewAttachment {
    /// A completed PDF, PNG, JPEG or plain text file.
    file_id: String,
    /// The file's name if absent.
    title: Option<Line>,
    /// An id from the authorization's `supportingDocumentationGuidance`.
    document_type: Option<Line>,
}

impl Gateway {
    /// Attaching the same file as the same document type again gives the first attachment.
    pub async fn add_attachment(
        &self,
        caller: &Caller,
        id: Uuid,
        new: &NewAttachment,
    ) -> Result<(Case, Attachment)> {
        retry_on_conflict(|| async {
            let mut edit = self.edit(caller, id).await?;
            let (id, issues) = (Uuid::now_v7(), edit.issues());
            edit.change.apply(Command::AddAttachments { ids: vec![id.to_string()] })?;
            let file =
                self.ready_file(caller, &new.file_id, FilePurpose::AuthorizationAttachment).await?;
            let attachment = Attachment {
                id,
                title: new.title.as_deref().unwrap_or(&file.name).to_owned(),
                file,
                document_type: new.document_type.as_deref().map(Into::into),
                created_at: edit.change.now,
                answers: None,
                message: None,
                held_by: Vec::new(),
            };
            let is_same = |other: &&Attachment| {
                other.file.id == attachment.file.id
                    && other.document_type == attachment.document_type
            };
            if let Some(first) = edit.sheet.attachments.iter().find(is_same).cloned() {
                return Ok((self.case(caller, edit.change.case.id).await?, first));
            }
            edit.admit(&attachment, self.settings().workflow.max_attachment_bytes)?;
            edit.sheet.attachments.push(attachment.clone());
            edit.review_documents(&issues)?;
            Ok((edit.commit().await?.case, attachment))
        })
        .await
    }

    pub async fn remove_attachment(
        &self,
        caller: &Caller,
        id: Uuid,
        attachment: Uuid,
    ) -> Result<Dossier> {
        retry_on_conflict(|| async {
            let mut edit = self.edit(caller, id).await?;
            let issues = edit.issues();
            edit.change.apply(Command::RemoveAttachment { id: attachment.to_string() })?;
            let at = edit.sheet.attachments.iter().position(|one| one.id == attachment);
            let removed = edit.sheet.attachments.remove(at.ok_or(Problem::AttachmentNotFound)?);
            edit.hold_back(&removed)?;
            let (case, attachments) = (&edit.change.case, &mut edit.sheet.attachments);
            // The next submission would otherwise tell the payer nothing, and both would wait.
            if removed.answers.is_some() && removed.delivery(case).is_none() {
                let heir = attachments.iter_mut().find(|other| other.delivery(case).is_none());
                heir.ok_or(Problem::AttachmentNeeded)?.answers = removed.answers;
            }
            edit.review_documents(&issues)?;
            edit.commit().await
        })
        .await
    }

    /// Anyone who may see the case may read its attachments, whichever client sent them. A document
    /// that came by `$submit-attachment` is named by the id of its file.
    pub async fn download_attachment(
        &self,
        caller: &Caller,
        id: Uuid,
        attachment: Uuid,
    ) -> Result<Download> {
        let Dossier { attachments, fhir_attachments, .. } = self.dossier(caller, id).await?;
        if let Some(own) = attachments.into_iter().find(|one| one.id == attachment) {
            return self.download_of(own.file).await;
        }
        let mut files = fhir_attachments.into_iter().flat_map(|one| one.files);
        let file = files.find(|file| file.id == attachment).ok_or(Problem::AttachmentNotFound)?;
        Ok(Download {
            content: self.files().get(file.id).await?.ok_or(Problem::AttachmentNotFound)?,
            file_name: file.title.unwrap_or_else(|| "attachment".into()),
            content_type: file.content_type,
        })
    }
}

impl Edit<'_> {
    fn admit(&self, new: &Attachment, limit: usize) -> Result<()> {
        if !ENCLOSURE_TYPES.contains(&new.file.media_type()) {
            return Err(Problem::UnsupportedAttachmentType.into());
        }
        let guidance = self.template.iter().flat_map(|template| template.document_guidance());
        let known = Vec::from_iter(guidance.map(|one| one.id));
        if new.document_type.as_ref().is_some_and(|kind| !known.contains(kind)) {
            let message = match known.join(", ") {
                none if none.is_empty() => {
                    "This authorization has no document types; leave it out.".into()
                }
                known => format!("Expected one of: {known}."),
            };
            return Err(invalid("documentType", "invalid_enum", message));
        }
        let size: u64 =
            self.sheet.attachments.iter().chain([new]).filter_map(|one| one.file.size).sum();
        if size > limit as u64 || self.sheet.attachments.len() >= MAX_ATTACHMENTS {
            let message = format!(
                "an authorization may have up to {MAX_ATTACHMENTS} attachments, of {limit} bytes together"
            );
            return Err(Problem::TooLarge(message).into());
        }
        Ok(())
    }

    /// A required document can be the last thing that a case lacks.
    fn review_documents(&mut self, before: &[FieldIssue]) -> Result<()> {
        let issues = self.issues();
        let is_still_a_draft =
            self.change.case.state.workflow == WorkflowState::NeedsInput && !issues.is_empty();
        if issues == before || is_still_a_draft {
            return Ok(());
        }
        let issues = findings(issues.into_iter().chain(rejections(&self.change.case)));
        self.change.apply(Command::Update { issues })
    }
}
