//! Documents for a case: how they come in, are kept, are read, and go on to the payer.
//!
//! Each `$submit-attachment` is stored as a *skeleton*: its Parameters, with the id of a file in
//! place of each document's inline data. What is read and what is forwarded are both made from it.

mod hold;
mod intake;
mod outbound;
mod read;
mod submit;

use jiff::Timestamp;
use pasgate_model::Node;
use pasgate_store::{Scan, Table};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Gateway;
use crate::case::Case;
use crate::documents::decode;
use crate::error::Result;
pub use intake::content_types;
pub use outbound::Outbound;
pub use read::Binary;

/// Case id, message id → [`AttachmentSet`].
const SETS: Table = Table::new(10, "attachment_sets");
/// Attachment id → the key of its set.
const SET_OF_ATTACHMENT: Table = Table::new(11, "set_of_attachment");
/// Hash of a tracking id and a member id, digest → a set that waits for its request.
const HELD_SETS: Table = Table::new(12, "held_attachment_sets");

/// Content of these types is read as itself; any other as a DocumentReference to its JSON.
pub const READABLE_TYPES: [&str; 3] = ["DocumentReference", "QuestionnaireResponse", "Observation"];
/// More than any case gets; bounds one read.
const MAX_SETS: usize = 10_000;

/// The documents of one message to the payer. The skeleton is the blob of the same id.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AttachmentSet {
    pub id: Uuid,
    pub is_final: bool,
    /// The same for a repeat.
    pub digest: String,
    /// How many times the payer had asked for documents when this came.
    pub round: usize,
    /// The workflow API keeps its own record of these.
    #[serde(default)]
    pub is_from_workflow: bool,
    pub attachments: Vec<Attachment>,
}

/// One `Attachment` parameter.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attachment {
    pub id: Uuid,
    /// The type of the resource that it is read as, under its id.
    pub resource_type: String,
    /// What kind of document it is: a LOINC or PWK01 code, as system and code.
    pub code: Option<(Option<String>, String)>,
    /// The sequences of the items it is for; none for the whole request.
    pub lines: Vec<u32>,
    pub files: Vec<AttachedFile>,
    pub received_at: Timestamp,
    digest: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AttachedFile {
    /// In the file store.
    pub id: Uuid,
    pub content_type: String,
    pub title: Option<String>,
    pub size: Option<usize>,
    /// SHA-1 in base64, as `Attachment.hash` has it.
    pub hash: Option<String>,
}

impl Attachment {
    /// Relative to a FHIR base.
    pub fn reference(&self) -> String {
        format!("{}/{}", self.resource_type, self.id)
    }
}

impl Gateway {
    /// The documents that came by `$submit-attachment`, oldest first.
    pub async fn attachments(&self, case: &Case) -> Result<Vec<Attachment>> {
        let sets = self.attachment_sets(case.id).await?;
        Ok(distinct(sets.iter().filter(|set| !set.is_from_workflow)).into_iter().cloned().collect())
    }

    pub(crate) async fn attachment_sets(&self, case: Uuid) -> Result<Vec<AttachmentSet>> {
        let rows = self.store().scan(Scan::new(SETS, case.as_bytes(), MAX_SETS)).await?;
        rows.iter().map(|row| decode(&row.value)).collect()
    }
}

/// A document that was sent in several sets counts once.
pub(crate) fn distinct<'a>(
    sets: impl IntoIterator<Item = &'a AttachmentSet>,
) -> Vec<&'a Attachment> {
    let mut seen = std::collections::HashSet::new();
    sets.into_iter()
        .flat_map(|set| &set.attachments)
        .filter(|attachment| seen.insert(attachment.id))
        .collect()
}

fn content_of(attachment: Node<'_>) -> Option<Node<'_>> {
    attachment.parameter("Content")?.get("resource")
}

/// The `Attachment` elements of a DocumentReference, each with its position in `content`.
fn documents_in(content: Node<'_>) -> impl Iterator<Item = (usize, Node<'_>)> {
    let contents = content
        .list("content")
        .enumerate()
        .filter(move |_| content.is_resource("DocumentReference"));
    contents.filter_map(|(at, content)| Some((at, content.get("attachment")?)))
}
