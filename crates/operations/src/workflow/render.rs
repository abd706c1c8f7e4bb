//! Makes the PDFs and the Bundle of a case.

use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_forms::request::Envelope;
use pasgate_forms::{CaseData, Enclosure, Submission, Template};
use pasgate_model::{Document, PasVersion};
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::Attachment;
use crate::case::{Case, Summary};
use crate::documents::{parse_authored, request_in};
use crate::error::Result;
use crate::{Error, Gateway, Payer};

/// A packet holds its attachments in memory several times over, so only a few are made at once.
static RENDERING: Semaphore = Semaphore::const_new(4);

/// All that the documents of a case are made of.
pub(super) struct Materials {
    id: String,
    data: CaseData,
    template: Arc<Template>,
    payer_name: String,
    insurer_id: String,
    version: PasVersion,
    /// Each with its id as text, and its content.
    attachments: Vec<(Attachment, String, Bytes)>,
}

impl Materials {
    pub fn with_submission<T>(&self, work: impl FnOnce(Submission<'_>) -> T) -> T {
        let enclosures =
            Vec::from_iter(self.attachments.iter().map(|(attachment, id, content)| Enclosure {
                id,
                title: &attachment.title,
                content_type: attachment.file.media_type(),
                document_type: attachment.document_type.as_deref(),
                content,
            }));
        work(Submission {
            authorization_id: &self.id,
            case: &self.data,
            template: &self.template,
            payer_name: &self.payer_name,
            enclosures: &enclosures,
            at: Timestamp::now(),
        })
    }

    /// With `prior`, an update of that request.
    pub fn request(&self, filled_form: &[u8], prior: Option<&Document>) -> Result<Document> {
        let prior = prior.map(request_in).transpose()?;
        let (version, insurer_id) = (self.version, &*self.insurer_id);
        let envelope = Envelope {
            version,
            id: Uuid::new_v4(),
            insurer_id,
            filled_form,
            prior: prior.as_ref(),
        };
        self.with_submission(|submission| parse_authored(&submission.request(envelope)))
    }

    fn new(
        id: Uuid,
        data: &CaseData,
        template: &Arc<Template>,
        payer: &Payer,
        version: PasVersion,
    ) -> Self {
        Self {
            id: id.to_string(),
            data: data.clone(),
            template: template.clone(),
            payer_name: payer.name.clone(),
            insurer_id: payer.identifiers.iter().find(|id| *id != "*").unwrap_or(&payer.id).clone(),
            version,
            attachments: Vec::new(),
        }
    }
}

/// What lists show of a draft: the same as they will show of its request.
pub(super) fn summary(
    data: &CaseData,
    template: &Arc<Template>,
    payer: &Payer,
    version: PasVersion,
) -> Result<Summary> {
    let bundle = Materials::new(Uuid::nil(), data, template, payer, version).request(&[], None)?;
    Ok(Summary::of(&request_in(&bundle)?))
}

impl Gateway {
    /// Reads the attachments, and runs `work` off the async threads.
    pub(super) async fn render<T: Send + 'static>(
        &self,
        case: &Case,
        (data, template): (&CaseData, &Arc<Template>),
        attachments: &[Attachment],
        work: impl FnOnce(&Materials) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = RENDERING.acquire().await;
        let mut materials =
            Materials::new(case.id, data, template, self.payer_of(&case.payer)?, case.version);
        for attachment in attachments {
            let content = self.content_of(&attachment.file).await?;
            materials.attachments.push((attachment.clone(), attachment.id.to_string(), content));
        }
        let rendered = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work(&materials)
        });
        rendered.await.map_err(|_| Error::Internal("the documents could not be rendered".into()))?
    }
}
