use futures_util::future::join_all;
use pasgate_store::{Scan, Store, Transaction};

use super::chain::{BATCHES, HEAD, HEAD_KEY};
use super::writer::Writer;
use super::*;

async fn store() -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().expect("a folder");
    let location = format!("sled:{}", folder.path().display());
    (folder, Store::open(&location, Default::default()).await.expect("a store"))
}

fn request(client: Option<&str>, status: u16) -> Record<'_> {
    Record { client: client.map(Into::into), status: Some(status), ..Record::new(Kind::Request) }
}

fn line(client: &str) -> Vec<u8> {
    let mut line = Vec::new();
    request(Some(client), 200).write(&mut line);
    line
}

async fn verify(store: &Store, witnesses: &[Checkpoint]) -> Verifier {
    let mut verifier = Verifier::new(witnesses.to_vec());
    for table in TABLES {
        for row in store.scan(Scan::new(table, &[], 1000)).await.expect("rows") {
            verifier.visit(table, &row);
        }
    }
    verifier
}

/// The checkpoints of three batches, after the empty trail's.
async fn three_batches(store: &Store) -> Vec<Checkpoint> {
    let mut writer = Writer::new(store);
    let mut checkpoints = vec![writer.head];
    for client in ["a", "b", "c"] {
        writer.append(&line(client)).await.expect("it is stored");
        checkpoints.push(writer.head);
    }
    checkpoints
}

#[tokio::test]
async fn nodes_that_write_at_once_make_one_chain() {
    let (_folder, store) = store().await;
    let node = async |name: &str| {
        let mut writer = Writer::new(&store);
        for _ in 0..10 {
            writer.append(&line(name)).await.unwrap();
        }
    };
    join_all(["a", "b", "c"].map(node)).await;
    let verifier = verify(&store, &[]).await;
    assert_eq!((verifier.faults(), verifier.records, verifier.open_runs.len()), (vec![], 30, 3));
}

#[tokio::test]
async fn a_commit_that_only_seemed_to_fail_is_not_repeated() {
    let (_folder, store) = store().await;
    let (mut writer, records) = (Writer::new(&store), line("a"));
    writer.clone().append(&records).await.unwrap();
    Writer::new(&store).append(&line("other node")).await.unwrap();
    writer.append(&records).await.unwrap();
    writer.append(&line("b")).await.unwrap();
    let verifier = verify(&store, &[]).await;
    assert_eq!((verifier.faults(), verifier.records), (vec![], 3));
}

#[tokio::test]
async fn a_changed_or_removed_batch_shows_even_after_further_writing() {
    let cases = [
        (1, None, "batch 1 is missing"),
        (3, None, "batch 3 is missing"),
        (2, Some("x"), "batch 2 or 3 was changed"),
        (3, Some("x"), "batch 3"),
    ];
    for (number, forged_client, fault) in cases {
        let (_folder, store) = store().await;
        let checkpoints = three_batches(&store).await;
        let (key, mut transaction) = (checkpoints[number].key(), Transaction::default());
        match forged_client {
            None => transaction.delete(BATCHES, key),
            Some(client) => {
                let batch = checkpoints[number - 1].next_batch(Uuid::nil(), &line(client));
                transaction.put(BATCHES, key, batch);
            }
        }
        store.commit(transaction).await.unwrap();
        for _ in 0..2 {
            let faults = verify(&store, &[]).await.faults();
            assert!(faults.len() == 1 && faults[0].starts_with(fault), "{fault}: {faults:?}");
            Writer::new(&store).append(&line("later")).await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_trail_that_was_cut_and_mended_shows_against_a_checkpoint() {
    let (_folder, store) = store().await;
    let checkpoints = three_batches(&store).await;
    let mut transaction = Transaction::default();
    transaction.delete(BATCHES, checkpoints[3].key());
    transaction.put(HEAD, HEAD_KEY, checkpoints[2].to_string());
    store.commit(transaction).await.unwrap();
    assert!(verify(&store, &checkpoints[..3]).await.faults().is_empty());
    assert_eq!(verify(&store, &checkpoints).await.faults(), ["batch 3 is missing"]);
    Writer::new(&store).append(&line("later")).await.unwrap();
    let faults = verify(&store, &checkpoints).await.faults();
    assert_eq!(faults, ["the trail up to batch 3 differs from its checkpoint"]);
}

#[test]
fn a_flood_of_refusals_is_counted_and_crowds_out_no_access() {
    let trail = Trail::new();
    (0..8_000).for_each(|_| trail.add(&request(None, 401)));
    trail.add(&request(Some("clinic"), 404));
    let lines = String::from_utf8(trail.take()).unwrap();
    let records: Vec<Record<'_>> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let [refusals @ .., access, summary] = &records[..] else { panic!("too few records") };
    assert_eq!(access.client.as_deref(), Some("clinic"));
    assert_eq!(refusals.len() + summary.count.unwrap(), 8_000);
}

#[test]
fn a_full_backlog_stops_requests_until_it_is_stored() {
    let (trail, client) = (Trail::new(), "c".repeat(1 << 20));
    (0..32).for_each(|_| trail.add(&request(Some(&client), 200)));
    let records = trail.take();
    assert!(trail.check().is_err());
    trail.stored(&records);
    assert!(trail.check().is_ok());
}
