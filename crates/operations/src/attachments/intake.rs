//! Takes the Parameters of `$submit-attachment` apart.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use jiff::Timestamp;
use pasgate_model::{Document, Identifier, Issue, Json, Node};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{AttachedFile, Attachment, AttachmentSet, READABLE_TYPES, content_of, documents_in};
use crate::documents::parse_authored;
use crate::error::Result;
use crate::submit::content_digest;
use crate::{Error, Gateway};

const LENIENT_BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// The resource types of the content in the Parameters of `$submit-attachment`.
pub fn content_types(parameters: Node<'_>) -> impl Iterator<Item = &str> {
    parameters
        .parameters("Attachment")
        .filter_map(|attachment| content_of(attachment)?.resource_type())
}

/// The parameters that say which request the documents are for.
#[derive(Serialize, Deserialize)]
pub(super) struct Address {
    tracking_system: Option<String>,
    tracking_value: String,
    pub member_id: String,
}

impl Address {
    pub fn read(parameters: Node<'_>) -> Result<Self> {
        let identifier = |name| {
            let message = format!("give the parameter {name} a valueIdentifier with a value");
            let missing =
                || Error::invalid(Issue::error("required", message).at("Parameters.parameter"));
            value_of(parameters, name).and_then(Node::as_identifier).ok_or_else(missing)
        };
        let tracking_id = identifier("TrackingId")?;
        Ok(Self {
            tracking_system: tracking_id.system.map(str::to_owned),
            tracking_value: tracking_id.value.to_owned(),
            member_id: identifier("MemberId")?.value.to_owned(),
        })
    }

    pub fn tracking_id(&self) -> Identifier<'_> {
        Identifier { system: self.tracking_system.as_deref(), value: &self.tracking_value }
    }
}

pub(super) fn value_of<'a>(owner: Node<'a>, name: &str) -> Option<Node<'a>> {
    owner.parameter(name)?.choice("value")
}

impl Gateway {
    /// Moves the inline data to the file store, and returns the set with its skeleton. A file is
    /// named by its content and `scope`, so a repeat or a failed commit leaves no second copy.
    pub(super) async fn take_in(
        &self,
        body: Document,
        scope: &[u8],
    ) -> Result<(AttachmentSet, Document)> {
        let mut contents = Vec::new();
        let taken = self.take_apart(body.root(), scope, &mut contents)?;
        // Storing a file copies it, and three copies at once are too many.
        drop(body);
        for (id, content) in contents {
            self.files().put(id, content).await?;
        }
        Ok(taken)
    }

    fn take_apart(
        &self,
        parameters: Node<'_>,
        scope: &[u8],
        contents: &mut Vec<(Uuid, Bytes)>,
    ) -> Result<(AttachmentSet, Document)> {
        let mut add_file = |content: Bytes, content_type: Option<&str>, title: Option<&str>| {
            let file = self.describe_file(scope, &content, content_type, title);
            contents.push((file.id, content));
            file
        };
        let mut skeleton = Json::from(parameters);
        let mut files_of_each = Vec::new();
        for (at, parameter) in parameters
            .list("parameter")
            .enumerate()
            .filter(|(_, parameter)| parameter.str("name") == Some("Attachment"))
        {
            let place = |element: Node<'_>| parameters.path_to("Parameters", element);
            let part = parameter.list("part").position(|part| part.str("name") == Some("Content"));
            let (Some(part), Some(content)) = (part, content_of(parameter)) else {
                return Err(Error::invalid(
                    Issue::error("required", "give the Attachment a Content resource")
                        .at(place(parameter)),
                ));
            };
            let mut files = Vec::new();
            for (index, document) in documents_in(content) {
                let invalid =
                    |message| Error::invalid(Issue::error("value", message).at(place(document)));
                let Some(data) = document.str("data") else {
                    document
                        .get("url")
                        .ok_or_else(|| invalid("give the document its data, or a url"))?;
                    continue;
                };
                let bytes = decode_base64(data).ok_or_else(|| invalid("the data is not base64"))?;
                let file = add_file(bytes, document.str("contentType"), document.str("title"));
                let resource =
                    skeleton.member("parameter").items_mut()[at].member("part").items_mut()[part]
                        .member("resource");
                resource.member("content").items_mut()[index]
                    .member("attachment")
                    .set("data", file.id.to_string());
                files.push(file);
            }
            if !READABLE_TYPES.iter().any(|kind| content.is_resource(kind)) {
                let json = content.document().bytes().slice_ref(content.raw().as_bytes());
                files.push(add_file(json, Some("application/fhir+json"), content.resource_type()));
            }
            files_of_each.push(files);
        }
        let skeleton = parse_authored(&skeleton)?;
        Ok((AttachmentSet::of(skeleton.root(), files_of_each), skeleton))
    }

    fn describe_file(
        &self,
        scope: &[u8],
        content: &[u8],
        content_type: Option<&str>,
        title: Option<&str>,
    ) -> AttachedFile {
        AttachedFile {
            id: Uuid::from_bytes(self.store().index_key(&[
                b"file",
                scope,
                &openssl::sha::sha256(content),
            ])),
            content_type: content_type.unwrap_or("application/octet-stream").to_owned(),
            title: title.map(str::to_owned),
            size: Some(content.len()),
            hash: Some(BASE64_STANDARD.encode(openssl::sha::sha1(content))),
        }
    }
}

impl AttachmentSet {
    pub(super) fn of(skeleton: Node<'_>, files_of_each: Vec<Vec<AttachedFile>>) -> Self {
        let digest = |node| hex::encode(&content_digest(node)[..16]);
        let attachments =
            skeleton.parameters("Attachment").zip(files_of_each).map(|(parameter, files)| {
                let kind = content_of(parameter)
                    .and_then(Node::resource_type)
                    .filter(|kind| READABLE_TYPES.contains(kind));
                let code = value_of(parameter, "Code").and_then(|code| code.codings().next());
                Attachment {
                    id: Uuid::now_v7(),
                    resource_type: kind.unwrap_or("DocumentReference").to_owned(),
                    code: code
                        .map(|coding| (coding.system.map(str::to_owned), coding.code.to_owned())),
                    lines: parameter
                        .parameters("LineItem")
                        .filter_map(|line| line.str("valueString")?.trim().parse().ok())
                        .collect(),
                    files,
                    received_at: Timestamp::now(),
                    digest: digest(parameter),
                }
            });
        let attachments: Vec<_> = attachments.collect();
        let is_final = value_of(skeleton, "Final").and_then(Node::as_bool).unwrap_or(true);
        // Which of its tracking ids names the case makes no difference to the payer.
        let parts: Vec<_> =
            attachments.iter().map(|attachment| attachment.digest.as_str()).collect();
        let digest =
            hex::encode(&openssl::sha::sha256(format!("{is_final} {parts:?}").as_bytes())[..16]);
        Self {
            id: Uuid::now_v7(),
            is_final,
            digest,
            round: 0,
            is_from_workflow: false,
            attachments,
        }
    }
}

/// FHIR allows white space in base64, and MIME encoders write it.
fn decode_base64(text: &str) -> Option<Bytes> {
    if let Ok(bytes) = LENIENT_BASE64.decode(text) {
        return Some(bytes.into());
    }
    let mut bytes = Vec::with_capacity(text.len() / 4 * 3 + 3);
    let mut digits = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).peekable();
    while digits.peek().is_some() {
        LENIENT_BASE64
            .decode_vec(digits.by_ref().take(1 << 16).collect::<Vec<_>>(), &mut bytes)
            .ok()?;
    }
    Some(bytes.into())
}
