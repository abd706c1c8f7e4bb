//! The files of a sled store, and the lock that keeps them to one process.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::journal::Journal;
use crate::error::{Doing, Result, StoreError};

pub(crate) const JOURNAL: &str = "journal";
/// A process that was just killed holds its lock until the kernel has cleared it away.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    _lock: File,
}

impl Folder {
    pub(crate) fn lock(path: &Path) -> Result<Self> {
        let name = path.display();
        create_private(path)?;
        let lock = File::create(path.join("lock")).doing(format_args!("write in {name}"))?;
        let started = Instant::now();
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(Self { path: path.to_owned(), _lock: lock }),
                Err(TryLockError::WouldBlock) if started.elapsed() < LOCK_PATIENCE => {
                    std::thread::sleep(Duration::from_millis(20));
                }
                Err(TryLockError::WouldBlock) => return Err(StoreError::InUse(name.to_string())),
                Err(TryLockError::Error(cause)) => {
                    return Err(StoreError::unavailable(format_args!("lock {name}"), cause));
                }
            }
        }
    }

    pub(crate) fn has_journal(&self) -> Result<bool> {
        self.path.join(JOURNAL).try_exists().doing("look for the journal")
    }

    pub(super) fn open_journal(&self) -> Result<Journal> {
        if !self.has_journal()? {
            if self.index().exists() {
                return Err(StoreError::Corrupt(format!(
                    "{} has an index but no journal; restore a backup",
                    self.path.display()
                )));
            }
            Journal::create(&self.draft())?;
            self.adopt_draft()?;
        }
        Journal::open(&self.path.join(JOURNAL), true)
    }

    pub(crate) fn adopt_draft(&self) -> Result<()> {
        fs::rename(self.draft(), self.path.join(JOURNAL)).doing("rename the new journal")?;
        sync(&self.path)
    }

    /// Where a journal is written that counts only after [`Self::adopt_draft`].
    pub(crate) fn draft(&self) -> PathBuf {
        self.path.join("journal.new")
    }

    pub(super) fn index(&self) -> PathBuf {
        self.path.join("index")
    }

    /// Renames it first, so that a crash cannot leave half an index.
    pub(crate) fn remove_index(&self) -> Result<()> {
        let unless_absent = |result: std::io::Result<()>| match result {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result.doing("remove the index"),
        };
        let old = self.path.join("index.old");
        unless_absent(fs::remove_dir_all(&old))?;
        unless_absent(fs::rename(self.index(), &old))?;
        unless_absent(fs::remove_dir_all(&old))
    }
}

/// Creates a folder that only its owner can read, with its parents, durably.
pub(crate) fn create_private(path: &Path) -> Result<()> {
    let path = std::path::absolute(path).doing("find the folder")?;
    let missing = path.ancestors().take_while(|folder| !folder.is_dir()).count();
    let created = fs::DirBuilder::new().recursive(true).mode(0o700).create(&path);
    created.doing(format_args!("create the folder {}", path.display()))?;
    path.ancestors().skip(1).take(missing).try_for_each(sync)
}

/// Makes a file, or the names in a folder, durable.
pub(crate) fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).doing(format_args!("sync {}", path.display()))
}
