//! pasgate's transactional store, on sled or PostgreSQL.
//!
//! A [`Store`] holds ordered tables of versioned rows, immutable blobs and a job queue. One
//! [`Transaction`] changes any of them atomically and durably. A [`FileStore`] holds attachments.

mod backend;
mod codec;
mod embedded;
mod error;
mod files;
mod index_key;
mod job;
mod keyring;
mod space;
mod store;
mod table;
mod transaction;
mod wire;

pub use error::StoreError;
pub use files::{FileStore, FileStoreOptions};
pub use job::{Job, JobStatus, Lease};
pub use keyring::Keyring;
pub use store::{Store, StoreOptions};
pub use table::{Row, Scan, Table};
pub use transaction::Transaction;

/// The version of everything this release writes: journal, PostgreSQL schema and backups.
pub const FORMAT_VERSION: u32 = 1;
