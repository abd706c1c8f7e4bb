use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};
use uuid::Uuid;

use super::*;
use crate::StoreError::{self, Conflict};

both_stores!(
    versions_guard_every_change,
    scans_keep_to_their_table_prefix_and_direction,
    everything_is_there_after_reopening,
    blobs_of_any_size_come_back,
    one_of_many_racing_inserts_wins,
    transfers_in_any_order_keep_their_sum,
    an_expected_absence_excludes_a_racing_insert,
    a_dropped_commit_completes,
    long_keys_are_refused_alike,
);

async fn versions_guard_every_change(location: &str) -> Result<()> {
    let store = open(location).await?;
    change(&store, |tx| {
        tx.insert(THINGS, "a", "1");
        tx.update(THINGS, "a", 1, "2");
        tx.expect(THINGS, "z", None);
    })
    .await?;
    let stale: [fn(&mut Transaction); 6] = [
        |tx| tx.insert(THINGS, "a", "x"),
        |tx| tx.update(THINGS, "a", 1, "x"),
        |tx| tx.update(THINGS, "z", 0, "x"),
        |tx| tx.expect(THINGS, "a", None),
        |tx| tx.expect(THINGS, "a", Some(u64::MAX)),
        |tx| tx.expect(THINGS, "z", Some(1)),
    ];
    for condition in stale {
        let result = change(&store, |tx| {
            tx.put(THINGS, "0", "lost");
            tx.put_blob(Uuid::nil(), "lost".into());
            tx.schedule(job("lost", "lane", 0, ""));
            condition(tx);
        });
        assert_eq!(result.await, Err(Conflict));
    }
    assert_eq!(things(&store).await?, ["a=2@2"]);
    assert_eq!((store.blob(Uuid::nil()).await?, store.job("lost").await?), (None, None));
    change(&store, |tx| {
        tx.expect(THINGS, "a", Some(2));
        tx.put(THINGS, "a", "3");
        tx.put(THINGS, "b", "old");
        tx.delete(THINGS, "b");
        tx.insert(THINGS, "b", "");
        tx.delete(THINGS, "z");
    })
    .await?;
    assert_eq!(things(&store).await?, ["a=3@3", "b=@1"]);
    Ok(())
}

async fn scans_keep_to_their_table_prefix_and_direction(location: &str) -> Result<()> {
    let store = open(location).await?;
    let all: [&[u8]; 6] = [b"", b"a", b"a\0", b"a\xff", b"b", b"\xff\xff"];
    let tables = [0, 254, 255].map(|id| Table::new(id, "any"));
    change(&store, |tx| {
        tables.iter().for_each(|t| all.iter().for_each(|key| tx.put(*t, *key, "")))
    })
    .await?;
    let keys = async |scan| -> Result<Vec<Bytes>> {
        Ok(store.scan(scan).await?.into_iter().map(|row| row.key).collect())
    };
    for table in tables {
        let a = |limit| Scan::new(table, b"a", limit);
        assert_eq!(keys(Scan::new(table, b"", usize::MAX)).await?, all);
        assert_eq!(keys(Scan::new(table, b"\xff", 9).reverse()).await?, all[5..]);
        assert_eq!(keys(a(2)).await?, all[1..3]);
        assert_eq!(keys(a(9).after(b"a")).await?, all[2..4]);
        assert_eq!(keys(a(9).after(b"")).await?, all[1..4]);
        assert_eq!(keys(a(9).after(b"a\xff").reverse()).await?, [all[2], all[1]]);
        assert_eq!(keys(a(1).reverse().after(b"z")).await?, [all[3]]);
        for nothing in [a(0), a(9).after(b"b"), a(9).reverse().after(b"a")] {
            assert!(keys(nothing).await?.is_empty());
        }
    }
    Ok(())
}

async fn everything_is_there_after_reopening(location: &str) -> Result<()> {
    let store = open(location).await?;
    let (hash, long) = (store.index_key(&[b"ab", b"c"]), noise(3000));
    assert_ne!(hash, store.index_key(&[b"a", b"bc"]));
    change(&store, |tx| tx.insert(THINGS, "long", long.clone())).await?;
    store.check().await?;
    store.close().await;
    assert_eq!(store.check().await, Err(StoreError::closed()));
    assert_eq!(store.get(THINGS, b"long").await, Err(StoreError::closed()));
    let store = open(location).await?;
    assert_eq!(store.index_key(&[b"ab", b"c"]), hash);
    assert_eq!(store.get(THINGS, b"long").await?.map(|row| row.value), Some(long));
    Ok(())
}

async fn blobs_of_any_size_come_back(location: &str) -> Result<()> {
    let store = open(location).await?;
    for content in [Bytes::new(), noise(1), noise(2000), noise(5 << 20), vec![7; 65 << 20].into()] {
        let id = Uuid::now_v7();
        change(&store, |tx| tx.put_blob(id, content.clone())).await?;
        assert!(store.blob(id).await? == Some(content));
    }
    Ok(())
}

async fn one_of_many_racing_inserts_wins(location: &str) -> Result<()> {
    let store = open(location).await?;
    let results = join_all((0..50).map(async |_| {
        let result = change(&store, |tx| tx.insert(THINGS, "only", "v")).await;
        assert_eq!(things(&store).await, Ok(vec!["only=v@1".into()]), "a loser sees the winner");
        result
    }));
    let failures: Vec<_> = results.await.into_iter().filter_map(Result::err).collect();
    assert_eq!(failures, vec![Conflict; 49]);
    Ok(())
}

async fn transfers_in_any_order_keep_their_sum(location: &str) -> Result<()> {
    let store = open(location).await?;
    change(&store, |tx| (0..4).for_each(|key| tx.insert(THINGS, vec![key], vec![100]))).await?;
    let mover = async |store: Store, from: usize, to: usize| {
        let mut moved = 0;
        while moved < 10 {
            let rows = store.scan(Scan::new(THINGS, b"", 9)).await?;
            assert_eq!(rows.iter().map(|row| u32::from(row.value[0])).sum::<u32>(), 400);
            let result = change(&store, |tx| {
                for (row, step) in [(&rows[from], -1), (&rows[to], 1)] {
                    let value = vec![row.value[0].wrapping_add_signed(step)];
                    tx.update(THINGS, row.key.clone(), row.version, value);
                }
            });
            match result.await {
                Err(Conflict) => {}
                result => moved += result.map(|()| 1)?,
            }
        }
        Ok(())
    };
    let pairs = [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 0), (0, 3)];
    let tasks = pairs.map(|(from, to)| tokio::spawn(mover(store.clone(), from, to)));
    try_join_all(tasks.map(crate::error::joined)).await?;
    let rows = store.scan(Scan::new(THINGS, b"", 9)).await?;
    assert_eq!(rows.iter().map(|row| row.value[0]).collect::<Vec<_>>(), [100, 100, 90, 110]);
    Ok(())
}

async fn an_expected_absence_excludes_a_racing_insert(location: &str) -> Result<()> {
    let store = open(location).await?;
    for round in 0..50 {
        let unless = |mine, other| {
            change(&store, move |tx| {
                tx.expect(THINGS, vec![round, other], None);
                tx.insert(THINGS, vec![round, mine], "");
            })
        };
        let results = tokio::join!(unless(0, 1), unless(1, 0));
        assert!(matches!(results, (Ok(()), Err(Conflict)) | (Err(Conflict), Ok(()))));
    }
    Ok(())
}

async fn a_dropped_commit_completes(location: &str) -> Result<()> {
    let store = open(location).await?;
    for (key, size) in [("small", 1), ("large", 1 << 20)] {
        change(&store, |tx| tx.insert(THINGS, key, noise(size))).now_or_never();
        let is_there = async || matches!(store.get(THINGS, key.as_bytes()).await, Ok(Some(_)));
        eventually("the commit", is_there).await;
    }
    Ok(())
}

async fn long_keys_are_refused_alike(location: &str) -> Result<()> {
    let store = open(location).await?;
    change(&store, |tx| tx.put(THINGS, noise(2048), "")).await?;
    let too_long = Err(StoreError::Invalid("a key is over 2048 bytes long".into()));
    assert_eq!(change(&store, |tx| tx.put(THINGS, noise(2049), "")).await, too_long);
    assert_eq!(store.get(THINGS, &noise(9000)).await, Ok(None));
    Ok(())
}
