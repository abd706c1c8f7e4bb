//! Attachments, in a folder or in S3.

mod s3;

use std::sync::Arc;

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use uuid::Uuid;

pub use self::s3::S3Options;
use crate::embedded::folder::create_private;
use crate::error::{Result, StoreError, blocking};
use crate::keyring::Keyring;
use crate::wire::malformed;
use crate::{codec, space};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FileStoreOptions {
    /// Encrypts the files.
    pub keys: Keyring,
    pub s3: S3Options,
}

/// Files by id. Clones share the store.
#[derive(Clone)]
pub struct FileStore {
    objects: Arc<dyn ObjectStore>,
    keys: Keyring,
}

impl FileStore {
    /// Opens a folder, which is created if need be, or `s3://BUCKET/PREFIX`.
    pub fn open(location: &str, options: FileStoreOptions) -> Result<Self, StoreError> {
        let objects = match location.split_once("://") {
            Some(("s3", bucket)) => s3::open(bucket, options.s3)?,
            None if !location.is_empty() => {
                create_private(location.as_ref())?;
                let folder = LocalFileSystem::new_with_prefix(location).map_err(failure)?;
                Arc::new(folder.with_fsync(true))
            }
            _ => {
                let expected = "the file store is a folder or s3://BUCKET/PREFIX";
                return Err(StoreError::Invalid(expected.into()));
            }
        };
        Ok(Self { objects, keys: options.keys })
    }

    /// Stores a file, durably.
    pub async fn put(&self, id: Uuid, content: Bytes) -> Result<(), StoreError> {
        let keys = self.keys.clone();
        let stored = blocking(move || codec::encode_plain(&keys, &space::file(id), &content));
        self.put_stored(id, stored.await?).await
    }

    pub async fn get(&self, id: Uuid) -> Result<Option<Bytes>, StoreError> {
        let Some(stored) = self.get_stored(id).await? else { return Ok(None) };
        // Even an empty file is stored with a first byte.
        if stored.is_empty() {
            return Err(malformed());
        }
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

    pub(crate) async fn put_stored(&self, id: Uuid, stored: Bytes) -> Result<()> {
        self.objects.put(&path(id), stored.into()).await.map(drop).map_err(failure)
    }

    pub(crate) async fn get_stored(&self, id: Uuid) -> Result<Option<Bytes>> {
        match self.objects.get(&path(id)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => found.map_err(failure)?.bytes().await.map(Some).map_err(failure),
        }
    }

    /// The ids of all files. Whatever else lies in the folder or bucket is left out.
    pub(crate) async fn ids(&self) -> Result<Vec<Uuid>> {
        let (mut ids, mut listing) = (Vec::new(), self.objects.list(None));
        while let Some(object) = listing.try_next().await.map_err(failure)? {
            let id = object.location.filename().and_then(|name| name.parse().ok());
            ids.extend(id.filter(|id| path(*id) == object.location));
        }
        Ok(ids)
    }
}

impl std::fmt::Debug for FileStore {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FileStore").finish_non_exhaustive()
    }
}

/// The last byte of an id is random in every kind of UUID, and spreads the files over folders.
fn path(id: Uuid) -> Path {
    Path::from(format!("{:02x}/{id}", id.as_bytes()[15]))
}

fn failure(cause: object_store::Error) -> StoreError {
    StoreError::unavailable("use the file store", cause)
}
