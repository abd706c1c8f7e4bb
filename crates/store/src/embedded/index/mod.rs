//! The index, which finds things in the journal.
//!
//! With a key of its own for each address, sled would read and rewrite a page for nearly every
//! random key. So addresses go into sled in sorted runs, many to a value, and runs of like size
//! are merged in the background.

mod filter;
mod indexer;
mod open;
mod run;
mod trust;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};
use sled::IVec;

use self::filter::Mark;
pub(super) use self::indexer::Indexer;
use self::run::Run;
pub(super) use self::trust::distrust;
use super::folder::Folder;
use super::merge::{Item, Merge, Source};
use super::slot::Slot;
use crate::error::{Result, StoreError};
use crate::space::Range;

/// Holds the journal's id, the offset up to which it is indexed, and the ids of the runs. The key
/// sorts after all runs, and ends in the layout's number: an index of another layout is built anew.
const MANIFEST: &[u8] = b"\xffmanifest 1";
/// Fewer would rewrite addresses more often, and more would have scans read more runs.
const RUNS_PER_MERGE: usize = 4;

pub(super) struct Index {
    db: sled::Db,
    journal_id: [u8; 16],
    /// Newest first. A reader holds the lock while it reads, so no run is removed under it.
    runs: RwLock<Vec<Arc<Run>>>,
    /// The offset in the manifest. Its lock puts changes of the manifest in order.
    checkpoint: Mutex<u64>,
    next_run: AtomicU64,
    /// Runs that an earlier process left unfinished, or did not get to remove.
    leftovers: Mutex<Vec<u64>>,
    /// Ends a merge early.
    is_stopping: AtomicBool,
}

impl Index {
    pub(super) fn get(&self, address: &[u8]) -> Result<Option<Slot>> {
        let mark = Mark::of(address);
        for run in self.runs.read().iter().filter(|run| run.filter.may_hold(mark)) {
            if let Some(item) = run.scan(&self.db, &Range::only(address)).next() {
                return Ok(item?.1);
            }
        }
        Ok(None)
    }

    /// Scans the index as it is under the `newer` layers.
    pub(super) fn scan(
        &self,
        newer: [Source; 2],
        range: &Range,
        limit: usize,
    ) -> Result<Vec<(IVec, Slot)>> {
        let runs = self.runs.read();
        let mut sources: Vec<Source> = newer.into();
        sources.extend(runs.iter().map(|run| run.scan(&self.db, range)));
        let live = Merge::new(sources, range.reverse)?.filter_map(|item| {
            item.map(|(address, slot)| slot.map(|slot| (address, slot))).transpose()
        });
        live.take(limit).collect()
    }

    /// Adds the sorted changes that bring the index up to `end` in the journal.
    fn add(&self, changes: impl ExactSizeIterator<Item = Item>, end: u64) -> Result<()> {
        let older = self.runs.read().clone();
        // An address makes at most two marks.
        let run = self.write_run(2 * changes.len() as u64, changes.map(Ok), &older)?;
        self.change_runs(Some(end), |runs| drop(runs.splice(..0, run)))
    }

    /// Merges runs until no few of them are of like size.
    fn tidy(&self) -> Result<()> {
        let leftovers = std::mem::take(&mut *self.leftovers.lock());
        leftovers.into_iter().try_for_each(|id| self.remove_run(id))?;
        loop {
            let runs = self.runs.read().clone();
            let sizes: Vec<_> = runs.iter().map(|run| run.marks).collect();
            let Some(chosen) = like_sized(&sizes) else { return Ok(()) };
            self.merge(&runs[chosen.clone()], &runs[chosen.end..])?;
        }
    }

    fn merge(&self, inputs: &[Arc<Run>], older: &[Arc<Run>]) -> Result<()> {
        let all = Range::all();
        let items = Merge::new(inputs.iter().map(|run| run.scan(&self.db, &all)), false)?;
        let items = items.map(|item| self.unless_stopping().and(item));
        let merged = self.write_run(inputs.iter().map(|run| run.marks).sum(), items, older)?;
        self.change_runs(None, |runs| {
            // Runs may have been added meanwhile, but only in front.
            let end = runs.len() - older.len();
            runs.splice(end - inputs.len()..end, merged);
        })?;
        inputs.iter().try_for_each(|run| self.remove_run(run.id))
    }

    /// Leaves out the deletions that have nothing to hide in the `older` runs.
    fn write_run(
        &self,
        room: u64,
        items: impl Iterator<Item = Result<Item>>,
        older: &[Arc<Run>],
    ) -> Result<Option<Arc<Run>>> {
        let is_needed = |item: &Result<Item>| match item {
            Ok((address, None)) => older.iter().any(|run| run.filter.may_hold(Mark::of(address))),
            _ => true,
        };
        let mut items = items.filter(is_needed).peekable();
        if items.peek().is_none() {
            return Ok(None);
        }
        Ok(Some(Run::write(&self.db, self.next_run.fetch_add(1, Relaxed), room, items)?.into()))
    }

    /// sled recovers a prefix of its writes, so a manifest never names what is not there.
    fn change_runs(&self, end: Option<u64>, change: impl FnOnce(&mut Vec<Arc<Run>>)) -> Result<()> {
        let mut checkpoint = self.checkpoint.lock();
        *checkpoint = end.unwrap_or(*checkpoint);
        let mut runs = self.runs.read().clone();
        change(&mut runs);
        let mut manifest = [&self.journal_id[..], &checkpoint.to_le_bytes()].concat();
        manifest.extend(runs.iter().flat_map(|run| run.id.to_le_bytes()));
        self.db.insert(MANIFEST, manifest).map_err(failure)?;
        *self.runs.write() = runs;
        Ok(())
    }

    fn remove_run(&self, id: u64) -> Result<()> {
        for key in self.db.scan_prefix(id.to_be_bytes()).keys() {
            self.unless_stopping()?;
            self.db.remove(key.map_err(failure)?).map_err(failure)?;
        }
        Ok(())
    }

    fn unless_stopping(&self) -> Result<()> {
        if self.is_stopping.load(Relaxed) { Err(StoreError::closed()) } else { Ok(()) }
    }

    /// Makes the index durable and marks it so. This is the last handle on it.
    pub(super) fn close(self: Arc<Self>, folder: &Folder) -> Result<()> {
        self.db.flush().map_err(failure)?;
        drop(self);
        trust::end(folder)
    }
}

/// The newest stretch of enough runs in which none is over twice as large as the largest before it.
fn like_sized(sizes: &[u64]) -> Option<std::ops::Range<usize>> {
    (0..sizes.len()).find_map(|start| {
        let mut largest = sizes[start];
        let mut end = start;
        while end < sizes.len() && sizes[end] <= 2 * largest {
            largest = largest.max(sizes[end]);
            end += 1;
        }
        (end - start >= RUNS_PER_MERGE).then_some(start..end)
    })
}

fn failure(error: sled::Error) -> StoreError {
    use std::io::ErrorKind::{InvalidData, UnexpectedEof};
    match error {
        sled::Error::Io(cause) if !matches!(cause.kind(), InvalidData | UnexpectedEof) => {
            StoreError::unavailable("use the index", cause)
        }
        other => StoreError::Corrupt(format!("the index cannot be read: {other}")),
    }
}
