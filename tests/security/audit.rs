use futures_util::future::join_all;
use pasgate_testkit::Postgres;

use super::*;
use crate::subscriptions::listener::{Listener, subscribe};

fn export(folder: &Path, flags: &[&str]) -> Vec<Value> {
    let lines = run(folder, &[&["audit", "export"], flags].concat()).expect("the trail is whole");
    lines.lines().map(|line| serde_json::from_str(line).expect("a line is JSON")).collect()
}

/// Who asked for what, how it ended, and which authorizations it touched.
fn summary(event: &Value) -> Option<String> {
    let [request, authorizations @ ..] = &event["entity"].as_array()?[..] else { return None };
    let who = event["agent"][0]["who"]["identifier"]["value"].as_str().unwrap_or("-");
    let mut words = vec![who, request["description"].as_str()?, event["outcomeDesc"].as_str()?];
    words.extend(authorizations.iter().filter_map(|it| it["what"]["identifier"]["value"].as_str()));
    Some(words.join(" "))
}

#[tokio::test]
async fn each_access_and_refusal_is_exported_beside_a_running_server() {
    let clients = client_config("sandbox", &[CLINIC]) + &client_config("other", &["1"]);
    let mut server = Server::with_config(&(clients + SANDBOX_PAYER));
    let id = authorization_id(&server.submit(&example("approved")).await);
    server.inquire(&example("inquiry")).await;
    let listed = server.get(LIST).await;
    server.get("/health").await;
    Reply::of(server.anonymous(Method::GET, "/fhir/Claim/a%00%20")).await;
    ask_token(&server, &[]).await;
    server.token = "other".into();
    server.get(&format!("{LIST}/{id}")).await;

    let expected = [
        format!("sandbox POST /Claim/$submit 200 urn:uuid:{id}"),
        format!("sandbox POST /Claim/$inquire 200 urn:uuid:{id}"),
        format!("sandbox GET {LIST} 200 urn:uuid:{id}"),
        "- GET /Claim/{id} a?? 401".to_owned(),
        "- POST /auth/token 400 invalid_request: grant_type is missing".to_owned(),
        format!("other GET {LIST}/{{authorizationId}} {id} 404"),
    ];
    let all = async || Some(export(server.folder(), &[])).filter(|all| all.len() > expected.len());
    let events = eventually("the records are stored", all).await;
    assert_eq!(events.iter().filter_map(summary).collect::<Vec<_>>(), expected);
    let request_id = format!("urn:uuid:{}", listed.headers["x-request-id"].to_str().unwrap());
    assert_eq!(events[3]["entity"][0]["what"]["identifier"]["value"], request_id);
    let outcomes: String = events.iter().filter_map(|event| event["outcome"].as_str()).collect();
    assert_eq!(outcomes, "0000444");
    let since = events[5]["recorded"].as_str().unwrap();
    assert_eq!(export(server.folder(), &["--since", since]), events[5..]);

    let bundle = json!({
        "resourceType": "Bundle",
        "type": "collection",
        "entry": events.iter().map(|event| json!({
            "fullUrl": format!("urn:uuid:{}", uuid::Uuid::new_v4()),
            "resource": event,
        })).collect::<Vec<_>>(),
    });
    std::fs::write(server.folder().join("events.json"), bundle.to_string()).unwrap();
    run(server.folder(), &["validate", "events.json"]).unwrap();
}

#[tokio::test]
async fn an_event_sent_to_a_subscriber_is_an_export() {
    let (mut server, listener) = (Server::sandbox(), Listener::start());
    let path = subscribe(&server, "/fhir", &listener.subscription()).await;
    let id = authorization_id(&server.submit(&example("pended-then-approved")).await);
    listener.events(1).await;
    server.stop().await;
    let events = export(server.folder(), &[]);
    let sent: Vec<_> = events.iter().filter(|event| event["type"]["code"] == "110106").collect();
    let [sent] = sent[..] else { panic!("{sent:?}") };
    let named = |at: usize| sent["entity"][at]["what"]["identifier"]["value"].clone();
    assert_eq!(named(0), path.replace("/fhir/Subscription/", "urn:uuid:"));
    assert_eq!(named(1), format!("urn:uuid:{id}"));
    assert_eq!(sent["agent"][0]["who"]["identifier"]["value"], "sandbox");
}

#[tokio::test]
async fn a_stop_loses_no_record_and_an_older_store_fails_the_logged_checkpoint() {
    let mut server = Server::sandbox();
    run(server.folder(), &["backup", "early.backup"]).unwrap();
    join_all((0..50).map(|_| server.get(LIST))).await;
    server.stop().await;
    let log = server.log();
    let checkpoint = log.rsplit_once("checkpoint=").unwrap().1.lines().next().unwrap();
    let verify = |data| {
        run(server.folder(), &["audit", "verify", "--data", data, "--checkpoint", checkpoint])
    };
    let report = verify("data").unwrap();
    assert!(report.contains("52 records") && report.contains("crashed): 0"), "{report}");

    run(server.folder(), &["restore", "early.backup", "--data", "older"]).unwrap();
    let (code, complaint) = verify("older").unwrap_err();
    assert!(code == 1 && complaint.contains("missing"), "{complaint}");
}

#[tokio::test]
async fn two_nodes_keep_one_chain_in_which_a_deleted_row_shows() {
    let Some(cluster) = Postgres::start() else { return };
    let store = cluster.database();
    let config = format!("store = '{store}'\n{}", client_config("sandbox", &["*"]));
    let mut nodes = [(); 2].map(|()| Server::with_config(&config));
    join_all((0..100).map(|number| nodes[number % 2].get(LIST))).await;
    for node in &mut nodes {
        node.stop().await;
    }
    let verify = || run(nodes[0].folder(), &["audit", "verify", "--config", "pasgate.toml"]);
    assert!(verify().unwrap().contains("104 records"));
    // A row of table 42 with the key 1.
    cluster.sql(&store, r"DELETE FROM pasgate_rows WHERE key = '\x722a0000000000000001'");
    let (code, complaint) = verify().unwrap_err();
    assert!(code == 1 && complaint.contains("batch 1 is missing"), "{complaint}");
}
