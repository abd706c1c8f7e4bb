use pasgate_store::{FileStore, FileStoreOptions, Store, StoreError, StoreOptions};
use serde::Deserialize;

use super::Config;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct StorageConfig {
    /// A folder or `s3://bucket/prefix`. By default `files` in the store's folder.
    pub files: Option<String>,
}

impl Config {
    pub async fn open_storage(&self) -> Result<(Store, FileStore), StoreError> {
        let store = Store::open(self.store.expose(), StoreOptions::default()).await?;
        let folder = self.store.expose().strip_prefix("sled:").unwrap_or("./data");
        let files = self.storage.files.clone().unwrap_or_else(|| format!("{folder}/files"));
        Ok((store, FileStore::open(&files, FileStoreOptions::default())?))
    }
}
