//! Tests of the store as a whole. Those in `both_stores!` are its contract.

/// Makes a test on sled and one on PostgreSQL of each `async fn(location: &str)`.
macro_rules! both_stores {
    ($($test:ident),* $(,)?) => {
        mod on_sled {$(
            #[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                let folder = tempfile::tempdir().unwrap();
                super::$test(&crate::tests::sled_in(folder.path())).await.unwrap();
            }
        )*}
        mod on_postgres {$(
            #[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                let Some(url) = crate::tests::database() else { return };
                super::$test(&url).await.unwrap();
            }
        )*}
    };
}

pub(crate) mod disk;
mod encryption;
mod files;
mod jobs;
mod model;
mod postgres;
mod recovery;
mod rows;
mod transfer;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_testkit::Postgres;

use crate::error::Result;
use crate::{Job, Keyring, Lease, Scan, Store, StoreOptions, Table, Transaction};

const THINGS: Table = Table::new(1, "things");

fn sled_in(folder: &Path) -> String {
    format!("sled:{}", folder.display())
}

/// A new database in the cluster that the tests of this process share.
fn database() -> Option<String> {
    static CLUSTER: OnceLock<Option<Postgres>> = OnceLock::new();
    let cluster = CLUSTER.get_or_init(Postgres::start);
    if cluster.is_none() {
        pasgate_testkit::skip("PostgreSQL is not installed");
    }
    cluster.as_ref().map(Postgres::database)
}

async fn open(location: &str) -> Result<Store> {
    Store::open(location, StoreOptions::default()).await
}

/// A keyring with one key for each of `names`.
fn keys(names: &[u8]) -> Keyring {
    let text: Vec<_> = names.iter().map(|name| hex::encode([*name; 32])).collect();
    Keyring::parse(&text.join(",")).unwrap_or_default()
}

async fn open_with(location: &str, key_names: &[u8]) -> Result<Store> {
    Store::open(location, StoreOptions { keys: keys(key_names), ..StoreOptions::default() }).await
}

async fn change(store: &Store, build: impl FnOnce(&mut Transaction)) -> Result<()> {
    let mut transaction = Transaction::default();
    build(&mut transaction);
    store.commit(transaction).await
}

/// All of [`THINGS`] as `key=value@version`.
async fn things(store: &Store) -> Result<Vec<String>> {
    let rows = store.scan(Scan::new(THINGS, b"", usize::MAX)).await?;
    let text = |row: &crate::Row| {
        format!("{}={}@{}", row.key.escape_ascii(), row.value.escape_ascii(), row.version)
    };
    Ok(rows.iter().map(text).collect())
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).expect("tests use small times")
}

fn job(id: &str, lane: &str, due: i64, payload: &'static str) -> Job {
    Job { id: id.into(), lane: lane.into(), due: at(due), payload: payload.into() }
}

/// Leases all that is due at `now`, for 100 seconds.
async fn lease(store: &Store, now: i64) -> Result<Vec<Lease>> {
    store.lease_due(at(now), at(now + 100), 1000, &[]).await
}

fn ids(leases: &[Lease]) -> Vec<&str> {
    leases.iter().map(|lease| lease.job.id.as_str()).collect()
}

/// Bytes that do not compress.
fn noise(length: usize) -> Bytes {
    let mut bytes = vec![0; length];
    openssl::rand::rand_bytes(&mut bytes).expect("there is randomness");
    bytes.into()
}

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds().await {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().flat_map(|entry| files_under(&entry.path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Whether any file at or under `path` holds `text`.
fn shows(path: &Path, text: &[u8]) -> bool {
    let holds = |content: Vec<u8>| content.windows(text.len()).any(|window| window == text);
    files_under(path).iter().flat_map(std::fs::read).any(holds)
}
