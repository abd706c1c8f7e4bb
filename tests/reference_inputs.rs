//! The guide's examples and the Inferno test kit's inputs, from ../shared.

use pasgate_testkit::{examples, shared};
use reqwest::Method;
use serde_json::Value;

use crate::support::*;

/// The operation that a file is an input of, if any.
fn operation_for(name: &str, content: &[u8]) -> Option<&'static str> {
    let bundle: Value =
        serde_json::from_slice(content.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(content))
            .ok()?;
    let is_inquiry = name.to_lowercase().contains("inquir");
    (bundle["entry"][0]["resource"]["resourceType"] == "Claim").then_some(if is_inquiry {
        "$inquire"
    } else {
        "$submit"
    })
}

#[tokio::test]
async fn every_request_bundle_is_accepted_on_its_base() {
    let Some(shared) = shared() else { return };
    let mut accepted = 0;
    for version in VERSIONS {
        // The payer's base names no version, as in the smallest configuration.
        let payer = Server::sandbox();
        let server = Server::with_config(&gateway_config(&payer.url).replace("/{version}", ""));
        let post = |operation: &str, body| {
            Reply::of(
                server
                    .request(Method::POST, &format!("/fhir/{version}/Claim/{operation}"))
                    .body(body),
            )
        };
        let mut files = examples(&shared, &format!("us.davinci-pas-{version}"));
        if version == "2.2.1" {
            for file in std::fs::read_dir(shared.join("corpus/inferno-2.2.1")).unwrap().flatten() {
                files.push((
                    file.file_name().into_string().unwrap(),
                    std::fs::read(file.path()).unwrap(),
                ));
            }
        }
        for (name, content) in files {
            match operation_for(&name, &content) {
                _ if name == "nonconformant.json" => assert_eq!(
                    post("$submit", content).await.expect(400)["resourceType"],
                    "OperationOutcome"
                ),
                Some(operation) if name == "pended-inquire-1.json" => {
                    assert_eq!(post(operation, content).await.status, 422)
                }
                Some(operation) => {
                    let reply = post(operation, content).await;
                    assert_eq!(reply.status, 200, "{name} on {version}: {}", reply.text());
                    accepted += 1;
                }
                None => {}
            }
        }
    }
    assert_eq!(accepted, 30);
}

#[tokio::test]
async fn each_answer_of_the_test_kit_is_read_to_its_decision() {
    let Some(shared) = shared() else { return };
    let corpus = |name: &str| read_json(shared.join(format!("corpus/inferno-2.2.1/{name}.json")));
    let (one_item, two_items) = ("claim-update-initial-submit", "approval-submit");
    let cases = [
        ("approval", one_item, "A1", "approved"),
        ("approval", two_items, "A1 -", "approved"),
        ("denial", one_item, "A3 A1", "denied"),
        ("denial", two_items, "A3 A1", "approved"),
        ("modification", one_item, "A6", "approved"),
        ("must-support-inquire", one_item, "A1", "approved"),
        ("must-support-submit", one_item, "A1", "approved"),
        ("pended", two_items, "A4 -", "pending"),
        ("processing-error", one_item, "", "unknown"),
    ];
    for (answer, request, items, decision) in cases {
        let body = corpus(&format!("response-{answer}"));
        let payer = Peer::start(move |_| Act::json(200, &body));
        let gateway = Server::with_config(&gateway_config(&payer.url));
        let response =
            gateway.post("/fhir/2.2.1/Claim/$submit", &corpus(request)).await.expect(200);
        let case = gateway.authorization(&authorization_id(&response)).await;
        assert_eq!(
            (decisions(&response).as_str(), case["decisionState"].as_str()),
            (items, Some(decision)),
            "{answer}"
        );
        let has_defects = gateway
            .event_types(&authorization_id(&response))
            .await
            .contains(&"payer.response_has_defects".to_owned());
        assert!(has_defects || !["denial", "modification", "pended"].contains(&answer), "{answer}");
        crate::submit::assert_closed_and_echoed(&corpus(request), &response);
    }
}
