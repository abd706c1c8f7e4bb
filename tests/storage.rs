//! The commands that work on a whole store, and encryption at rest.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pasgate_testkit::Postgres;

use crate::support::*;

const OLD_KEY: &str = "0101010101010101010101010101010101010101010101010101010101010101";
const NEW_KEY: &str = "AgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgI=";
pub const KEY_VARIABLE: &str = "PASGATE_STORAGE__ENCRYPTION_KEY";

/// Runs a command in `folder`, and gives its output or, if it fails, its message.
pub fn run(folder: &Path, keys: Option<&str>, arguments: &[&str]) -> Result<String, String> {
    let mut command = pasgate();
    command.current_dir(folder).args(arguments).envs(keys.map(|keys| (KEY_VARIABLE, keys)));
    let output = command.output().expect("the binary is built");
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// Backs up the server's store, restores it beside it, and gives the location of the new one.
pub fn restored_copy(server: &Server) -> String {
    run(server.folder(), None, &["backup", "copy.backup"]).expect("the command works");
    run(server.folder(), None, &["restore", "--data", "copy", "copy.backup"])
        .expect("the command works");
    format!("sled:{}/copy", server.folder().display())
}

pub fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().flat_map(|entry| files_under(&entry.path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

async fn submit(server: &Server, number: usize) -> String {
    authorization_id(&server.submit(&numbered("approved", number)).await)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_taken_under_load_restores_whole() {
    let server = Server::sandbox();
    let (acknowledged, is_backed_up) = (RefCell::new(Vec::new()), Cell::new(false));
    let load = futures_util::future::join_all((0..4).map(async |client| {
        for number in (client..).step_by(4).take_while(|_| !is_backed_up.get()) {
            let id = submit(&server, number).await;
            acknowledged.borrow_mut().push((number, id));
        }
    }));
    let backup = async {
        eventually("there is load", async || (acknowledged.borrow().len() >= 20).then_some(()))
            .await;
        let (before, folder) = (acknowledged.borrow().clone(), server.folder().to_owned());
        let backup = tokio::task::spawn_blocking(move || run(&folder, None, &["backup", "b"]));
        assert_eq!(backup.await.unwrap().unwrap(), "wrote b\n");
        is_backed_up.set(true);
        before
    };
    let (_, before) = tokio::join!(load, backup);

    let refusal = run(server.folder(), None, &["restore", "b"]).unwrap_err();
    assert!(refusal.contains("in use by another process"), "{refusal}");
    run(server.folder(), None, &["restore", "--data", "restored", "b"]).unwrap();
    let store = format!("sled:{}/restored", server.folder().display());
    let restored = Server::start(None, &[("PASGATE_STORE", &store)]);
    // Requests that were under way at the backup's moment are carried through.
    let is_settled = async || {
        let cases = restored.authorizations().await;
        cases.iter().all(|case| case["decisionState"] == "approved").then_some(cases)
    };
    let cases = eventually("every restored request is decided", is_settled).await;
    let ids: BTreeSet<_> = cases.iter().filter_map(|case| case["id"].as_str()).collect();
    for (number, id) in before {
        assert!(ids.contains(id.as_str()));
        assert_eq!(submit(&restored, number).await, id);
    }
}

#[tokio::test]
async fn a_store_moves_to_postgres_where_two_nodes_share_it() {
    let Some(cluster) = Postgres::start() else { return };
    let (mut server, url) = (Server::sandbox(), cluster.database());
    let approved = submit(&server, 1).await;
    let pended = authorization_id(&server.submit(&example("pended")).await);
    let (cases, events) = (server.authorizations().await, server.event_types(&pended).await);
    let copy = |server: &Server| run(server.folder(), None, &["store", "copy", "--to", &url]);
    assert!(copy(&server).unwrap_err().contains("in use by another process"));
    server.stop().await;
    assert!(copy(&server).unwrap().contains("storage.files = \"./data/files\""));
    assert!(copy(&server).unwrap_err().contains("holds a store already"));

    let nodes = [(); 2].map(|()| Server::start(None, &[("PASGATE_STORE", &url)]));
    assert_eq!(nodes[0].authorizations().await, cases);
    assert_eq!(nodes[1].event_types(&pended).await, events);
    assert_eq!(submit(&nodes[1], 1).await, approved);
    let racing = futures_util::future::join_all((0..20).map(|n| submit(&nodes[n % 2], 2))).await;
    assert_eq!(racing.iter().collect::<BTreeSet<_>>().len(), 1);
    assert_eq!(nodes[0].authorizations().await.len(), 3);
}

#[tokio::test]
async fn a_key_is_added_and_rotated_without_loss() {
    let mut plain = Server::sandbox();
    let first = submit(&plain, 1).await;
    plain.stop().await;
    let (folder, data) = (plain.folder(), plain.folder().join("data"));
    let shows = |text: &str| {
        let holds = |content: Vec<u8>| memchr::memmem::find(&content, text.as_bytes()).is_some();
        files_under(&data).iter().flat_map(std::fs::read).any(holds)
    };
    // A short record is not compressed, so this shows whether records are readable.
    assert!(shows("recorded_attempts"));
    let store = format!("sled:{}", data.display());
    let with_keys = |keys| Server::start(None, &[("PASGATE_STORE", &store), (KEY_VARIABLE, keys)]);
    let second = submit(&with_keys(OLD_KEY), 2).await;
    for keys in [None, Some(NEW_KEY)] {
        let refusal = run(folder, keys, &["serve", "--listen", "127.0.0.1:0"]).unwrap_err();
        assert!(refusal.contains("encrypted with a key that is not configured"), "{refusal}");
    }
    run(folder, Some(&format!("{NEW_KEY},{OLD_KEY}")), &["store", "rekey"]).unwrap();
    assert!(!shows("recorded_attempts") && !shows("Testpatient") && !shows("M10000001"));
    run(folder, None, &["store", "compact"]).unwrap();
    let server = with_keys(NEW_KEY);
    assert_eq!([submit(&server, 1).await, submit(&server, 2).await], [first, second]);
}

#[test]
fn mistakes_are_named_and_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let secret_url = "postgres://user:hunter2@localhost/db?sslmode=maybe";
    for (keys, arguments, cause) in [
        (None, &["backup", "b"][..], "there is no folder ./data/files"),
        (None, &["restore", "absent"], "there is no file absent"),
        (None, &["store", "compact"], "there is no pasgate store in ./data"),
        (None, &["store", "copy", "--to", "sled:new"], "there is no pasgate store in ./data"),
        (None, &["store", "copy", "--from", secret_url, "--to", "sled:new"], "sslmode is"),
        (Some("hunter2"), &["store", "rekey"], "storage.encryption_key: encryption key 1 is not"),
    ] {
        let message = run(folder.path(), keys, arguments).unwrap_err();
        assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        assert_eq!(files_under(folder.path()), Vec::<PathBuf>::new());
    }
}
