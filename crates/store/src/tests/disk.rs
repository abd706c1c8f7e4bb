//! Lets a test hold back or fail the syncs of one journal.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::embedded::journal::Journal;

type Hook = Arc<dyn Fn() -> io::Result<()> + Send + Sync>;

static HOOKS: Mutex<BTreeMap<[u8; 16], Hook>> = Mutex::new(BTreeMap::new());

pub(crate) fn before_sync(journal_id: [u8; 16]) -> io::Result<()> {
    let hook = HOOKS.lock().get(&journal_id).cloned();
    hook.map_or(Ok(()), |hook| hook())
}

pub(super) fn on_sync(folder: &Path, hook: impl Fn() -> io::Result<()> + Send + Sync + 'static) {
    let journal = Journal::open(&folder.join("journal"), false).expect("the store exists");
    HOOKS.lock().insert(journal.id, Arc::new(hook));
}
