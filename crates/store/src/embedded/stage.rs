//! Checks transactions against the store and against each other, and gathers their changes.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::journal::Journal;
use super::tree::Tree;
use crate::backend::Stored;
use crate::error::{Result, StoreError};
use crate::transaction::{Action, Operation};

pub(super) struct Staged {
    /// `None` for a deletion.
    pub(super) stored: Option<Stored>,
    /// Known to be absent before this group.
    pub(super) is_new: bool,
}

pub(super) type Changes = BTreeMap<Vec<u8>, Staged>;

/// The changes of one group of commits, which share a frame and a sync.
pub(super) struct Stage<'a> {
    pub(super) tree: &'a Tree,
    journal: &'a Journal,
    pub(super) accepted: Changes,
    /// The changes of the request at hand, which may yet fail.
    tentative: Changes,
    /// About the size of the frame.
    pub(super) bytes: usize,
    pub(super) frees_job: bool,
}

impl<'a> Stage<'a> {
    pub(super) fn new(tree: &'a Tree, journal: &'a Journal) -> Self {
        let (accepted, tentative) = (Changes::new(), Changes::new());
        Self { tree, journal, accepted, tentative, bytes: 0, frees_job: false }
    }

    /// Keeps the changes that `work` makes, unless it fails.
    pub(super) fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let tentative = std::mem::take(&mut self.tentative);
        match result {
            Ok(_) if self.accepted.is_empty() => self.accepted = tentative,
            Ok(_) => {
                for (address, staged) in tentative {
                    record(&mut self.accepted, address, staged);
                }
            }
            Err(_) => {}
        }
        result
    }

    pub(super) fn apply(&mut self, Operation { address, action }: Operation) -> Result<()> {
        match action {
            Action::Insert(value) => {
                self.expect(&address, None)?;
                self.write(address, None, value);
            }
            Action::Update(version, value) => {
                self.expect(&address, Some(version))?;
                self.write(address, Some(version), value);
            }
            Action::Put(value) => {
                let version = self.version(&address)?;
                self.write(address, version, value);
            }
            Action::Delete => self.set(address, None, false),
            Action::Expect(version) => self.expect(&address, version)?,
            Action::Blob(value) => self.set(address, Some(Stored { version: 1, value }), false),
            Action::Job(change) => {
                let old = self.job(&address)?;
                let new = change.apply(old.clone());
                self.set_job(&address, old.as_ref(), new.as_ref());
            }
        }
        Ok(())
    }

    pub(super) fn value(&self, address: &[u8]) -> Result<Option<Bytes>> {
        let stored = match self.staged(address) {
            Some(staged) => staged.stored.clone(),
            None => self.tree.get(address)?.map(|slot| slot.load(self.journal)).transpose()?,
        };
        Ok(stored.map(|stored| stored.value))
    }

    pub(super) fn set(&mut self, address: Vec<u8>, stored: Option<Stored>, is_new: bool) {
        self.bytes += 8 + address.len() + stored.as_ref().map_or(0, |stored| stored.value.len());
        record(&mut self.tentative, address, Staged { stored, is_new });
    }

    fn write(&mut self, address: Vec<u8>, old_version: Option<u64>, value: Bytes) {
        let version = old_version.unwrap_or(0) + 1;
        self.set(address, Some(Stored { version, value }), old_version.is_none());
    }

    fn expect(&self, address: &[u8], version: Option<u64>) -> Result<()> {
        if self.version(address)? == version { Ok(()) } else { Err(StoreError::Conflict) }
    }

    fn version(&self, address: &[u8]) -> Result<Option<u64>> {
        match self.staged(address) {
            Some(staged) => Ok(staged.stored.as_ref().map(|stored| stored.version)),
            None => self.tree.get(address)?.map(|slot| slot.version()).transpose(),
        }
    }

    fn staged(&self, address: &[u8]) -> Option<&Staged> {
        self.tentative.get(address).or_else(|| self.accepted.get(address))
    }
}

/// Only the first change to an address knows whether it is new.
fn record(changes: &mut Changes, address: Vec<u8>, staged: Staged) {
    let first = Staged { stored: None, is_new: staged.is_new };
    changes.entry(address).or_insert(first).stored = staged.stored;
}
