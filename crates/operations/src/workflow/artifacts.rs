//! The documents and messages that a case has produced or received.

use bytes::Bytes;
use uuid::Uuid;

use super::Problem;
use crate::case::Artifact;
use crate::error::Result;
use crate::{Caller, Error, Gateway};

#[non_exhaustive]
pub struct Download {
    pub file_name: String,
    pub content_type: String,
    pub content: Bytes,
}

impl Artifact {
    /// Such as `filled-form.pdf`.
    pub fn file_name(&self) -> String {
        let endings = [
            ("pdf", "pdf"),
            ("json", "json"),
            ("png", "png"),
            ("jpeg", "jpg"),
            ("x12", "edi"),
            ("xml", "xml"),
            ("text/", "txt"),
        ];
        let content_type = self.content_type.to_ascii_lowercase();
        let ending = endings.iter().find(|(part, _)| content_type.contains(part));
        format!("{}.{}", self.kind.replace('_', "-"), ending.map_or("bin", |(_, ending)| ending))
    }
}

impl Gateway {
    pub async fn download_artifact(
        &self,
        caller: &Caller,
        case: Uuid,
        id: Uuid,
    ) -> Result<Download> {
        let case = self.case(caller, case).await?;
        let artifact = case.artifacts.iter().find(|artifact| artifact.id == id);
        let artifact = artifact.ok_or(Problem::ArtifactNotFound)?;
        let content = self.store().blob(id).await?;
        Ok(Download {
            file_name: artifact.file_name(),
            content_type: artifact.content_type.clone(),
            content: content
                .ok_or_else(|| Error::Internal(format!("the artifact {id} is not in the store")))?,
        })
    }
}
