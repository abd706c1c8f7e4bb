//! Shows what a submission would send. Nothing is stored.

use pasgate_forms::FieldIssue;
use pasgate_forms::pdf::Documents;
use pasgate_lifecycle::WorkflowState;
use uuid::Uuid;

use super::{Dossier, Download, Problem};
use crate::error::Result;
use crate::{Caller, Gateway};

#[non_exhaustive]
pub struct Preview {
    pub dossier: Dossier,
    pub is_submittable: bool,
    /// What the PDFs cannot show. It does not block submission.
    pub warnings: Vec<FieldIssue>,
    pub filled_form: Download,
    pub draft_packet: Download,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PreviewDocument {
    FilledForm,
    DraftPacket,
}

impl Preview {
    pub fn into_document(self, document: PreviewDocument) -> Download {
        match document {
            PreviewDocument::FilledForm => self.filled_form,
            PreviewDocument::DraftPacket => self.draft_packet,
        }
    }
}

impl Gateway {
    pub async fn preview(&self, caller: &Caller, id: Uuid) -> Result<Preview> {
        let dossier = self.dossier(caller, id).await?;
        let state = dossier.case.state.workflow;
        if !state.is_mutable() {
            return Err(Problem::NotPreviewable(state).into());
        }
        let form = dossier.data.as_ref().zip(dossier.template.as_ref());
        let form = form.ok_or(Problem::BundleNotPreviewable)?;
        let rendered = self.render(&dossier.case, form, &dossier.attachments, |materials| {
            Ok(materials.with_submission(|submission| submission.render(true)))
        });
        let Documents { filled_form, packet, warnings, .. } = rendered.await?;
        let pdf = |name: &str, content: Vec<u8>| Download {
            file_name: format!("{name}.pdf"),
            content_type: "application/pdf".into(),
            content: content.into(),
        };
        Ok(Preview {
            is_submittable: state != WorkflowState::ActionRequired
                && dossier.validation_issues().is_empty(),
            dossier,
            warnings,
            filled_form: pdf("filled-form", filled_form),
            draft_packet: pdf("draft-packet", packet),
        })
    }
}
