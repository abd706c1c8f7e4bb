//! `Claim/$submit` against the sandbox payer.

use std::io::Write;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

/// Each example, its item decisions, and the states it leaves the authorization in.
pub const OUTCOMES: [(&str, &str, &str, &str); 6] = [
    ("approved", "A1", "completed", "approved"),
    ("denied", "A3", "completed", "denied"),
    ("pended", "A4", "pending_payer", "pending"),
    ("needs-document", "A4", "action_required", "pending"),
    ("modified", "A6", "completed", "approved"),
    ("unknown-member", "", "action_required", "unknown"),
];

/// Every reference is an entry's `fullUrl`, and every entry that the request has too is unchanged.
pub fn assert_closed_and_echoed(request: &Value, response: &Value) {
    let entries = response["entry"].as_array().expect("a response has entries");
    let claim_url = &request["entry"][0]["fullUrl"];
    assert_eq!(&entries[0]["resource"]["request"]["reference"], claim_url);
    let references = objects(&entries[0]).into_iter().filter_map(|object| object.get("reference"));
    for reference in references.filter(|reference| *reference != claim_url) {
        assert_eq!(
            entries.iter().filter(|entry| entry["fullUrl"] == *reference).count(),
            1,
            "{reference}"
        );
    }
    let sent = request["entry"].as_array().expect("a request has entries");
    for party in ["patient", "insurer", "requestor"] {
        let is_party =
            |entry: &&Value| entry["fullUrl"] == entries[0]["resource"][party]["reference"];
        assert_eq!(entries.iter().find(is_party), Some(sent.iter().find(is_party).expect(party)));
    }
}

#[tokio::test]
async fn each_example_gets_its_outcome_on_each_base() {
    for version in VERSIONS {
        let server = Server::sandbox();
        for (name, expected, workflow, decision) in OUTCOMES {
            let response = server
                .post(&format!("/fhir/{version}/Claim/$submit"), &example(name))
                .await
                .expect(200);
            assert_eq!(decisions(&response), expected, "{name} on {version}");
            assert_closed_and_echoed(&example(name), &response);
            let case = server.authorization(&authorization_id(&response)).await;
            assert_eq!(
                (&case["workflowState"], &case["decisionState"]),
                (&json!(workflow), &json!(decision)),
                "{name}"
            );
        }
    }
}

#[tokio::test]
async fn answers_say_why_and_how_much() {
    let server = Server::sandbox();
    let denied = server.submit(&example("denied")).await;
    assert_eq!(
        extensions(&denied, "reasonCode")[0]["valueCodeableConcept"]["coding"][0]["code"],
        "0F"
    );
    let mut modified = server.submit(&example("modified")).await;
    let added = &first_resource(&mut modified)["addItem"][0];
    assert_eq!((&added["itemSequence"], &added["quantity"]["value"]), (&json!([1]), &json!(12)));
    let mut unknown = server.submit(&example("unknown-member")).await;
    let response = first_resource(&mut unknown);
    assert_eq!(
        (&response["outcome"], &response["error"][0]["code"]["coding"][0]["code"]),
        (&json!("error"), &json!("75"))
    );
}

#[tokio::test]
async fn items_are_decided_one_by_one_under_their_own_sequence() {
    let server = Server::sandbox();
    for (names, expected, whole) in
        [(["denied", "approved"], "A3 A1", "approved"), (["pended", "denied"], "A4 A3", "pending")]
    {
        let mut request = example("approved");
        let items = names.iter().zip([7, 3]).map(|(name, sequence)| {
            let mut item = first_resource(&mut example(name))["item"][0].take();
            item["sequence"] = json!(sequence);
            item
        });
        first_resource(&mut request)["item"] = items.collect();
        let mut response = server.submit(&request).await;
        assert_eq!(decisions(&response), expected);
        assert_eq!(first_resource(&mut response)["item"][0]["itemSequence"], 7);
        assert_eq!(
            server.authorization(&authorization_id(&response)).await["decisionState"],
            whole
        );
    }
}

#[tokio::test]
async fn the_same_content_is_a_retry_that_gets_the_current_answer() {
    let server = Server::sandbox();
    let mut request = example("pended-then-approved");
    let first = server.submit(&request).await;
    assert_eq!(decisions(&first), "A4");
    server.await_state(&authorization_id(&first), "completed").await;
    request["id"] = json!("again");
    request["timestamp"] = json!("2027-02-02T00:00:00Z");
    let again = server.submit(&request).await;
    assert_eq!(
        (decisions(&again).as_str(), authorization_id(&again)),
        ("A1", authorization_id(&first))
    );
    first_resource(&mut request)["item"][0]["quantity"]["value"] = json!(2);
    assert_ne!(authorization_id(&server.submit(&request).await), authorization_id(&first));
    assert_eq!(server.authorizations().await.len(), 2);
}

#[tokio::test]
async fn ordinary_spellings_of_a_request_are_the_same_request() {
    let server = Server::sandbox();
    let request = example("approved");
    let id = authorization_id(&server.submit(&request).await);
    let text = serde_json::to_string_pretty(&request).unwrap();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let wrapped = json!({ "resourceType": "Parameters", "parameter": [{ "name": "resource", "resource": request }] });
    let post = |path: &str, media_type: &str| {
        server.request(Method::POST, path).header("Content-Type", media_type)
    };
    let plain = || post("/fhir/Claim/$submit", "application/fhir+json");
    let spellings = [
        plain().body(format!("\u{FEFF}{text}")),
        plain().body(
            format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        ),
        plain().body(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()),
        plain().header("Content-Encoding", "gzip").body(gzip.finish().unwrap()),
        plain().body(wrapped.to_string()),
        plain().body(text.replace('/', "\\/")),
        post("/fhir/Claim/%24submit", "Application/JSON; charset=UTF-8; fhirVersion=4.0")
            .body(text.clone()),
    ];
    for spelling in spellings {
        assert_eq!(authorization_id(&Reply::of(spelling).await.expect(200)), id);
    }
}

#[tokio::test]
async fn a_replaced_rules_file_decides() {
    let rules = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&rules, "[[rule]]\ncode = '70551'\ndecision = 'deny'\n").unwrap();
    let server =
        Server::start(None, &[("PASGATE_PAYER__SANDBOX__RULES", rules.path().to_str().unwrap())]);
    assert_eq!(decisions(&server.submit(&example("approved")).await), "A3");
    assert_eq!(decisions(&server.submit(&example("denied")).await), "A1");
}

#[test]
fn the_sandbox_refuses_an_address_that_is_not_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let output =
        pasgate().args(["serve", "--listen", "0.0.0.0:0"]).current_dir(&folder).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("loopback"));
}
