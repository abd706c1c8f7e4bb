//! Uploads: create, put the content, complete. A file belongs to the client that created it.

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_forms::shape::{Line, MediaType};
use pasgate_store::Transaction;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Download, FILES, Problem, invalid};
use crate::case::retry_on_conflict;
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::{Caller, Error, Gateway};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = json!({"fileName": "office-note.pdf", "contentType": "application/pdf"}))]
pub struct NewFile {
    file_name: Line,
    content_type: MediaType,
    #[serde(default)]
    purpose: FilePurpose,
    /// If given, content of another length is refused.
    #[schema(minimum = 1, maximum = 2147483647)]
    size_bytes: Option<u64>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FilePurpose {
    #[default]
    AuthorizationAttachment,
    SandboxPayerDocument,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FileStatus {
    PendingUpload,
    Uploaded,
    Ready,
}

/// Stored, so fields may be added, with a default, but never renamed.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct File {
    pub id: Uuid,
    client: String,
    pub name: String,
    pub content_type: String,
    pub purpose: FilePurpose,
    pub status: FileStatus,
    pub size: Option<u64>,
    declared_size: Option<u64>,
    pub sha256: Option<String>,
    pub created_at: Timestamp,
    /// Its name in the file store. Each upload gets a new one, so completed content never changes.
    pub(super) content: Option<Uuid>,
}

impl File {
    /// The content type without its parameters.
    pub(super) fn media_type(&self) -> &str {
        self.content_type.split(';').next().unwrap_or_default().trim()
    }

    fn takes(&self, content_type: &str, content: &[u8], limit: usize) -> Result<()> {
        let plain = |text: &str| text.to_ascii_lowercase().replace(' ', "");
        if self.status == FileStatus::Ready {
            Err(Problem::FileAlreadyCompleted.into())
        } else if plain(content_type) != plain(&self.content_type) {
            Err(Problem::FileContentTypeMismatch(self.content_type.clone()).into())
        } else if content.is_empty() {
            Err(invalid("", "required", "The body is empty; send the file's bytes."))
        } else if let Some(size) = self.declared_size.filter(|size| *size != content.len() as u64) {
            Err(invalid(
                "",
                "size_mismatch",
                format!("The body has {} bytes, and sizeBytes was {size}.", content.len()),
            ))
        } else if content.len() > limit {
            Err(Problem::TooLarge(format!("a file may have up to {limit} bytes")).into())
        } else {
            Ok(())
        }
    }
}

impl Gateway {
    pub async fn create_file(&self, caller: &Caller, new: NewFile) -> Result<File> {
        let file = File {
            id: Uuid::now_v7(),
            client: caller.client_id.to_string(),
            name: new.file_name.to_string(),
            content_type: new.content_type.to_ascii_lowercase(),
            purpose: new.purpose,
            status: FileStatus::PendingUpload,
            size: None,
            declared_size: new.size_bytes,
            sha256: None,
            created_at: Timestamp::now(),
            content: None,
        };
        let mut transaction = Transaction::default();
        transaction.insert(FILES, file.id.as_bytes().to_vec(), encode(&file));
        self.store().commit(transaction).await?;
        Ok(file)
    }

    /// Until the file is completed, each upload replaces the one before.
    pub async fn upload_file(
        &self,
        caller: &Caller,
        id: Uuid,
        content_type: &str,
        content: Bytes,
    ) -> Result<File> {
        let limit = self.settings().workflow.max_attachment_bytes;
        self.file(caller, id).await?.takes(content_type, &content, limit)?;
        let stored_as = Uuid::new_v4();
        self.files().put(stored_as, content.clone()).await?;
        let sha256 = hex::encode(openssl::sha::sha256(&content));
        let changed = self.change_file(caller, id, |file| {
            file.takes(content_type, &content, limit)?;
            file.status = FileStatus::Uploaded;
            (file.size, file.sha256) = (Some(content.len() as u64), Some(sha256.clone()));
            Ok(file.content.replace(stored_as))
        });
        let changed = changed.await;
        // A commit that failed in the store may yet have taken effect, so its content stays.
        let unused = match &changed {
            Ok((_, replaced)) => *replaced,
            Err(Error::Workflow(_)) => Some(stored_as),
            Err(_) => None,
        };
        if let Some(unused) = unused
            && let Err(error) = self.files().delete(unused).await
        {
            tracing::warn!(%error, %unused, "replaced content could not be removed");
        }
        Ok(changed?.0)
    }

    /// Completing a file again changes nothing.
    pub async fn complete_file(&self, caller: &Caller, id: Uuid) -> Result<File> {
        let changed = self.change_file(caller, id, |file| {
            file.content.ok_or(Problem::FileNotUploaded)?;
            file.status = FileStatus::Ready;
            Ok(())
        });
        Ok(changed.await?.0)
    }

    pub async fn file(&self, caller: &Caller, id: Uuid) -> Result<File> {
        Ok(self.load_file(caller, id).await?.0)
    }

    pub async fn download_file(&self, caller: &Caller, id: Uuid) -> Result<Download> {
        let file = self.file(caller, id).await?;
        if file.status != FileStatus::Ready {
            return Err(Problem::FileNotReady.into());
        }
        self.download_of(file).await
    }

    /// The file that a body names, if it can be used for this purpose.
    pub(super) async fn ready_file(
        &self,
        caller: &Caller,
        id: &str,
        purpose: FilePurpose,
    ) -> Result<File> {
        let file = self.file(caller, id.parse().map_err(|_| Problem::FileNotFound)?).await?;
        if file.status != FileStatus::Ready {
            return Err(Problem::FileNotReady.into());
        }
        if file.purpose != purpose {
            let needed = match purpose {
                FilePurpose::AuthorizationAttachment => "authorization_attachment",
                FilePurpose::SandboxPayerDocument => "sandbox_payer_document",
            };
            return Err(Problem::FilePurposeMismatch(needed).into());
        }
        Ok(file)
    }

    pub(super) async fn download_of(&self, file: File) -> Result<Download> {
        let content = self.content_of(&file).await?;
        Ok(Download { file_name: file.name, content_type: file.content_type, content })
    }

    pub(super) async fn content_of(&self, file: &File) -> Result<Bytes> {
        let content = self.files().get(file.content.ok_or(Problem::FileNotUploaded)?).await?;
        content.ok_or_else(|| {
            Error::Internal(format!("the file {} is not in the file store", file.id))
        })
    }

    async fn load_file(&self, caller: &Caller, id: Uuid) -> Result<(File, u64)> {
        let row = self.store().get(FILES, id.as_bytes()).await?.ok_or(Problem::FileNotFound)?;
        let file =
            Some(decode::<File>(&row.value)?).filter(|file| *file.client == *caller.client_id);
        Ok((file.ok_or(Problem::FileNotFound)?, row.version))
    }

    async fn change_file<T>(
        &self,
        caller: &Caller,
        id: Uuid,
        edit: impl Fn(&mut File) -> Result<T>,
    ) -> Result<(File, T)> {
        retry_on_conflict(|| async {
            let (mut file, version) = self.load_file(caller, id).await?;
            let result = edit(&mut file)?;
            let mut transaction = Transaction::default();
            transaction.update(FILES, id.as_bytes().to_vec(), version, encode(&file));
            self.store().commit(transaction).await?;
            Ok((file, result))
        })
        .await
    }
}
