//! The two threads behind the index: one turns recent changes into runs, and one merges runs.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use super::Index;
use crate::embedded::tree::{Layer, Tree};
use crate::error::{Doing, Result, StoreError};

/// Enough for most jobs to have come and gone, and few enough to replay at once after a crash.
const BATCH_CHANGES: usize = if cfg!(test) { 16 } else { 16_384 };
const BATCH_JOURNAL_BYTES: u64 = 32 << 20;
/// With this many changes waiting, commits wait for the index, which bounds memory.
const MOST_CHANGES: usize = 16 * BATCH_CHANGES;

pub(in crate::embedded) struct Indexer {
    tree: Arc<Tree>,
    running: Option<Running>,
    /// Hears of each batch that is in the index.
    done: Receiver<()>,
    is_busy: bool,
    /// The journal's end when the last batch was cut.
    handed_over: u64,
}

struct Running {
    index: Arc<Index>,
    batches: Sender<(Arc<Layer>, u64)>,
    threads: [JoinHandle<()>; 2],
}

impl Indexer {
    pub(in crate::embedded) fn start(tree: Arc<Tree>, index: Arc<Index>, end: u64) -> Result<Self> {
        let (batches, inbox) = mpsc::channel::<(Arc<Layer>, u64)>();
        let (report, done) = mpsc::channel();
        let (wake_merger, wakes) = mpsc::sync_channel(1);
        wake_merger.try_send(()).ok();
        let merger = spawn("store-merge", &tree, &index, move |_, index| {
            let merged = wakes.iter().try_for_each(|()| index.tidy());
            merged.or_else(|error| if error == StoreError::closed() { Ok(()) } else { Err(error) })
        })?;
        let adder = spawn("store-index", &tree, &index, move |tree, index| {
            for (layer, end) in inbox {
                let changes = layer.iter().map(|(key, recent)| (key.clone(), recent.slot.clone()));
                // The failure must be known before the writer hears that this thread is free.
                tree.guard(|| index.add(changes, end))?;
                tree.thaw();
                report.send(()).ok();
                wake_merger.try_send(()).ok();
            }
            Ok(())
        })?;
        let running = Some(Running { index, batches, threads: [adder, merger] });
        Ok(Self { tree, running, done, is_busy: false, handed_over: end })
    }

    /// Cuts a batch if it is time. `waiting` changes are in memory, and the journal ends at `end`.
    pub(in crate::embedded) fn keep_up(&mut self, waiting: usize, end: u64) {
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

    /// Brings everything up to `end` into the index, and stops.
    pub(in crate::embedded) fn finish(&mut self, end: u64) {
        self.wait();
        self.hand_over(end);
        self.stop();
    }

    /// Ends the threads and lets go of the index. A merge is given up.
    pub(in crate::embedded) fn stop(&mut self) {
        let Some(Running { index, batches, threads }) = self.running.take() else { return };
        index.is_stopping.store(true, Relaxed);
        drop(batches);
        for thread in threads {
            thread.join().ok();
        }
    }

    fn wait(&mut self) {
        if std::mem::take(&mut self.is_busy) {
            self.done.recv().ok();
        }
    }

    fn hand_over(&mut self, end: u64) {
        // After a failure the frozen changes may not be in the index, and must stay.
        if let (Some(running), None) = (&self.running, self.tree.failure()) {
            self.is_busy = running.batches.send((self.tree.freeze(), end)).is_ok();
            self.handed_over = end;
        }
    }
}

impl Drop for Indexer {
    fn drop(&mut self) {
        self.stop();
    }
}

fn spawn(
    name: &str,
    tree: &Arc<Tree>,
    index: &Arc<Index>,
    work: impl FnOnce(&Tree, &Index) -> Result<()> + Send + 'static,
) -> Result<JoinHandle<()>> {
    let (tree, index) = (tree.clone(), index.clone());
    let work = move || drop(tree.guard(|| work(&tree, &index)));
    std::thread::Builder::new().name(name.into()).spawn(work).doing("start a thread")
}
