//! Whether sled's files can be believed.
//!
//! sled does not sync the disk's cache, and reuses space on the strength of writes that a power
//! loss can undo. So its files are trusted only after a clean close, or while the kernel that
//! buffered them still runs. Otherwise the index is built anew from the journal.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::embedded::folder::{Folder, sync};
use crate::embedded::journal::Journal;
use crate::error::{Doing, Result};

const STATE: &str = "index.state";
const CLOSED: &str = "closed";
const RELEASE_PATIENCE: Duration = Duration::from_secs(5);

/// Removes an index that cannot be trusted, and notes that the index is now in use.
pub(super) fn begin(folder: &Folder, journal: &Journal) -> Result<()> {
    let state = fs::read_to_string(folder.path.join(STATE)).unwrap_or_default();
    let running = running_state(journal)?;
    if (state != CLOSED && Some(&state) != running.as_ref()) || !await_release(folder) {
        folder.remove_index()?;
    }
    write_state(folder, running.as_deref().unwrap_or("open"))
}

/// Makes the files of a closed index durable, and notes that.
pub(super) fn end(folder: &Folder) -> Result<()> {
    // Everything is flushed, so a thread that lingers has nothing left to write.
    await_release(folder);
    sync_tree(&folder.index())?;
    write_state(folder, CLOSED)
}

/// sled's own threads keep its file locked for a moment after the last handle is dropped.
fn await_release(folder: &Folder) -> bool {
    let Ok(file) = fs::File::open(folder.index().join("db")) else { return true };
    let started = Instant::now();
    while file.try_lock().is_err() {
        if started.elapsed() > RELEASE_PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    file.unlock().is_ok()
}

/// Has the next open build the index anew.
pub(in crate::embedded) fn distrust(folder: &Folder) -> Result<()> {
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
