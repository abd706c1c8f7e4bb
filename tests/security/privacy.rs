//! Patient data and secrets stay out of logs and metrics, and with encryption off the disk.

use super::*;
use crate::subscriptions::listener::{Listener, subscribe};
use crate::workflow::clinic::knee;

/// The examples' patient, their note (as text and in base64), and their subscriber's token.
const PRIVATE: [&str; 7] = [
    "Testpatient",
    "Alex",
    "1968-04-12",
    "M10000001",
    "Low back pain",
    "TG93IGJhY2sg",
    "listener-secret",
];

fn leaks(content: &[u8], secrets: &[&str]) -> Vec<String> {
    let case = knee();
    let of_case = [
        &case["patient"]["lastName"],
        &case["patient"]["birthDate"],
        &case["coverage"]["memberId"],
    ];
    let of_case = of_case.map(|value| value.as_str().expect("the case has it"));
    let all =
        PRIVATE.iter().chain(&of_case).chain(&[estate::OWNER, estate::STRANGER]).chain(secrets);
    let found = all.filter(|text| memchr::memmem::find(content, text.as_bytes()).is_some());
    found.map(|text| (*text).to_owned()).collect()
}

pub async fn assert_discreet(server: &Server, secrets: &[&str]) {
    let metrics = Reply::of(server.anonymous(Method::GET, "/metrics")).await.text();
    assert!(metrics.contains("/Claim/$submit") && server.log().contains("DEBUG"));
    assert_eq!(leaks((server.log() + &metrics).as_bytes(), secrets), [""; 0]);
}

fn content_below(path: &Path) -> Vec<u8> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().flat_map(|entry| content_below(&entry.path())).collect(),
        Err(_) => std::fs::read(path).unwrap_or_default(),
    }
}

/// Requests that go wrong with patient data in their path, query, headers or body.
async fn make_mistakes(server: &Server) {
    let request = example("approved");
    for (old, new) in
        [("1968-04-12", "1968-04-12x"), ("female", "Testpatient"), ("Patient/patient", "M10000001")]
    {
        server.post("/fhir/Claim/$submit", &replaced(&request, old, new)).await;
    }
    let submit = || server.request(Method::POST, "/fhir/Claim/$submit");
    Reply::of(submit().body(r#"{"Testpatient": 1, "Testpatient": 1968-04-12"#)).await.expect(400);
    Reply::of(submit().header("Content-Type", "Testpatient")).await.expect(415);
    server.get("/fhir/Claim/M10000001?name=Testpatient").await.expect(404);
    server.get("/fhir/Task?patient.identifier=M10000001&Testpatient=1").await.expect(400);
    server.post(LIST, &json!({ "patient": "Testpatient" })).await.expect(400);
    list_with(server, "M10000001").await.expect(401);
    ask_token(server, &assertion_form("M10000001", "Testpatient")).await.expect(400);
}

#[tokio::test]
async fn a_whole_workflow_leaves_nothing_private_behind() {
    let (key, payer_token, encryption_key) = (new_key(), "token-for-the-payer", "7e".repeat(32));
    let payer_config = client_config("gateway", &["*"]).replace(
        &pasgate_auth::SecretHash::of("gateway").to_string(),
        &pasgate_auth::SecretHash::of(payer_token).to_string(),
    );
    let payer = Server::start(Some(&(payer_config + SANDBOX_PAYER)), &[("PASGATE_LOG", "trace")]);
    let client =
        format!("[[client]]\nid = 'clinic'\norganizations = ['*']\njwks = '{}'", jwks(&key));
    let client = client + "\n[[payer]]\nid = 'sandbox'\nidentifiers = ['1']\nkind = 'sandbox'";
    let environment = [
        ("PASGATE_LOG", "trace"),
        ("PASGATE_PAYER__ACME__TOKEN", payer_token),
        ("PASGATE_STORAGE__ENCRYPTION_KEY", &encryption_key),
    ];
    let mut gateway = Server::start(Some(&(gateway_config(&payer.url) + &client)), &environment);
    let signed = assertion(&key, &gateway.url);
    gateway.token =
        access_token(&ask_token(&gateway, &assertion_form(&signed, "system/*.*")).await);

    let listener = Listener::start();
    subscribe(&gateway, "/fhir", &listener.subscription()).await;
    let id = authorization_id(&gateway.submit(&example("needs-document")).await);
    gateway.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    gateway.await_state(&id, "completed").await;
    listener.events(1).await;
    gateway.inquire(&example("inquiry")).await;
    let case = gateway.create(&knee()).await;
    case.attach_note().await;
    case.submit().await.accepted();
    make_mistakes(&gateway).await;

    let token = gateway.token.clone();
    let secrets = [&token, &signed, payer_token, &encryption_key];
    assert_discreet(&gateway, &secrets).await;
    assert_discreet(&payer, &secrets).await;
    gateway.stop().await;
    let on_disk = |server: &Server| leaks(&content_below(&server.folder().join("data")), &secrets);
    assert_eq!(on_disk(&gateway), [""; 0]);
    assert!(!on_disk(&payer).is_empty(), "without encryption the search must find something");
}
