//! Every release must open the stores and backups in tests/stores, which earlier releases wrote.
//!
//! With `WRITE_STORE=NAME`, the test first has this build write tests/stores/NAME. A released one
//! is never written again: a new format gets a new name.

use std::fs;
use std::path::Path;

use jiff::Timestamp;
use pasgate_testkit::{Postgres, repository};
use serde_json::{Value, json};

use crate::storage::{KEY_VARIABLE, files_under, run};
use crate::support::*;

const KEY: &str = "0f0e0d0c0b0a090807060504030201000f0e0d0c0b0a09080706050403020100";
const INSURER: &str = "1234567893";
/// The insurer whose payer is down while the store is written.
const DISTANT_INSURER: &str = "1245319599";

fn start(store: &str, files: &Path, payer: &Peer, key: Option<&str>) -> Server {
    let config = format!(
        "sandbox = true\nallow_private_endpoints = true\nstore = '{store}'\n\
         [storage]\nfiles = '{}'\n{}\
         [[payer]]\nid = 'sandbox'\nidentifiers = ['*']\nkind = 'sandbox'\n\
         [[payer]]\nid = 'distant'\nidentifiers = ['{DISTANT_INSURER}']\nkind = 'fhir'\n\
         url = '{}/fhir'\ntoken = 'sandbox'\nretry_for_s = {}\n",
        files.display(),
        client_config("sandbox", &["*"]),
        payer.url,
        u32::MAX
    );
    Server::start(Some(&config), key.map(|key| (KEY_VARIABLE, key)).as_slice())
}

fn start_in(folder: &Path, payer: &Peer, key: Option<&str>) -> Server {
    start(&format!("sled:{}", folder.display()), &folder.join("files"), payer, key)
}

/// Copies all but the index, which is rebuilt from the journal.
fn copy_store(from: &Path, to: &Path) {
    for file in files_under(&from.join("files")).into_iter().chain([from.join("journal")]) {
        let copy = to.join(file.strip_prefix(from).expect("it is in the folder"));
        fs::create_dir_all(copy.parent().expect("it is a file")).expect("the folder is writable");
        fs::copy(&file, copy).expect("the folder is writable");
    }
}

async fn document_of(server: &Server, id: &str) -> String {
    let claim = server.get(&format!("/fhir/Claim/{id}")).await.expect(200);
    let reference = claim["supportingInfo"][0]["valueReference"]["reference"].as_str();
    let document = server.get(&format!("/fhir/{}", reference.expect("it has a document"))).await;
    let url = document.expect(200)["content"][0]["attachment"]["url"].take();
    server.get(url.as_str().expect("it has a URL").trim_start_matches(&server.url)).await.text()
}

async fn write(fixture: &Path) {
    let (scratch, payer) = (tempfile::tempdir().expect("a folder"), Peer::down(|_| Act::Drop));
    let (data, mut cases) = (scratch.path().join("data"), serde_json::Map::new());
    let mut submit = async |server: &Server, name: &str, request: Value| {
        let id = authorization_id(&server.submit(&request).await);
        cases.insert(name.into(), json!({ "id": id, "request": request.to_string() }));
        id
    };
    // The first half is written in the clear and the second encrypted.
    let mut server = start_in(&data, &payer, None);
    for name in ["approved", "pended"] {
        submit(&server, name, example(name)).await;
    }
    server.stop().await;
    let mut server = start_in(&data, &payer, Some(KEY));
    submit(&server, "denied", example("denied")).await;
    submit(&server, "waiting", replaced(&numbered("approved", 1), INSURER, DISTANT_INSURER)).await;
    let documented = submit(&server, "documented", example("needs-document")).await;
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    server.await_state(&documented, "completed").await;
    for case in cases.values_mut() {
        let id = case["id"].as_str().unwrap_or_default().to_owned();
        case["events"] = json!(server.event_types(&id).await);
    }
    let document = document_of(&server, &documented).await;
    server.stop().await;
    run(scratch.path(), None, &["backup", "backup"]).expect("a backup can be taken");

    fs::remove_dir_all(fixture).ok();
    copy_store(&data, &fixture.join("sled"));
    fs::copy(scratch.path().join("backup"), fixture.join("backup")).expect("it is writable");
    let inquiry = example("inquiry").to_string();
    let facts =
        json!({ "at": Timestamp::now(), "cases": cases, "document": document, "inquiry": inquiry });
    fs::write(fixture.join("facts.json"), format!("{facts:#}\n")).expect("it is writable");
}

/// The server knows all that it knew, and carries on with what was open.
async fn check(server: &Server, facts: &Value) {
    let json_in = |text: &Value| -> Value {
        serde_json::from_str(text.as_str().unwrap_or_default()).expect("the fact is JSON")
    };
    let id = |name: &str| facts["cases"][name]["id"].as_str().expect("each case has an id");
    for (name, decision) in
        [("approved", "A1"), ("pended", "A4"), ("denied", "A3"), ("documented", "A1")]
    {
        let case = &facts["cases"][name];
        assert_eq!(json!(server.event_types(id(name)).await), case["events"], "{name}");
        let again = server.submit(&json_in(&case["request"])).await;
        assert_eq!(
            (authorization_id(&again), decisions(&again)),
            (id(name).into(), decision.into())
        );
    }
    assert_eq!(server.authorizations().await.len(), 5);
    assert!(server.inquire(&json_in(&facts["inquiry"])).await.to_string().contains(id("approved")));
    assert_eq!(document_of(server, id("documented")).await, facts["document"]);

    let path = format!("/v1/sandbox/prior-auth/authorizations/{}/payer-events", id("pended"));
    server.post(&path, &json!({ "type": "approval" })).await.expect(200);
    assert_eq!(server.await_state(id("pended"), "completed").await["decisionState"], "approved");
    // The stored delivery is not due on a machine whose clock is behind the writer's.
    let written: Timestamp = serde_json::from_value(facts["at"].clone()).expect("it is a time");
    if Timestamp::now() > written {
        server.await_state(id("waiting"), "completed").await;
    }
}

#[tokio::test]
async fn the_stores_and_backups_of_all_releases_are_read() {
    let stores = repository().join("tests/stores");
    if let Ok(name) = std::env::var("WRITE_STORE") {
        assert!(!name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'));
        write(&stores.join(name)).await;
    }
    let (sandbox, cluster) = (Server::sandbox(), Postgres::start());
    let origin = sandbox.url.clone();
    let payer = Peer::start(move |_| Act::Forward(origin.clone()));
    for fixture in fs::read_dir(stores).unwrap().map(|entry| entry.unwrap().path()) {
        let (scratch, facts) =
            (tempfile::tempdir().unwrap(), read_json(fixture.join("facts.json")));
        let data = scratch.path().join("data");
        copy_store(&fixture.join("sled"), &data);
        run(scratch.path(), Some(KEY), &["audit", "verify"]).unwrap();
        check(&start_in(&data, &payer, Some(KEY)), &facts).await;

        // The backup is restored to PostgreSQL where there is one.
        let sled = || format!("sled:{}/restored", scratch.path().display());
        let store = cluster.as_ref().map_or_else(sled, Postgres::database);
        let mut restore = pasgate();
        restore.current_dir(&scratch).arg("restore").arg(fixture.join("backup"));
        restore.env("PASGATE_STORE", &store).env("PASGATE_STORAGE__FILES", "files");
        assert!(restore.output().unwrap().status.success());
        check(&start(&store, &scratch.path().join("files"), &payer, Some(KEY)), &facts).await;
    }
}
