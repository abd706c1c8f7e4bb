use pasgate_operations::case::{Case, MessageStatus};
use pasgate_operations::{attachments, workflow};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Links, Time};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Attachment {
    id: String,
    authorization_id: String,
    file_id: String,
    file_name: String,
    title: String,
    content_type: String,
    size_bytes: Option<u64>,
    document_type: Option<String>,
    /// Whether the payer has it.
    delivered: bool,
    download_url: String,
    created_at: Time,
}

/// A document that came by `$submit-attachment`, and went on to the payer by itself.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct FhirAttachment {
    /// The resource, relative to a FHIR base.
    reference: String,
    /// One for each file in it.
    download_urls: Vec<String>,
    created_at: Time,
}

impl Attachment {
    pub fn of(links: &Links, case: &Case, attachment: workflow::Attachment) -> Self {
        Self {
            id: attachment.id.to_string(),
            authorization_id: case.id.to_string(),
            delivered: attachment.delivery(case) == Some(MessageStatus::Delivered),
            download_url: links.case(case.id, &format!("/attachments/{}/content", attachment.id)),
            file_id: attachment.file.id.to_string(),
            file_name: attachment.file.name,
            title: attachment.title,
            content_type: attachment.file.content_type,
            size_bytes: attachment.file.size,
            document_type: attachment.document_type,
            created_at: Time(attachment.created_at),
        }
    }
}

impl FhirAttachment {
    pub fn of(links: &Links, case: &Case, attachment: &attachments::Attachment) -> Self {
        let paths = attachment.files.iter().map(|file| format!("/attachments/{}/content", file.id));
        Self {
            reference: attachment.reference(),
            download_urls: paths.map(|path| links.case(case.id, &path)).collect(),
            created_at: Time(attachment.received_at),
        }
    }
}
