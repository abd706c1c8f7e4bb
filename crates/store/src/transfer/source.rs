//! The ways to read all of a store.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::{Meter, Sink};
use crate::backend::{Backend, Stored};
use crate::embedded::Embedded;
use crate::embedded::folder::{Folder, JOURNAL};
use crate::embedded::journal::{Change, FIRST_FRAME, Journal};
use crate::error::{Result, StoreError};
use crate::location::Location;
use crate::postgres::Postgres;
use crate::space;
use crate::store::StoreOptions;

pub(super) enum Source {
    /// A journal only grows, so any number of its first frames is the store at some moment.
    Journal(Journal),
    Sled(Embedded, Arc<Folder>),
    Postgres(Postgres),
}

impl Source {
    /// Opens a store that a server may be using.
    pub(super) async fn beside_server(location: &str) -> Result<Self> {
        match Location::parse(location)? {
            Location::Sled(folder) => {
                require_store(&folder)?;
                Ok(Self::Journal(Journal::open(&folder.join(JOURNAL), false)?))
            }
            Location::Postgres(url) => Self::postgres(url).await,
        }
    }

    /// Opens a store and, if it is sled, keeps servers out.
    pub(super) async fn alone(location: &str) -> Result<Self> {
        match Location::parse(location)? {
            Location::Sled(folder) => {
                require_store(&folder)?;
                let (folder, options) = (Arc::new(Folder::lock(&folder)?), StoreOptions::default());
                let embedded = Embedded::open(folder.clone(), options.cache_bytes, Arc::default())?;
                Ok(Self::Sled(embedded, folder))
            }
            Location::Postgres(url) => Self::postgres(url).await,
        }
    }

    async fn postgres(url: &str) -> Result<Self> {
        let postgres = Postgres::new(url, 2, Arc::default())?;
        if !postgres.has_store().await? {
            return Err(StoreError::Invalid("the database holds no pasgate store".into()));
        }
        Ok(Self::Postgres(postgres))
    }

    pub(super) fn backend(&self) -> Option<&dyn Backend> {
        match self {
            Self::Journal(_) => None,
            Self::Sled(embedded, _) => Some(embedded),
            Self::Postgres(postgres) => Some(postgres),
        }
    }

    pub(super) async fn export(&self, sink: &mut dyn Sink, meter: &Meter<'_>) -> Result<()> {
        match self {
            Self::Journal(journal) => replay(journal, sink, meter).await.map(drop),
            Self::Sled(embedded, _) => embedded.export(sink, meter).await,
            Self::Postgres(postgres) => postgres.export(sink, meter).await,
        }
    }
}

fn require_store(folder: &Path) -> Result<()> {
    if folder.join(JOURNAL).try_exists().unwrap_or(true) {
        return Ok(());
    }
    Err(StoreError::Invalid(format!("there is no pasgate store in {}", folder.display())))
}

/// Gives `sink` the changes in the frames that the journal has now. Tells whether it ends there.
pub(super) async fn replay(
    journal: &Journal,
    sink: &mut dyn Sink,
    meter: &Meter<'_>,
) -> Result<bool> {
    let (mut offset, length) = (FIRST_FRAME, journal.metadata()?.len());
    while let Some(frame) = journal.frame(offset, length)? {
        for change in frame.changes() {
            let Change { address, version, value, .. } = change?;
            if !space::is_derived(address) {
                let stored = Stored { version, value: Bytes::copy_from_slice(value) };
                sink.push(address, (version > 0).then_some(stored)).await?;
            }
        }
        offset = frame.end();
        meter.records(offset, length);
    }
    Ok(offset == length)
}
