//! pasgate's transactional store, on sled or PostgreSQL.
//!
//! A [`Store`] holds ordered tables of versioned rows, immutable blobs and a job queue. One
//! [`Transaction`] changes any of them atomically and durably. A [`FileStore`] holds attachments.

mod backend;
mod codec;
mod embedded;
mod error;
mod files;
mod hmac;
mod job;
mod keyring;
mod location;
mod postgres;
mod secrets;
mod space;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod transaction;
mod transfer;
mod wire;

pub use error::StoreError;
pub use files::{FileStore, FileStoreOptions, S3Options};
pub use job::{Job, JobStatus, Lease};
pub use keyring::Keyring;
pub use store::{Store, StoreOptions};
pub use table::{Row, Scan, Table};
pub use transaction::Transaction;
pub use transfer::{Progress, backup, compact, copy, read_tables, rekey, restore};

/// The version of everything this release writes: journal, PostgreSQL schema and backups.
const FORMAT_VERSION: u32 = 1;
