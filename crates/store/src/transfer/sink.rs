//! The ways to fill a new store.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;

use super::{BATCH_BYTES, Sink};
use crate::backend::Stored;
use crate::embedded::Embedded;
use crate::embedded::folder::Folder;
use crate::embedded::journal::{FIRST_FRAME, Frame, Journal};
use crate::embedded::queue::job_entries;
use crate::error::{Result, StoreError};
use crate::job::JobRecord;
use crate::location::Location;
use crate::postgres::Postgres;
use crate::space;
use crate::store::StoreOptions;

/// A new store of either kind. Its jobs arrive free, as their holders stay with the old store.
pub(super) struct Target {
    sink: Box<dyn Sink>,
    /// The connection of `sink` may run on its threads.
    _postgres: Option<Postgres>,
}

impl Target {
    pub(super) async fn create(location: &str) -> Result<Self> {
        match Location::parse(location)? {
            Location::Sled(path) => {
                let folder = Folder::lock(&path)?;
                if folder.has_journal()? {
                    return Err(StoreError::Invalid(format!(
                        "{} holds a store already; move it away, or give a new folder",
                        path.display()
                    )));
                }
                Ok(Self { sink: Box::new(Draft::start(Arc::new(folder))?), _postgres: None })
            }
            Location::Postgres(url) => {
                let postgres = Postgres::new(url, 1, Arc::default())?;
                Ok(Self { sink: postgres.import().await?, _postgres: Some(postgres) })
            }
        }
    }
}

#[async_trait]
impl Sink for Target {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        let stored = match stored {
            Some(job) if address.starts_with(&[space::JOB]) => JobRecord::decode(&job.value)?
                .freed()
                .map(|job| Stored { version: 1, value: job.encode() }),
            other => other,
        };
        self.sink.push(address, stored).await
    }

    async fn finish(self: Box<Self>) -> Result<()> {
        self.sink.finish().await
    }
}

/// Fills a journal file, and removes it if it is dropped before it was renamed.
pub(super) struct Appender {
    journal: Journal,
    frame: Frame,
    written: u64,
    pub(super) path: PathBuf,
}

impl Appender {
    pub(super) fn create(path: PathBuf) -> Result<Self> {
        let (journal, frame) = (Journal::create(&path)?, Frame::new(FIRST_FRAME, 0));
        Ok(Self { journal, frame, written: FIRST_FRAME, path })
    }

    pub(super) fn push(&mut self, address: &[u8], stored: Option<&Stored>) -> Result<()> {
        if self.frame.end() - self.written >= BATCH_BYTES as u64 {
            self.write()?;
        }
        self.frame.push(address, stored);
        Ok(())
    }

    pub(super) fn sync(&mut self) -> Result<()> {
        self.write()?;
        self.journal.sync()
    }

    fn write(&mut self) -> Result<()> {
        self.journal.write_frame(&mut self.frame)?;
        self.written = self.frame.end();
        self.frame = Frame::new(self.written, 0);
        Ok(())
    }
}

impl Drop for Appender {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
    }
}

/// A journal that takes the place of a folder's own when it is finished.
pub(super) struct Draft {
    appender: Appender,
    folder: Arc<Folder>,
    /// The last state of each job, from which the queue's entries are derived at the end.
    jobs: BTreeMap<Vec<u8>, Stored>,
}

impl Draft {
    pub(super) fn start(folder: Arc<Folder>) -> Result<Self> {
        Ok(Self { appender: Appender::create(folder.draft())?, folder, jobs: BTreeMap::new() })
    }
}

#[async_trait]
impl Sink for Draft {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        if !address.starts_with(&[space::JOB]) {
            return self.appender.push(address, stored.as_ref());
        }
        match stored {
            Some(job) => self.jobs.insert(address.to_vec(), job),
            None => self.jobs.remove(address),
        };
        Ok(())
    }

    async fn finish(mut self: Box<Self>) -> Result<()> {
        let empty = Stored { version: 1, value: Bytes::new() };
        for (address, job) in &self.jobs {
            self.appender.push(address, Some(job))?;
            for entry in job_entries(address, Some(&JobRecord::decode(&job.value)?)) {
                self.appender.push(&entry, Some(&empty))?;
            }
        }
        self.appender.sync()?;
        self.folder.remove_index()?;
        self.folder.adopt_draft()?;
        // Builds the index now, so that the server starts at once.
        let cache_bytes = StoreOptions::default().cache_bytes;
        Embedded::open(self.folder.clone(), cache_bytes, Arc::default()).map(drop)
    }
}
