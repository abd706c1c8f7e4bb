//! What readers see: recent commits in memory, over the sled index.
//!
//! A group of commits appears in memory at one stroke. Another thread moves it to sled later, so
//! sled is not in a commit's path, and a row that is soon replaced never gets there.

use std::collections::{BTreeMap, btree_map};
use std::ops::Bound;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use sled::IVec;

use super::index::Index;
use super::merge::Source;
use super::slot::Slot;
use crate::error::{Result, StoreError};
use crate::space::Range;

pub(super) struct Recent {
    /// `None` for a deletion.
    pub(super) slot: Option<Slot>,
    /// Known to hide nothing in the layers below, so that a deletion need leave no trace.
    pub(super) is_new: bool,
}

pub(super) type Layer = BTreeMap<IVec, Recent>;

struct Layers {
    active: Layer,
    /// On its way into the index.
    frozen: Arc<Layer>,
    index: Result<Arc<Index>>,
}

pub(super) struct Tree {
    layers: RwLock<Layers>,
    /// The first failure of the index. sled does not recover from one until it is opened again.
    failure: Mutex<Option<StoreError>>,
}

impl Tree {
    pub(super) fn new(index: Arc<Index>) -> Self {
        let layers = Layers { active: Layer::new(), frozen: Arc::default(), index: Ok(index) };
        Self { layers: RwLock::new(layers), failure: Mutex::new(None) }
    }

    pub(super) fn get(&self, address: &[u8]) -> Result<Option<Slot>> {
        let layers = self.layers.read();
        if let Some(recent) = layers.active.get(address).or_else(|| layers.frozen.get(address)) {
            return Ok(recent.slot.clone());
        }
        let index = layers.index.as_ref().map_err(Clone::clone)?;
        self.guard(|| index.get(address))
    }

    pub(super) fn scan(&self, range: &Range, limit: usize) -> Result<Vec<(IVec, Slot)>> {
        let layers = self.layers.read();
        let index = layers.index.as_ref().map_err(Clone::clone)?;
        let recent = [source(&layers.active, range), source(&layers.frozen, range)];
        self.guard(|| index.scan(recent, range, limit))
    }

    /// Shows a group of durable changes to readers. Returns how many wait for the index.
    pub(super) fn publish(&self, changes: Vec<(IVec, Recent)>) -> usize {
        let mut layers = self.layers.write();
        for (address, change) in changes {
            match layers.active.entry(address) {
                btree_map::Entry::Occupied(old) if old.get().is_new && change.slot.is_none() => {
                    old.remove();
                }
                btree_map::Entry::Occupied(mut old) => old.get_mut().slot = change.slot,
                btree_map::Entry::Vacant(_) if change.is_new && change.slot.is_none() => {}
                btree_map::Entry::Vacant(vacant) => {
                    vacant.insert(change);
                }
            }
        }
        layers.active.len()
    }

    /// Sets the recent changes aside for the index. Those set aside before must be in it by now.
    pub(super) fn freeze(&self) -> Arc<Layer> {
        let mut layers = self.layers.write();
        layers.frozen = Arc::new(std::mem::take(&mut layers.active));
        layers.frozen.clone()
    }

    /// Forgets the frozen changes, which the index now has.
    pub(super) fn thaw(&self) {
        self.layers.write().frozen = Arc::default();
    }

    /// Puts an index that is up to date, or the reason why there is none, in place of everything.
    pub(super) fn replace(&self, index: Result<Arc<Index>>) -> Result<Arc<Index>> {
        let failure = index.as_ref().err().cloned();
        let mut layers = self.layers.write();
        *self.failure.lock() = failure;
        let new = Layers { active: Layer::new(), frozen: Arc::default(), index };
        std::mem::replace(&mut *layers, new).index
    }

    /// Notes a failure of work on the index. sled panics on some damage, which the journal mends too.
    pub(super) fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let panicked = |_| Err(StoreError::Corrupt("the index failed".into()));
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(panicked);
        result.map_err(|error| self.fail(error))
    }

    pub(super) fn fail(&self, error: StoreError) -> StoreError {
        self.failure.lock().get_or_insert_with(|| error.clone());
        error
    }

    pub(super) fn failure(&self) -> Option<StoreError> {
        self.failure.lock().clone()
    }
}

fn source<'a>(layer: &'a Layer, range: &Range) -> Source<'a> {
    let bounds = (Bound::Included(&range.start[..]), Bound::Excluded(&range.end[..]));
    let items = layer.range::<[u8], _>(bounds);
    let items = items.map(|(address, recent)| Ok((address.clone(), recent.slot.clone())));
    if range.reverse { Box::new(items.rev()) } else { Box::new(items) }
}
