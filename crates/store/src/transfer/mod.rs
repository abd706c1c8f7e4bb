//! Work on a whole store: backup, restore, copy and re-encryption.
//!
//! These functions read and write files on the calling thread, and are meant for commands.

mod archive;
mod read;
mod sink;
mod source;

use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;

pub use self::read::read_tables;
use self::sink::{Draft, Target};
use self::source::Source;
use crate::backend::{Backend, Stored};
use crate::error::{Result, StoreError};
use crate::files::FileStore;
use crate::job::{JobRecord, nanoseconds};
use crate::keyring::Keyring;
use crate::{codec, secrets, space};

/// Changes are written in batches of about this size.
pub(crate) const BATCH_BYTES: usize = 4 << 20;

/// How far a long task has come with its records, or with the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// `"records"` or `"files"`.
    pub subject: &'static str,
    /// In the unit of `total`, which is a count or bytes.
    pub done: u64,
    pub total: u64,
}

type Report<'a> = &'a (dyn Fn(Progress) + Sync);

pub(crate) struct Meter<'a>(Report<'a>);

impl Meter<'_> {
    pub(crate) fn records(&self, done: u64, total: u64) {
        self.0(Progress { subject: "records", done, total });
    }

    fn files(&self, done: usize, total: usize) {
        self.0(Progress { subject: "files", done: done as u64, total: total as u64 });
    }
}

/// Takes changes in their order. `None` is a deletion. Nothing counts before `finish`.
#[async_trait]
pub(crate) trait Sink: Send {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()>;

    async fn finish(self: Box<Self>) -> Result<()>;
}

/// Writes the store as of one moment, and its files, to a new file. Servers may run meanwhile.
/// What is encrypted stays so, and no key is needed.
pub async fn backup(
    location: &str,
    files: &FileStore,
    archive: &Path,
    progress: Report<'_>,
) -> Result<(), StoreError> {
    let meter = Meter(progress);
    let source = Source::beside_server(location).await?;
    let mut sink = archive::create(archive)?;
    source.export(&mut *sink, &meter).await?;
    // A file is stored before the record that names it, so files are read after the records.
    let ids = files.ids().await?;
    for (done, id) in (1..).zip(&ids) {
        if let Some(value) = files.get_stored(*id).await? {
            sink.push(&space::file(*id), Some(Stored { version: 1, value })).await?;
        }
        meter.files(done, ids.len());
    }
    sink.finish().await
}

/// Makes a new store of either kind from a backup, and puts its files into `files`. If it fails,
/// it leaves no store, and can be run again.
pub async fn restore(
    archive: &Path,
    location: &str,
    files: &FileStore,
    progress: Report<'_>,
) -> Result<(), StoreError> {
    let journal = archive::open(archive)?;
    let mut target = Target::create(location).await?;
    archive::read(&journal, &mut target, files, &Meter(progress)).await?;
    let now = nanoseconds(Timestamp::now()).to_le_bytes();
    let value = codec::encode(&Keyring::default(), space::RESTORED_AT, &now)?;
    target.push(space::RESTORED_AT, Some(Stored { version: 1, value })).await?;
    Box::new(target).finish().await
}

/// Makes a new store with all that another holds. A sled source must not be in use. Files stay
/// where they are.
pub async fn copy(from: &str, to: &str, progress: Report<'_>) -> Result<(), StoreError> {
    let source = Source::alone(from).await?;
    let mut target = Target::create(to).await?;
    source.export(&mut target, &Meter(progress)).await?;
    Box::new(target).finish().await
}

/// Encrypts everything with the first key, after which the others are not needed. A sled store
/// must not be in use, and is compacted on the way; on PostgreSQL nodes may run meanwhile.
pub async fn rekey(
    location: &str,
    keys: &Keyring,
    files: &FileStore,
    progress: Report<'_>,
) -> Result<(), StoreError> {
    if keys.is_empty() {
        return Err(StoreError::Invalid("no encryption key is configured".into()));
    }
    let meter = Meter(progress);
    let source = Source::alone(location).await?;
    if let Some(backend) = source.backend() {
        secrets::check_keys(backend, keys).await?;
    }
    // The files come first, because the store stops asking for the old keys when it is done.
    let ids = files.ids().await?;
    for (done, id) in (1..).zip(&ids) {
        if let Some(old) = files.get_stored(*id).await?
            && let Some(new) = codec::rekey(keys, &space::file(*id), &old)?
        {
            files.put_stored(*id, new).await?;
        }
        meter.files(done, ids.len());
    }
    match source {
        Source::Postgres(postgres) => postgres.rekey(keys, &meter).await,
        sled => rewrite(sled, keys, &meter).await,
    }
}

/// Writes the journal of a sled store anew, without what was replaced or deleted. The store must
/// not be in use.
pub async fn compact(location: &str, progress: Report<'_>) -> Result<(), StoreError> {
    rewrite(Source::alone(location).await?, &Keyring::default(), &Meter(progress)).await
}

async fn rewrite(source: Source, keys: &Keyring, meter: &Meter<'_>) -> Result<()> {
    let Source::Sled(embedded, folder) = &source else {
        return Err(StoreError::Invalid("PostgreSQL reclaims its space by itself".into()));
    };
    let mut sink = Rekeying { keys, draft: Draft::start(Arc::clone(folder))? };
    source.export(&mut sink, meter).await?;
    embedded.close().await;
    Box::new(sink).finish().await
}

struct Rekeying<'a> {
    /// Without keys, values pass as they are.
    keys: &'a Keyring,
    draft: Draft,
}

#[async_trait]
impl Sink for Rekeying<'_> {
    async fn push(&mut self, address: &[u8], mut stored: Option<Stored>) -> Result<()> {
        if let (Some(witness), Some(Stored { value, .. })) = (self.keys.witness(), &mut stored) {
            if space::is_key_witness(address) && address != witness {
                return Ok(());
            }
            let rekey = |old: &_| codec::rekey(self.keys, address, old);
            if address.starts_with(&[space::JOB]) {
                let mut job = JobRecord::decode(value)?;
                job.plan.payload = rekey(&job.plan.payload)?.unwrap_or(job.plan.payload);
                *value = job.encode();
            } else if let Some(new) = rekey(value)? {
                *value = new;
            }
        }
        self.draft.push(address, stored).await
    }

    async fn finish(self: Box<Self>) -> Result<()> {
        Box::new(self.draft).finish().await
    }
}
