//! What the workflow stores beside a case. Fields may be added, with a default, but never renamed.

use std::collections::BTreeMap;

use jiff::Timestamp;
use pasgate_forms::CaseData;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{File, WORKSHEETS};
use crate::Gateway;
use crate::case::{Case, MessageStatus};
use crate::documents::decode;
use crate::error::Result;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Worksheet {
    /// Absent, like `template`, if the case came as a Bundle.
    pub data: Option<CaseData>,
    /// The key of the template as it was when the case was created.
    pub template: Option<Uuid>,
    pub attachments: Vec<Attachment>,
    /// For each request that was built from the data, a digest of that data.
    pub requests: BTreeMap<Uuid, String>,
}

/// A file that was added to a case.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attachment {
    pub id: Uuid,
    pub file: File,
    pub title: String,
    pub document_type: Option<String>,
    pub created_at: Timestamp,
    /// The number of the latest action that it resolved.
    pub answers: Option<u32>,
    /// The message that takes it to the payer.
    pub(super) message: Option<Uuid>,
    /// Every message that holds it, as each later request does.
    #[serde(default)]
    pub(super) held_by: Vec<Uuid>,
}

impl Attachment {
    /// How its delivery stands; `None` until the next submission takes it along.
    pub fn delivery(&self, case: &Case) -> Option<MessageStatus> {
        let status = case.message(self.message?)?.status;
        (status != MessageStatus::Rejected).then_some(status)
    }
}

impl Gateway {
    pub(super) async fn worksheet(&self, case: Uuid) -> Result<Worksheet> {
        let row = self.store().get(WORKSHEETS, case.as_bytes()).await?;
        row.map_or_else(|| Ok(Worksheet::default()), |row| decode(&row.value))
    }
}
