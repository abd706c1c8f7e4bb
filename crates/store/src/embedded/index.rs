//! The sled tree that finds things in the journal.
//!
//! sled does not sync the disk's cache, and reuses space on the strength of writes that a power
//! loss can undo. So its files are trusted only after a clean close, or while the kernel that
//! buffered them still runs. Otherwise the index is built anew from the journal.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use sled::IVec;

use super::folder::{Folder, sync};
use super::journal::{FIRST_FRAME, Journal};
use super::slot::Slot;
use crate::error::{Doing, Result, StoreError};
use crate::wire::Reader;

/// Holds the journal's id and the offset up to which it is indexed. It lies in no space.
const CHECKPOINT: &[u8] = b"!checkpoint";
const STATE: &str = "index.state";
const CLOSED: &str = "closed";
/// Changes are sorted and merged in batches of this size on their way from the journal to sled.
const REPLAY_BATCH: usize = 100_000;

#[derive(Clone)]
pub(super) struct Index {
    pub(super) db: sled::Db,
    journal_id: [u8; 16],
}

impl Index {
    /// Opens the index and brings it up to date. Also gives the end of the journal's last frame.
    pub(super) fn open(folder: &Folder, journal: &Journal, cache: u64) -> Result<(Self, u64)> {
        let state = fs::read_to_string(folder.path.join(STATE)).unwrap_or_default();
        let running = running_state(journal)?;
        if state != CLOSED && Some(&state) != running.as_ref() {
            folder.remove_index()?;
        }
        write_state(folder, running.as_deref().unwrap_or("open"))?;
        let (index, checkpoint) = match Self::resume(folder, journal, cache) {
            Err(StoreError::Corrupt(cause)) => {
                tracing::warn!(cause, "the store's index is of no use");
                folder.remove_index()?;
                Self::resume(folder, journal, cache)?
            }
            resumed => resumed?,
        };
        let end = index.replay(journal, checkpoint)?;
        Ok((index, end))
    }

    fn resume(folder: &Folder, journal: &Journal, cache: u64) -> Result<(Self, u64)> {
        let config = sled::Config::new().path(folder.index()).cache_capacity(cache);
        let index = Self { db: config.open().map_err(failure)?, journal_id: journal.id };
        let Some(checkpoint) = index.db.get(CHECKPOINT).map_err(failure)? else {
            index.apply([], FIRST_FRAME)?;
            return Ok((index, FIRST_FRAME));
        };
        let mut reader = Reader(&checkpoint);
        if reader.array()? != journal.id {
            return Err(StoreError::Corrupt("it belongs to another journal".into()));
        }
        Ok((index, u64::from_le_bytes(reader.array()?)))
    }

    fn replay(&self, journal: &Journal, checkpoint: u64) -> Result<u64> {
        let length = journal.metadata()?.len();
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
                self.apply(&std::mem::take(&mut batch), end)?;
            }
        }
        self.apply(&batch, end)?;
        if end < length {
            tracing::info!(bytes = length - end, "dropping a commit that was never acknowledged");
            journal.truncate(end)?;
        }
        Ok(end)
    }

    /// Writes what the journal holds up to `end`. sled recovers a prefix of its writes, so the
    /// checkpoint, which comes last, never runs ahead of them.
    pub(super) fn apply<'a>(
        &self,
        changes: impl IntoIterator<Item = (&'a IVec, &'a Option<Slot>)>,
        end: u64,
    ) -> Result<()> {
        for (address, slot) in changes {
            match slot {
                Some(slot) => self.db.insert(address, slot.0.clone()),
                None => self.db.remove(address),
            }
            .map_err(failure)?;
        }
        let checkpoint = [&self.journal_id[..], &end.to_le_bytes()].concat();
        self.db.insert(CHECKPOINT, checkpoint).map(drop).map_err(failure)
    }

    /// Makes the index durable and marks it so.
    pub(super) fn close(self, folder: &Folder) -> Result<()> {
        self.db.flush().map_err(failure)?;
        drop(self);
        sync_tree(&folder.index())?;
        write_state(folder, CLOSED)
    }
}

/// Has the next open build the index anew.
pub(super) fn distrust(folder: &Folder) -> Result<()> {
    write_state(folder, "damaged")
}

/// Names this run of the kernel and this very file, so that a copy of the folder does not match.
fn running_state(journal: &Journal) -> Result<Option<String>> {
    let file = journal.metadata()?;
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
    Ok(boot.map(|boot| format!("open {} {} {}", boot.trim(), file.dev(), file.ino())))
}

/// Writes in place, which works on a full disk. A torn state matches nothing, which is safe.
fn write_state(folder: &Folder, state: &str) -> Result<()> {
    let write = || {
        let mut options = fs::File::options();
        let mut file = options.write(true).create(true).open(folder.path.join(STATE))?;
        file.write_all(state.as_bytes())?;
        file.set_len(state.len() as u64)?;
        file.sync_all()
    };
    write().doing("write the index's state")
}

fn sync_tree(path: &Path) -> Result<()> {
    if path.is_dir() {
        for entry in fs::read_dir(path).doing("list the index")? {
            sync_tree(&entry.doing("list the index")?.path())?;
        }
    }
    sync(path)
}

pub(super) fn failure(error: sled::Error) -> StoreError {
    use std::io::ErrorKind::{InvalidData, UnexpectedEof};
    match error {
        sled::Error::Io(cause) if !matches!(cause.kind(), InvalidData | UnexpectedEof) => {
            StoreError::unavailable("use the index", cause)
        }
        other => StoreError::Corrupt(format!("the index cannot be read: {other}")),
    }
}
