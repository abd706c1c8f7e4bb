//! The `$submit-attachment` that the payer gets.

use base64::prelude::BASE64_STANDARD;
use base64::write::EncoderWriter;
use pasgate_model::pas::url::system;
use pasgate_model::pas::write::{concept, uuid_identifier};
use pasgate_model::pas::{Answer, Request};
use pasgate_model::{Document, Json, Node, json};
use uuid::Uuid;

use super::{AttachedFile, AttachmentSet, content_of, documents_in};
use crate::case::{Case, CaseChange, Message};
use crate::documents::{Documents, parse_authored};
use crate::error::Result;
use crate::{Error, Gateway};

/// A file of the file store, to send to the payer.
#[derive(Clone)]
pub struct Outbound {
    pub file_id: Uuid,
    pub content_type: String,
    pub title: Option<String>,
    pub loinc_code: Option<String>,
    /// The sequences of the items it is for; none for the whole request.
    pub lines: Vec<u32>,
}

impl Outbound {
    fn to_parameter(&self) -> Json<'_> {
        let code = self.loinc_code.as_ref().map(|code| concept(system::LOINC, code));
        let attachment = json!({ "contentType": &self.content_type, "data": self.file_id.to_string(), "title": self.title.as_ref() });
        json!({
            "name": "Attachment",
            "part": [
                ..self.lines.iter().map(|line| json!({ "name": "LineItem", "valueString": line.to_string() })),
                code.clone().map(|code| json!({ "name": "Code", "valueCodeableConcept": code })),
                {
                    "name": "Content",
                    "resource": { "resourceType": "DocumentReference", "status": "current", "type": code, "content": [{ "attachment": attachment }] },
                },
            ],
        })
    }
}

impl CaseChange<'_> {
    /// Lines up files for the payer, as one message.
    pub fn queue_documents(&mut self, documents: Vec<Outbound>, is_final: bool) -> Result<()> {
        let skeleton = parse_authored(&json!({
            "resourceType": "Parameters",
            "parameter": [
                { "name": "TrackingId", "valueIdentifier": uuid_identifier(self.case.id) },
                { "name": "AttachTo", "valueCode": "preauthorization" },
                { "name": "MemberId", "valueIdentifier": { "value": self.case.summary.member.id() } },
                ..documents.iter().map(Outbound::to_parameter),
                { "name": "Final", "valueBoolean": is_final },
            ],
        }))?;
        let files =
            documents.into_iter().map(|Outbound { file_id, content_type, title, .. }| {
                vec![AttachedFile { id: file_id, content_type, title, size: None, hash: None }]
            });
        let mut set = AttachmentSet::of(skeleton.root(), files.collect());
        (set.round, set.is_from_workflow) = (self.case.document_requests.len(), true);
        self.queue_set(&set, skeleton.bytes());
        Ok(())
    }
}

impl Gateway {
    /// The Parameters as they came, with their data, under the tracking id that the payer knows.
    pub(crate) async fn attachment_for_payer(
        &self,
        case: &Case,
        message: Uuid,
        about: &Message,
        request: &Request<'_>,
    ) -> Result<Document> {
        let mut documents = Documents::default();
        let skeleton = documents.get(self, message).await?;
        let asked = case.document_requests.last();
        let answer = match asked
            .and_then(|asked| asked.answer.or(about.answer.as_ref().map(|latest| latest.id)))
        {
            Some(id) => Some(documents.get(self, id).await?),
            None => None,
        };
        let tracking_id =
            answer.as_deref().and_then(payers_tracking_id).or(request.claim().at(&["identifier"]));
        let parameters = skeleton.root().list("parameter").map(|parameter| {
            match (parameter.str("name"), tracking_id) {
                (Some("TrackingId"), Some(id)) => Json::from(parameter).with("valueIdentifier", id),
                _ => parameter.into(),
            }
        });
        let names_sender = ["OrganizationId", "ProviderId"]
            .iter()
            .any(|name| skeleton.root().parameter(name).is_some());
        let sender = json!({ "name": "OrganizationId", "valueIdentifier": { "system": system::NPI, "value": &case.organization } });
        let addressed = Json::from(skeleton.root())
            .with("parameter", json!([..parameters, (!names_sender).then_some(sender)]));
        self.with_data(&parse_authored(&addressed)?).await
    }

    /// Encodes each file straight into the message, so that a large one is in memory only twice.
    async fn with_data(&self, skeleton: &Document) -> Result<Document> {
        let contents = skeleton.root().parameters("Attachment").filter_map(content_of);
        let places: Vec<_> = contents
            .flat_map(documents_in)
            .filter_map(|(_, document)| document.get("data"))
            .collect();
        let (text, mut copied, mut message) = (skeleton.text().as_bytes(), 0, Vec::new());
        for place in places {
            let id: Uuid = place
                .as_str()
                .unwrap_or_default()
                .parse()
                .map_err(Error::unreadable("a file's id"))?;
            let file = self.files().get(id).await?.ok_or_else(|| {
                Error::Internal(format!("the file {id} is not in the file store"))
            })?;
            message.reserve_exact(text.len() - copied + file.len().div_ceil(3) * 4);
            message.extend_from_slice(&text[copied..=place.offset()]);
            let mut encoder = EncoderWriter::new(message, &BASE64_STANDARD);
            message = std::io::Write::write_all(&mut encoder, &file)
                .and_then(|()| encoder.finish())
                .map_err(Error::unreadable("a file"))?;
            copied = place.offset() + place.raw().len() - 1;
        }
        message.extend_from_slice(&text[copied..]);
        Document::parse(message).map_err(Error::unreadable("an attachment message"))
    }
}

/// A payer that asks for documents names them by its Task, or else by its ClaimResponse.
fn payers_tracking_id(answer: &Document) -> Option<Node<'_>> {
    let answer = Answer::read(answer.root()).ok()?;
    answer
        .bundle()
        .resources_of("Task")
        .chain([answer.response()])
        .find_map(|resource| resource.at(&["identifier"]))
}
