//! Plays the sandbox payer.

use pasgate_forms::shape::{Line, Loinc, Paragraphs};
use pasgate_model::pas::{InformationRequest, Reason, Wanted};
use pasgate_payer::sandbox::PayerEvent;
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Dossier, FilePurpose};
use crate::error::Result;
use crate::{Caller, Gateway};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = json!({"type": "more_info_request", "message": "the latest office note"}))]
pub struct SandboxEvent {
    #[serde(rename = "type")]
    kind: SandboxEventType,
    /// The note of an approval, the reason of a denial, or what the payer asks for.
    message: Option<Paragraphs>,
    /// For an approval; made up if absent.
    authorization_number: Option<Line>,
    /// For a denial: an X12 decision reason, such as `0F`.
    reason_code: Option<Line>,
    /// For a request for information: the kinds of document that the payer wants.
    #[serde(default)]
    #[schema(max_items = 10)]
    loinc_codes: Vec<Loinc>,
    /// Letters from the payer: files with the purpose `sandbox_payer_document`. They become artifacts.
    #[serde(default)]
    #[schema(max_items = 5)]
    file_ids: Vec<String>,
}

#[derive(Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum SandboxEventType {
    Approval,
    Denial,
    MoreInfoRequest,
}

impl SandboxEvent {
    fn to_payer_event(&self) -> PayerEvent {
        let owned = |text: Option<&str>| text.map(str::to_owned);
        let note = owned(self.message.as_deref());
        match self.kind {
            SandboxEventType::Approval => {
                PayerEvent::Approval { number: owned(self.authorization_number.as_deref()), note }
            }
            SandboxEventType::Denial => PayerEvent::Denial {
                reason: Reason { code: owned(self.reason_code.as_deref()), text: note },
            },
            SandboxEventType::MoreInfoRequest => {
                let coded = self.loinc_codes.iter().map(|code| Wanted::Document(code.to_string()));
                let unnamed = self.loinc_codes.is_empty().then(|| "more documentation".into());
                let wanted = coded.chain(note.or(unnamed).map(Wanted::Described));
                let requests = wanted.map(|wanted| InformationRequest::new(wanted, None)).collect();
                PayerEvent::MoreInfoRequest { requests, note: None }
            }
        }
    }
}

impl Gateway {
    pub async fn play_payer(
        &self,
        caller: &Caller,
        id: Uuid,
        event: &SandboxEvent,
    ) -> Result<Dossier> {
        self.case(caller, id).await?;
        let mut letters = Vec::new();
        for file in &event.file_ids {
            letters.push(
                self.download_of(
                    self.ready_file(caller, file, FilePurpose::SandboxPayerDocument).await?,
                )
                .await?,
            );
        }
        self.sandbox_event(caller, id, event.to_payer_event()).await?;
        if !letters.is_empty() {
            let kept = self.change_case(id, |change| {
                for letter in &letters {
                    change.keep("payer_document", &letter.content_type, letter.content.clone());
                }
                Ok(())
            });
            kept.await?;
        }
        self.dossier(caller, id).await
    }
}
