//! The thread that moves recent changes from memory into sled.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use super::index::Index;
use super::tree::{Layer, Tree};
use crate::error::{Doing, Result, StoreError};

/// Enough for most jobs to have come and gone, and few enough to replay at once after a crash.
const BATCH_CHANGES: usize = if cfg!(test) { 16 } else { 2048 };
const BATCH_JOURNAL_BYTES: u64 = 32 << 20;
/// With this many changes waiting, commits wait for the index, which bounds memory.
const MOST_CHANGES: usize = 32 * BATCH_CHANGES;

pub(super) struct Indexer {
    tree: Arc<Tree>,
    batches: Sender<(Index, Arc<Layer>, u64)>,
    done: Receiver<()>,
    is_busy: bool,
    /// The journal's end when the last batch was cut.
    handed_over: u64,
}

impl Indexer {
    pub(super) fn start(tree: Arc<Tree>, end: u64) -> Result<Self> {
        let (batches, inbox) = mpsc::channel::<(Index, Arc<Layer>, u64)>();
        let (report, done) = mpsc::channel();
        let shared = tree.clone();
        let work = move || {
            for (index, layer, end) in inbox {
                let changes = layer.iter().map(|(address, recent)| (address, &recent.slot));
                // sled panics on some kinds of damage, and the journal can mend those too.
                let apply = std::panic::AssertUnwindSafe(move || index.apply(changes, end));
                match std::panic::catch_unwind(apply) {
                    Ok(Ok(())) => shared.thaw(),
                    Ok(Err(error)) => drop(shared.fail(error)),
                    Err(_) => drop(shared.fail(StoreError::Corrupt("the index failed".into()))),
                }
                report.send(()).ok();
            }
        };
        std::thread::Builder::new()
            .name("store-index".into())
            .spawn(work)
            .doing("start a thread")?;
        Ok(Self { tree, batches, done, is_busy: false, handed_over: end })
    }

    /// Cuts a batch if it is time. `waiting` changes are in memory, and the journal ends at `end`.
    pub(super) fn keep_up(&mut self, waiting: usize, end: u64) {
        if waiting < BATCH_CHANGES && end - self.handed_over < BATCH_JOURNAL_BYTES {
            return;
        }
        if waiting >= MOST_CHANGES {
            self.wait();
        }
        self.is_busy = self.is_busy && self.done.try_recv().is_err();
        if !self.is_busy {
            self.hand_over(end);
        }
    }

    /// Brings everything up to `end` into the index.
    pub(super) fn finish(&mut self, end: u64) {
        self.wait();
        self.hand_over(end);
        self.wait();
    }

    pub(super) fn wait(&mut self) {
        if std::mem::take(&mut self.is_busy) {
            self.done.recv().ok();
        }
    }

    fn hand_over(&mut self, end: u64) {
        // After a failure the frozen changes are not in the index, and must stay.
        if self.tree.failure().is_none()
            && let Ok((index, layer)) = self.tree.freeze()
        {
            self.is_busy = self.batches.send((index, layer, end)).is_ok();
            self.handed_over = end;
        }
    }
}
