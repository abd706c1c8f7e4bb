//! The one thread that writes. It takes all waiting requests as a group, writes one frame, syncs
//! once, shows the changes to readers, and only then answers.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, oneshot};

use super::folder::Folder;
use super::index::{self, Index, Indexer};
use super::journal::{Frame, Journal};
use super::queue::Lanes;
use super::slot::Slot;
use super::stage::Stage;
use super::tree::{Recent, Tree};
use crate::error::{Result, StoreError};
use crate::space;

/// A group takes no more requests once it is this large.
const GROUP_BYTES: usize = 4 << 20;
/// How often a store that has failed tries to mend itself.
const MEND_EVERY: Duration = Duration::from_secs(1);
/// A journal that was full counts as writable again when it can take this much.
const PROBE_BYTES: usize = 1 << 20;

/// Zeros are written this far ahead. A sync then need not change the file's size or allocate
/// blocks, which halves its time.
static ROOM: [u8; 256 << 10] = [0; _];

/// Gives a request its answer, once it is known whether its group is durable.
pub(super) type Answer = Box<dyn FnOnce(Result<()>) + Send>;
pub(super) type Work = Box<dyn FnOnce(&mut Stage, &mut Lanes) -> Answer + Send>;

pub(super) enum Request {
    Work(Work),
    Check(oneshot::Sender<Result<()>>),
    Close(oneshot::Sender<()>),
}

pub(super) struct Writer {
    folder: Arc<Folder>,
    pub(super) journal: Arc<Journal>,
    pub(super) tree: Arc<Tree>,
    indexer: Indexer,
    lanes: Lanes,
    scheduled: Arc<Notify>,
    cache_bytes: u64,
    /// The end of the last durable frame.
    end: u64,
    /// The end of the zeros behind it.
    room_end: u64,
    /// Why the journal cannot be written. Part of a frame may still lie behind `end`.
    write_failure: Option<StoreError>,
    mended: Instant,
}

impl Writer {
    pub(super) fn open(
        folder: Arc<Folder>,
        cache_bytes: u64,
        scheduled: Arc<Notify>,
    ) -> Result<Self> {
        let journal = Arc::new(folder.open_journal()?);
        let (index, end) = Index::open(&folder, &journal, cache_bytes)?;
        let tree = Arc::new(Tree::new(index.clone()));
        let mut writer = Self {
            indexer: Indexer::start(tree.clone(), index, end)?,
            lanes: Lanes::load(&tree)?,
            folder,
            journal: journal.clone(),
            tree: tree.clone(),
            scheduled,
            cache_bytes,
            end,
            room_end: end,
            write_failure: None,
            mended: Instant::now(),
        };
        let mut stage = Stage::new(&tree, &journal);
        stage.attempt(Stage::free_leases)?;
        writer.commit(stage)?;
        Ok(writer)
    }

    pub(super) fn run(mut self, requests: Receiver<Request>) {
        let mut next = None;
        let closed = loop {
            self.mend();
            match next.take().map_or_else(|| requests.recv_timeout(MEND_EVERY), Ok) {
                Ok(Request::Work(work)) => next = self.group(work, &requests),
                Ok(Request::Check(answer)) => {
                    answer.send(self.failure().map_or(Ok(()), Err)).ok();
                }
                Ok(Request::Close(answer)) => break Some(answer),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break None,
            }
        };
        if let Err(error) = self.close() {
            tracing::warn!(%error, "the store's index was not closed cleanly; no data is lost");
        }
        closed.map(|answer| answer.send(()));
    }

    /// Commits `first` and the work that waits behind it. Returns the request that ended the group.
    fn group(&mut self, first: Work, requests: &Receiver<Request>) -> Option<Request> {
        let (tree, journal) = (self.tree.clone(), self.journal.clone());
        let mut stage = Stage::new(&tree, &journal);
        let mut answers = vec![first(&mut stage, &mut self.lanes)];
        let next = loop {
            match requests.try_recv().ok() {
                Some(Request::Work(work)) if stage.bytes < GROUP_BYTES => {
                    answers.push(work(&mut stage, &mut self.lanes));
                }
                other => break other,
            }
        };
        let outcome = self.commit(stage);
        answers.into_iter().for_each(|answer| answer(outcome.clone()));
        next
    }

    fn commit(&mut self, stage: Stage) -> Result<()> {
        if stage.accepted.is_empty() {
            return Ok(());
        }
        if let Some(failure) = self.failure() {
            return Err(failure);
        }
        let mut frame = Frame::new(self.end, stage.bytes);
        for (address, staged) in &stage.accepted {
            frame.push(address, staged.stored.as_ref());
        }
        let mut changes = Vec::with_capacity(stage.accepted.len());
        for (change, staged) in frame.changes().zip(stage.accepted.values()) {
            let change = change?;
            let slot = Slot::of(&change);
            if slot.is_some() && change.address.starts_with(&[space::DUE]) {
                self.lanes.note(change.address)?;
            }
            changes.push((change.address.into(), Recent { slot, is_new: staged.is_new }));
        }
        self.append(&mut frame)?;
        let waiting = self.tree.publish(changes);
        self.indexer.keep_up(waiting, self.end);
        if stage.frees_job {
            self.scheduled.notify_one();
        }
        Ok(())
    }

    /// After a failure the kernel may have dropped the pages, so the sync is never tried again: the
    /// journal is cut back to what is known to be durable.
    fn append(&mut self, frame: &mut Frame) -> Result<()> {
        if frame.end() > self.room_end {
            // On a disk that is nearly full, the frame may still fit.
            self.journal.write(frame.end(), &ROOM).ok();
            self.room_end = frame.end() + ROOM.len() as u64;
        }
        if let Err(error) = self.journal.write_frame(frame).and_then(|()| self.journal.sync()) {
            tracing::error!(%error, "the store takes no commits");
            self.write_failure = Some(error.clone());
            // If this fails too, `mend` does it before anything else is written.
            self.journal.truncate(self.end).ok();
            return Err(error);
        }
        self.end = frame.end();
        Ok(())
    }

    fn failure(&self) -> Option<StoreError> {
        self.write_failure.clone().or_else(|| self.tree.failure())
    }

    fn mend(&mut self) {
        if self.mended.elapsed() < MEND_EVERY {
            return;
        }
        if self.failure().is_some() {
            self.write_failure = self.probe().err();
            if let (Some(failure), None) = (self.tree.failure(), &self.write_failure) {
                tracing::error!(error = %failure, "opening the store's index again");
                self.reopen_index(failure);
            }
            if self.failure().is_none() {
                tracing::info!("the store takes commits again");
            }
        }
        self.mended = Instant::now();
    }

    fn probe(&self) -> Result<()> {
        let written = self.journal.write(self.end, &vec![0; PROBE_BYTES]);
        let synced = written.and_then(|()| self.journal.sync());
        self.journal.truncate(self.end).and(synced)
    }

    fn reopen_index(&mut self, failure: StoreError) {
        self.indexer.stop();
        let is_damaged = matches!(failure, StoreError::Corrupt(_));
        drop(self.tree.replace(Err(StoreError::Unavailable(match failure {
            StoreError::Unavailable(cause) => cause,
            _ => "its index is being built anew".into(),
        }))));
        let distrusted = if is_damaged { index::distrust(&self.folder) } else { Ok(()) };
        let opened =
            distrusted.and_then(|()| Index::open(&self.folder, &self.journal, self.cache_bytes));
        match opened {
            Ok((index, end)) => {
                drop(self.tree.replace(Ok(index.clone())));
                match Indexer::start(self.tree.clone(), index, end) {
                    Ok(indexer) => self.indexer = indexer,
                    Err(error) => drop(self.tree.fail(error)),
                }
            }
            Err(error) => drop(self.tree.replace(Err(error))),
        }
    }

    fn close(mut self) -> Result<()> {
        self.indexer.finish(self.end);
        // Zeros that stay are dropped at the next start.
        self.journal.truncate(self.end).ok();
        let failure = self.tree.failure();
        let index = self.tree.replace(Err(StoreError::closed()))?;
        match failure {
            None => index.close(&self.folder),
            Some(failure) => index::distrust(&self.folder).and(Err(failure)),
        }
    }
}
