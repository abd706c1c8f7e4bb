//! The `[storage]` table: files, encryption at rest, and the database pool.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use pasgate_model::Secret;
use pasgate_store::{
    FileStore, FileStoreOptions, Keyring, S3Options, Store, StoreError, StoreOptions,
};
use serde::Deserialize;
use tokio::signal::unix::{SignalKind, signal};

use super::{Config, read_file};

/// A process gets this signal, and by default dies, when a file reaches its size limit.
const SIGXFSZ: i32 = 25;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct StorageConfig {
    /// A folder or `s3://bucket/prefix`. By default `files` in the store's folder.
    pub files: Option<String>,
    encryption_key: Option<Secret>,
    encryption_key_file: Option<PathBuf>,
    pool_size: Option<NonZeroUsize>,
    s3: S3Config,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct S3Config {
    region: Option<String>,
    endpoint: Option<String>,
    access_key_id: Option<String>,
    secret_access_key: Option<Secret>,
    session_token: Option<Secret>,
    use_role: bool,
}

impl Config {
    pub async fn open_storage(&self) -> Result<(Store, FileStore), StoreError> {
        // The handler stays for good, and the write then fails as on a full disk.
        signal(SignalKind::from_raw(SIGXFSZ)).ok();
        let keys = self.storage.keys()?;
        let mut options = StoreOptions::default();
        options.keys = keys.clone();
        options.pool_size = self.storage.pool_size.map_or(options.pool_size, usize::from);
        let store = Store::open(self.store.expose(), options).await?;
        if self.sled_folder().is_none() && self.storage.files.is_none() {
            tracing::warn!(
                folder = self.files_location(),
                "storage.files is not set; several nodes need one shared folder or S3"
            );
        }
        Ok((store, self.open_files(keys)?))
    }

    pub fn open_files(&self, keys: Keyring) -> Result<FileStore, StoreError> {
        let mut options = FileStoreOptions::default();
        options.keys = keys;
        options.s3 = self.storage.s3.options();
        FileStore::open(&self.files_location(), options)
    }

    pub fn files_location(&self) -> String {
        let beside_store = || format!("{}/files", self.sled_folder().unwrap_or("./data"));
        self.storage.files.clone().unwrap_or_else(beside_store)
    }

    pub fn sled_folder(&self) -> Option<&str> {
        self.store.expose().strip_prefix("sled:")
    }
}

impl StorageConfig {
    /// The keys for encryption at rest, read from their file if need be.
    pub fn keys(&self) -> Result<Keyring, StoreError> {
        let invalid = |key: &str, cause: &dyn std::fmt::Display| {
            StoreError::Invalid(format!("storage.{key}: {cause}"))
        };
        match (&self.encryption_key, &self.encryption_key_file) {
            (None, None) => Ok(Keyring::default()),
            (Some(_), Some(_)) => Err(invalid("encryption_key", &"give this or a file, not both")),
            (Some(text), None) => {
                Keyring::parse(text.expose()).map_err(|error| invalid("encryption_key", &error))
            }
            (None, Some(path)) => {
                let content = read_file("storage.encryption_key_file", path)
                    .map_err(|error| StoreError::Invalid(error.0))?;
                // Bytes that are no text get the same advice as text that is no key.
                let text = pasgate_model::json::decode_text(content).unwrap_or_else(|_| "?".into());
                Keyring::parse(&text).map_err(|error| invalid("encryption_key_file", &error))
            }
        }
    }
}

impl S3Config {
    fn options(&self) -> S3Options {
        let exposed =
            |secret: &Option<Secret>| secret.as_ref().map(|text| text.expose().to_owned());
        let mut options = S3Options::default();
        options.region.clone_from(&self.region);
        options.endpoint.clone_from(&self.endpoint);
        options.access_key_id.clone_from(&self.access_key_id);
        options.secret_access_key = exposed(&self.secret_access_key);
        options.session_token = exposed(&self.session_token);
        options.use_role = self.use_role;
        options
    }
}
