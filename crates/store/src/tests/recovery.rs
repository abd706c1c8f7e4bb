//! What crashes, power losses and failing disks do to a sled store.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use tempfile::{TempDir, tempdir};

use super::*;
use crate::StoreError;

/// The journal of a store with the rows `a` and `b`, and where the commit of each begins.
async fn journal_of_two_commits() -> Result<(Vec<u8>, [usize; 2])> {
    let folder = tempdir().expect("there is a temporary folder");
    let store = open(&sled_in(folder.path())).await?;
    let read = || fs::read(folder.path().join("journal")).expect("the journal exists");
    let end = || read().iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1);
    let first = end();
    change(&store, |tx| tx.insert(THINGS, "a", "1")).await?;
    let second = end();
    change(&store, |tx| tx.insert(THINGS, "b", "2")).await?;
    store.close().await;
    Ok((read(), [first, second]))
}

fn folder_with(journal: &[u8]) -> TempDir {
    let folder = tempdir().expect("there is a temporary folder");
    fs::write(folder.path().join("journal"), journal).expect("the disk has room");
    folder
}

async fn refusal(folder: &TempDir) -> String {
    open(&sled_in(folder.path())).await.expect_err("the store is refused").to_string()
}

#[tokio::test]
async fn a_torn_last_commit_is_dropped_whole() {
    let (journal, [_, last]) = journal_of_two_commits().await.unwrap();
    for cut in last..journal.len() {
        let mut holed = journal.clone();
        holed[cut] ^= 0x40;
        let zeroed = [&journal[..cut], &[0; 5000]].concat();
        // One kind of tear for each place keeps the test short.
        let folder = folder_with([&journal[..cut], &holed, &zeroed][cut % 3]);
        let store = open(&sled_in(folder.path())).await.unwrap();
        change(&store, |tx| tx.insert(THINGS, "c", "3")).await.unwrap();
        let copy = folder_with(&fs::read(folder.path().join("journal")).unwrap());
        let store = open(&sled_in(copy.path())).await.unwrap();
        assert_eq!(things(&store).await.unwrap(), ["a=1@1", "c=3@1"], "torn at {cut}");
    }
}

#[tokio::test]
async fn damage_before_the_end_is_reported_and_nothing_is_cut() {
    let (journal, [first, last]) = journal_of_two_commits().await.unwrap();
    for place in (first..last).step_by(3) {
        let mut damaged = journal.clone();
        damaged[place] ^= 1;
        let folder = folder_with(&damaged);
        assert!(refusal(&folder).await.ends_with(&format!("checksum at byte {first}")));
        assert_eq!(fs::read(folder.path().join("journal")).unwrap(), damaged);
    }
}

#[tokio::test]
async fn other_files_and_later_formats_are_refused() {
    let (mut journal, _) = journal_of_two_commits().await.unwrap();
    assert!(refusal(&folder_with(b"")).await.ends_with("was not written by pasgate"));
    assert!(refusal(&folder_with(&journal[1..])).await.ends_with("was not written by pasgate"));
    journal[16] = 2;
    assert!(refusal(&folder_with(&journal)).await.contains("format version 2"));
    for location in ["", "sled:", "./data", "mysql://u:hunter2@h/d"] {
        let message = open(location).await.unwrap_err().to_string();
        assert_eq!(message, "a store is named sled:FOLDER or postgres://USER@HOST/DATABASE");
    }
}

#[tokio::test]
async fn a_journal_that_shrank_or_vanished_is_noticed() {
    let (journal, [_, last]) = journal_of_two_commits().await.unwrap();
    let folder = folder_with(&journal);
    open(&sled_in(folder.path())).await.unwrap().close().await;
    fs::write(folder.path().join("journal"), &journal[..last]).unwrap();
    assert!(refusal(&folder).await.contains(&format!("now has {last}")));
    fs::remove_file(folder.path().join("journal")).unwrap();
    assert!(refusal(&folder).await.contains("an index but no journal"));
}

#[tokio::test]
async fn a_second_process_is_kept_out() {
    let folder = tempdir().unwrap();
    let _first = open(&sled_in(folder.path())).await.unwrap();
    let second = open(&sled_in(folder.path())).await;
    assert_eq!(second.unwrap_err(), StoreError::InUse(folder.path().display().to_string()));
}

#[tokio::test]
async fn the_index_is_not_trusted_after_a_power_loss() {
    let folder = folder_with(&journal_of_two_commits().await.unwrap().0);
    open(&sled_in(folder.path())).await.unwrap().close().await;
    let index = sled::open(folder.path().join("index")).unwrap();
    // The first page stays a valid value of sled, but loses all its addresses.
    let (page, _) = index.iter().nth(1).unwrap().unwrap();
    index.insert(page, "").unwrap();
    index.flush().unwrap();
    fs::write(folder.path().join("index.state"), "open in-an-earlier-boot 1 2").unwrap();
    let store = open(&sled_in(folder.path())).await.unwrap();
    assert_eq!(things(&store).await.unwrap(), ["a=1@1", "b=2@1"]);
}

#[tokio::test]
async fn an_index_of_garbage_is_built_anew() {
    let journal = journal_of_two_commits().await.unwrap().0;
    for name in ["db", "conf"] {
        let folder = folder_with(&journal);
        open(&sled_in(folder.path())).await.unwrap().close().await;
        fs::write(folder.path().join("index").join(name), noise(3000)).unwrap();
        let store = open(&sled_in(folder.path())).await.unwrap();
        assert_eq!(things(&store).await.unwrap(), ["a=1@1", "b=2@1"]);
    }
}

#[tokio::test]
async fn an_index_that_fails_while_in_use_is_mended() {
    let folder = tempdir().unwrap();
    let location = sled_in(folder.path());
    let store = open(&location).await.unwrap();
    let fill = |tx: &mut Transaction| (0..3000).for_each(|n| tx.put(THINGS, n.to_string(), "v"));
    change(&store, fill).await.unwrap();
    let rows = things(&store).await.unwrap();
    store.close().await;
    let store = open(&location).await.unwrap();
    let index = folder.path().join("index/db");
    fs::write(&index, noise(fs::metadata(&index).unwrap().len() as usize)).unwrap();
    assert!(things(&store).await.is_err());
    eventually("the index is mended", async || store.check().await.is_ok()).await;
    assert_eq!(things(&store).await.unwrap(), rows);
    change(&store, fill).await.unwrap();
}

#[tokio::test]
async fn a_value_that_rots_is_not_served() {
    let folder = tempdir().unwrap();
    let store = open(&sled_in(folder.path())).await.unwrap();
    change(&store, |tx| tx.insert(THINGS, "a", vec![b'x'; 100])).await.unwrap();
    let mut journal = fs::read(folder.path().join("journal")).unwrap();
    *journal.iter_mut().rfind(|byte| **byte == b'x').unwrap() = b'y';
    fs::write(folder.path().join("journal"), journal).unwrap();
    assert!(matches!(store.get(THINGS, b"a").await, Err(StoreError::Corrupt(_))));
}

#[tokio::test]
async fn opening_frees_leases_and_keeps_their_attempts() {
    let folder = tempdir().unwrap();
    let store = open(&sled_in(folder.path())).await.unwrap();
    let leased = change(&store, |tx| {
        tx.schedule_leased(job("a", "x", 0, ""), at(100));
        tx.schedule_leased(job("cancelled", "x", 0, ""), at(100));
        tx.cancel_job("cancelled");
    });
    leased.await.unwrap();
    drop(store);
    let leases = lease(&open(&sled_in(folder.path())).await.unwrap(), 0).await.unwrap();
    assert_eq!((ids(&leases), leases[0].attempts), (vec!["a"], 2));
}

#[tokio::test]
async fn commits_wait_for_a_sync_and_share_one() {
    let folder = tempdir().unwrap();
    let store = open(&sled_in(folder.path())).await.unwrap();
    let (syncs, disk) = (Arc::new(AtomicUsize::new(0)), Arc::new(tokio::sync::Mutex::new(())));
    let busy = disk.clone().lock_owned().await;
    let count = syncs.clone();
    disk::on_sync(folder.path(), move || {
        count.fetch_add(1, SeqCst);
        drop(disk.blocking_lock());
        Ok(())
    });
    let put = |key: u8| Box::pin(change(&store, move |tx| tx.put(THINGS, vec![key], "")));
    let mut commits: Vec<_> = (0..20).map(put).collect();
    assert!((&mut commits[0]).now_or_never().is_none());
    eventually("a sync", async || syncs.load(SeqCst) == 1).await;
    assert!(commits.iter_mut().all(|commit| commit.now_or_never().is_none()));
    assert_eq!(things(&store).await.unwrap().len(), 0);
    drop(busy);
    try_join_all(commits).await.unwrap();
    assert_eq!((things(&store).await.unwrap().len(), syncs.load(SeqCst)), (20, 2));
}

#[tokio::test]
async fn a_failed_sync_acknowledges_nothing_and_the_store_recovers() {
    let folder = tempdir().unwrap();
    let store = open(&sled_in(folder.path())).await.unwrap();
    change(&store, |tx| tx.schedule(job("a", "x", 0, ""))).await.unwrap();
    let fails = Arc::new(AtomicBool::new(true));
    let switch = fails.clone();
    disk::on_sync(folder.path(), move || match switch.load(SeqCst) {
        true => Err(std::io::ErrorKind::StorageFull.into()),
        false => Ok(()),
    });
    let lost = change(&store, |tx| tx.insert(THINGS, "lost", noise(9000))).await;
    assert!(matches!(lost, Err(StoreError::Unavailable(_))));
    assert!(lease(&store, 0).await.is_err() && store.check().await.is_err());
    assert_eq!(store.get(THINGS, b"lost").await, Ok(None));
    fails.store(false, SeqCst);
    eventually("readiness without a commit", async || store.check().await.is_ok()).await;
    change(&store, |tx| tx.insert(THINGS, "kept", "")).await.unwrap();
    assert_eq!(lease(&store, 0).await.unwrap()[0].attempts, 1);
    let copy = folder_with(&fs::read(folder.path().join("journal")).unwrap());
    assert_eq!(things(&open(&sled_in(copy.path())).await.unwrap()).await.unwrap(), ["kept=@1"]);
}
