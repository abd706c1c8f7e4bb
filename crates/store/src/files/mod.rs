//! Attachments, in a folder or in S3.

use std::sync::Arc;

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use uuid::Uuid;

use crate::embedded::folder::create_private;
use crate::error::{Result, StoreError, blocking};
use crate::keyring::Keyring;
use crate::{codec, space};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FileStoreOptions {
    /// Encrypts the files.
    pub keys: Keyring,
}

/// Files by id. Clones share the store.
#[derive(Clone, Debug)]
pub struct FileStore {
    objects: Arc<dyn ObjectStore>,
    keys: Keyring,
}

impl FileStore {
    /// Opens a folder, which is created if need be, or `s3://BUCKET/PREFIX`.
    pub fn open(location: &str, options: FileStoreOptions) -> Result<Self, StoreError> {
        create_private(location.as_ref())?;
        let folder = LocalFileSystem::new_with_prefix(location).map_err(failure)?;
        Ok(Self { objects: Arc::new(folder.with_fsync(true)), keys: options.keys })
    }

    /// Stores a file, durably.
    pub async fn put(&self, id: Uuid, content: Bytes) -> Result<(), StoreError> {
        let keys = self.keys.clone();
        let stored = blocking(move || codec::encode_plain(&keys, &space::file(id), &content));
        self.objects.put(&path(id), stored.await?.into()).await.map(drop).map_err(failure)
    }

    pub async fn get(&self, id: Uuid) -> Result<Option<Bytes>, StoreError> {
        let stored = match self.objects.get(&path(id)).await {
            Err(object_store::Error::NotFound { .. }) => return Ok(None),
            found => found.map_err(failure)?.bytes().await.map_err(failure)?,
        };
        let keys = self.keys.clone();
        blocking(move || codec::decode(&keys, &space::file(id), stored).map(Some)).await
    }

    /// Removes a file if it exists.
    pub async fn delete(&self, id: Uuid) -> Result<(), StoreError> {
        match self.objects.delete(&path(id)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            result => result.map_err(failure),
        }
    }
}

/// The last byte of an id is random in every kind of UUID, and spreads the files over folders.
fn path(id: Uuid) -> Path {
    Path::from(format!("{:02x}/{id}", id.as_bytes()[15]))
}

fn failure(cause: object_store::Error) -> StoreError {
    StoreError::unavailable("use the file store", cause)
}
