//! Opens the index and brings it up to date with the journal.

use std::collections::BTreeMap;
use std::sync::Arc;

use sled::{Db, IVec};

use super::run::{Run, incomplete};
use super::{Index, MANIFEST, failure, trust};
use crate::embedded::folder::Folder;
use crate::embedded::journal::{FIRST_FRAME, Journal};
use crate::embedded::slot::Slot;
use crate::error::{Result, StoreError};
use crate::wire::Reader;

/// How many changes from the journal make one run.
const REPLAY_BATCH: usize = if cfg!(test) { 64 } else { 200_000 };

impl Index {
    /// Also gives the end of the journal's last frame.
    pub(in crate::embedded) fn open(
        folder: &Folder,
        journal: &Journal,
        cache_bytes: u64,
    ) -> Result<(Arc<Self>, u64)> {
        trust::begin(folder, journal)?;
        let index = match Self::resume(folder, journal, cache_bytes) {
            Err(StoreError::Corrupt(cause)) => {
                tracing::warn!(cause, "the store's index is of no use");
                folder.remove_index()?;
                Self::resume(folder, journal, cache_bytes)?
            }
            resumed => resumed?,
        };
        let end = index.replay(journal)?;
        Ok((Arc::new(index), end))
    }

    fn resume(folder: &Folder, journal: &Journal, cache_bytes: u64) -> Result<Self> {
        let config = sled::Config::new().path(folder.index()).cache_capacity(cache_bytes);
        let db = config.open().map_err(failure)?;
        let (checkpoint, ids) = read_manifest(&db, journal)?;
        let runs = ids.iter().map(|id| Run::load(&db, *id).map(Arc::new));
        let (runs, mut leftovers) = (runs.collect::<Result<Vec<_>>>()?, stored_runs(&db)?);
        let next_run = leftovers.last().map_or(0, |id| id + 1);
        leftovers.retain(|id| !ids.contains(id));
        let index = Self {
            db,
            journal_id: journal.id,
            runs: runs.into(),
            checkpoint: checkpoint.into(),
            next_run: next_run.into(),
            leftovers: leftovers.into(),
            is_stopping: false.into(),
        };
        // A new index gets its manifest before anything else.
        index.change_runs(None, |_| ())?;
        Ok(index)
    }

    fn replay(&self, journal: &Journal) -> Result<u64> {
        let (checkpoint, length) = (*self.checkpoint.lock(), journal.metadata()?.len());
        if length < checkpoint {
            return Err(StoreError::Corrupt(format!(
                "the journal had {checkpoint} bytes and now has {length}; restore a backup"
            )));
        }
        if checkpoint == FIRST_FRAME && length > FIRST_FRAME {
            tracing::info!(bytes = length, "building the store's index from its journal");
        }
        // A killed process may have written its last frame without syncing it.
        journal.sync()?;
        let mut batch = BTreeMap::<IVec, Option<Slot>>::new();
        let mut end = checkpoint;
        while let Some(frame) = journal.frame(end, length)? {
            for change in frame.changes() {
                let change = change?;
                batch.insert(change.address.into(), Slot::of(&change));
            }
            end = frame.end();
            if batch.len() >= REPLAY_BATCH {
                self.add(std::mem::take(&mut batch).into_iter(), end)?;
                self.tidy()?;
            }
        }
        self.add(batch.into_iter(), end)?;
        if end < length {
            // What follows is zeros, or a commit that was never acknowledged.
            journal.truncate(end)?;
        }
        Ok(end)
    }
}

/// The checkpoint and the ids of the runs.
fn read_manifest(db: &Db, journal: &Journal) -> Result<(u64, Vec<u64>)> {
    let Some(manifest) = db.get(MANIFEST).map_err(failure)? else {
        let is_new = db.first().map_err(failure)?.is_none();
        return if is_new { Ok((FIRST_FRAME, Vec::new())) } else { Err(incomplete()) };
    };
    let mut reader = Reader(&manifest);
    if reader.array()? != journal.id {
        return Err(StoreError::Corrupt("it belongs to another journal".into()));
    }
    let checkpoint = u64::from_le_bytes(reader.array()?);
    Ok((checkpoint, reader.0.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()))
}

/// The ids of all runs of which sled has some part, in order.
fn stored_runs(db: &Db) -> Result<Vec<u64>> {
    let mut ids = Vec::new();
    loop {
        let from = ids.last().map_or(0, |id: &u64| id + 1).to_be_bytes();
        match db.range(&from[..]..MANIFEST).keys().next().transpose().map_err(failure)? {
            Some(key) => ids.push(u64::from_be_bytes(Reader(&key).array()?)),
            None => return Ok(ids),
        }
    }
}
