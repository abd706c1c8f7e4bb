//! A backup is a journal that also holds the files, and ends with a mark.

use std::path::{Path, PathBuf};

use async_trait::async_trait;
use bytes::Bytes;
use uuid::Uuid;

use super::sink::Appender;
use super::source::replay;
use super::{Meter, Sink};
use crate::backend::Stored;
use crate::embedded::folder::sync;
use crate::embedded::journal::Journal;
use crate::error::{Doing, Result, StoreError};
use crate::files::FileStore;
use crate::space;
use crate::wire::malformed;

const END: &[u8] = b"!end of backup";

struct Writing {
    appender: Appender,
    path: PathBuf,
}

/// The file gets its name only when it is whole.
pub(super) fn create(path: &Path) -> Result<Box<dyn Sink>> {
    if path.exists() {
        return Err(StoreError::Invalid(format!("{} exists already", path.display())));
    }
    let path = std::path::absolute(path).doing("find the backup's folder")?;
    let partial = path.with_added_extension(format!("{}.partial", std::process::id()));
    Ok(Box::new(Writing { appender: Appender::create(partial)?, path }))
}

#[async_trait]
impl Sink for Writing {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        self.appender.push(address, stored.as_ref())
    }

    async fn finish(mut self: Box<Self>) -> Result<()> {
        self.appender.push(END, Some(&Stored { version: 1, value: Bytes::new() }))?;
        self.appender.sync()?;
        std::fs::rename(&self.appender.path, &self.path).doing("name the backup")?;
        self.path.parent().map_or(Ok(()), sync)
    }
}

pub(super) fn open(path: &Path) -> Result<Journal> {
    if !path.is_file() {
        return Err(StoreError::Invalid(format!("there is no file {}", path.display())));
    }
    Journal::open(path, false)
}

pub(super) async fn read(
    archive: &Journal,
    records: &mut dyn Sink,
    files: &FileStore,
    meter: &Meter<'_>,
) -> Result<()> {
    let mut reading = Box::new(Reading { records, files, has_ended: false });
    let is_whole = replay(archive, &mut *reading, meter).await.map_err(|error| match error {
        StoreError::Corrupt(_) => damaged(),
        other => other,
    })?;
    reading.has_ended &= is_whole;
    reading.finish().await
}

struct Reading<'a> {
    records: &'a mut dyn Sink,
    files: &'a FileStore,
    has_ended: bool,
}

#[async_trait]
impl Sink for Reading<'_> {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        self.has_ended = address == END;
        match (address.split_first(), stored) {
            _ if self.has_ended => Ok(()),
            (Some((&space::FILE, id)), Some(file)) => {
                let id = Uuid::from_slice(id).map_err(|_| malformed())?;
                self.files.put_stored(id, file.value).await
            }
            (_, stored) => self.records.push(address, stored).await,
        }
    }

    async fn finish(self: Box<Self>) -> Result<()> {
        if self.has_ended { Ok(()) } else { Err(damaged()) }
    }
}

fn damaged() -> StoreError {
    StoreError::Invalid("the backup is cut short or damaged, so no store was made from it".into())
}
