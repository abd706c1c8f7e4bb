use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use tempfile::{TempDir, tempdir};
use uuid::Uuid;

use super::*;
use crate::{FileStore, FileStoreOptions, StoreError, backup, compact, copy, read_tables, restore};

both_stores!(
    a_backup_under_load_is_of_one_moment,
    a_copy_there_and_back_is_whole,
    a_damaged_backup_leaves_no_store,
    tables_are_read_beside_a_server,
);

fn file_store() -> Result<(TempDir, FileStore)> {
    let folder = tempdir().expect("there is a temporary folder");
    let files = FileStore::open(&folder.path().to_string_lossy(), FileStoreOptions::default())?;
    Ok((folder, files))
}

/// Step N adds a file, a blob and a job, drops the job before, and moves the counter to version N.
async fn step(store: &Store, files: &FileStore, n: u64) -> Result<()> {
    let id = Uuid::from_u128(n.into());
    files.put(id, n.to_string().into()).await?;
    change(store, |tx| {
        tx.put(THINGS, "counter", "");
        tx.put_blob(id, [n.to_string().into(), noise(100_000)].concat().into());
        tx.schedule_leased(job(&n.to_string(), "x", 0, "payload"), at(100));
        tx.cancel_job((n - 1).to_string());
    })
    .await
}

/// Checks that the store is exactly as after some step, and gives that step.
async fn last_step(store: &Store, files: &FileStore) -> Result<u64> {
    let last = store.get(THINGS, b"counter").await?.map_or(0, |row| row.version);
    for n in 1..=last {
        let (id, text) = (Uuid::from_u128(n.into()), n.to_string());
        assert!(store.blob(id).await?.is_some_and(|blob| blob.starts_with(text.as_bytes())));
        assert_eq!(files.get(id).await?, Some(text.into()));
    }
    assert_eq!(store.blob(Uuid::from_u128((last + 1).into())).await?, None);
    let leases = lease(store, 0).await?.into_iter().map(|lease| (lease.job, lease.attempts));
    assert_eq!(leases.collect::<Vec<_>>(), [(job(&last.to_string(), "x", 0, "payload"), 2)]);
    Ok(last)
}

async fn a_backup_under_load_is_of_one_moment(location: &str) -> Result<()> {
    let (store, (folder, files)) = (open_with(location, b"a").await?, file_store()?);
    let (steps, stop) =
        (std::sync::Arc::new(AtomicU64::new(0)), std::sync::Arc::new(AtomicBool::new(false)));
    let load = tokio::spawn({
        let (store, files, steps, stop) =
            (store.clone(), files.clone(), steps.clone(), stop.clone());
        async move {
            while !stop.load(SeqCst) {
                step(&store, &files, steps.load(SeqCst) + 1).await?;
                steps.fetch_add(1, SeqCst);
            }
            Ok(())
        }
    });
    eventually("more than one batch", async || steps.load(SeqCst) >= 60).await;
    let (archive, acknowledged) = (folder.path().join("backup"), steps.load(SeqCst));
    backup(location, &files, &archive, &|_| ()).await?;
    stop.store(true, SeqCst);
    crate::error::joined(load).await?;
    let again = backup(location, &files, &archive, &|_| ()).await;
    assert_eq!(again, Err(StoreError::Invalid(format!("{} exists already", archive.display()))));
    for target in [Some(sled_in(&folder.path().join("restored"))), database()].iter().flatten() {
        let (_folder, files) = file_store()?;
        restore(&archive, target, &files, &|_| ()).await?;
        let refusal = restore(&archive, target, &files, &|_| ()).await.expect_err("it is not new");
        assert!(refusal.to_string().contains("holds a store already"));
        let restored = open_with(target, b"a").await?;
        assert!(store.restored_at().is_none() && restored.restored_at().is_some());
        assert_eq!(restored.index_key(&[b"x"]), store.index_key(&[b"x"]));
        assert!(last_step(&restored, &files).await? >= acknowledged);
    }
    Ok(())
}

async fn a_copy_there_and_back_is_whole(location: &str) -> Result<()> {
    let (folder, files) = file_store()?;
    let [first, last] = ["first", "last"].map(|name| sled_in(&folder.path().join(name)));
    let absent = copy(location, &last, &|_| ()).await.expect_err("there is no source");
    assert!(absent.to_string().contains("no pasgate store"), "{absent}");
    let store = open(&first).await?;
    for n in 1..=50 {
        step(&store, &files, n).await?;
    }
    change(&store, |tx| (0..3000).for_each(|n| tx.put(THINGS, format!("{n}"), "v"))).await?;
    let (hash, rows) = (store.index_key(&[b"x"]), things(&store).await?);
    assert!(matches!(copy(&first, location, &|_| ()).await, Err(StoreError::InUse(_))));
    store.close().await;
    let left = AtomicU64::new(u64::MAX);
    copy(&first, location, &|progress| left.store(progress.total - progress.done, SeqCst)).await?;
    assert_eq!(left.load(SeqCst), 0);
    copy(location, &last, &|_| ()).await?;
    for target in [location, &last] {
        let store = open(target).await?;
        assert_eq!((store.index_key(&[b"x"]), &things(&store).await?), (hash, &rows));
        assert_eq!(last_step(&store, &files).await?, 50);
    }
    Ok(())
}

async fn a_damaged_backup_leaves_no_store(location: &str) -> Result<()> {
    let (folder, files) = file_store()?;
    let (source, archive) = (folder.path().join("source"), folder.path().join("backup"));
    let store = open(&sled_in(&source)).await?;
    for n in 1..=50 {
        step(&store, &files, n).await?;
    }
    store.close().await;
    backup(&sled_in(&source), &files, &archive, &|_| ()).await?;
    let whole = std::fs::read(&archive).expect("the backup exists");
    let mut flipped = whole.clone();
    flipped[1000] ^= 1;
    let journal = std::fs::read(source.join("journal")).expect("the journal exists");
    for content in [&whole[..whole.len() - 1], &whole[..36], &flipped, &journal] {
        let bad = folder.path().join("bad");
        std::fs::write(&bad, content).expect("the disk has room");
        let refusal = restore(&bad, location, &files, &|_| ()).await.expect_err("it is damaged");
        assert!(refusal.to_string().contains("cut short or damaged"), "{refusal}");
    }
    restore(&archive, location, &files, &|_| ()).await?;
    assert_eq!(last_step(&open(location).await?, &files).await?, 50);
    Ok(())
}

async fn tables_are_read_beside_a_server(location: &str) -> Result<()> {
    let store = open_with(location, b"a").await?;
    for key in ["a", "b", "c"] {
        change(&store, |tx| {
            tx.insert(THINGS, key, key.to_uppercase());
            tx.insert(Table::new(2, "others"), key, "not asked for");
        })
        .await?;
    }
    let mut seen = Vec::new();
    let mut visit = |table, row: crate::Row| seen.push((table, row.key, row.value));
    read_tables(location, &keys(b"a"), &[THINGS], &mut visit).await?;
    let expected = [("a", "A"), ("b", "B"), ("c", "C")];
    assert_eq!(seen, expected.map(|(key, value)| (THINGS, key.into(), value.into())));
    Ok(())
}

#[tokio::test]
async fn compacting_drops_what_was_replaced() {
    let folder = tempdir().unwrap();
    let location = sled_in(folder.path());
    let store = open(&location).await.unwrap();
    for value in ["the old value", "the new value"] {
        change(&store, |tx| tx.put(THINGS, "a", value)).await.unwrap();
    }
    store.close().await;
    assert!(shows(folder.path(), b"the old value"));
    compact(&location, &|_| ()).await.unwrap();
    assert!(!shows(folder.path(), b"the old value"));
    assert_eq!(things(&open(&location).await.unwrap()).await.unwrap(), ["a=the new value@2"]);
}
