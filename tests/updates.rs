//! Updates and cancellations, and the chains they make.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pasgate_testkit::shared;
use serde_json::{Value, json};

use crate::inquire::{inquiry_with, with_extension};
use crate::support::*;

const DEFINITIONS: &str = "http://hl7.org/fhir/us/davinci-pas/StructureDefinition";

/// An update of `earlier` that holds its Claim, and changes nothing yet.
pub fn update_of(earlier: &Value, name: &str) -> Value {
    let mut update = earlier.clone();
    let entries = update["entry"].as_array_mut().expect("a Bundle has entries");
    entries.retain(|entry| {
        entry["resource"]["resourceType"] != "Claim" || *entry == earlier["entry"][0]
    });
    entries.push(earlier["entry"][0].clone());
    entries[0]["fullUrl"] = json!(format!("https://ehr.example/fhir/Claim/{name}"));
    let claim = first_resource(&mut update);
    claim["id"] = json!(name);
    claim["identifier"][0]["value"] = json!(format!("PA-{name}"));
    claim["related"] = json!([{
        "claim": { "reference": earlier["entry"][0]["fullUrl"] },
        "relationship": { "coding": [{ "system": "http://terminology.hl7.org/CodeSystem/ex-relatedclaimrelationship", "code": "prior" }] },
    }]);
    update
}

pub fn with_item_of(mut update: Value, name: &str) -> Value {
    let mut item = first_resource(&mut example(name))["item"][0].take();
    let items = first_resource(&mut update)["item"].as_array_mut().expect("a Claim has items");
    item["sequence"] = json!(items.len() + 1);
    items.push(item);
    update
}

pub fn with_first_item_cancelled(mut update: Value) -> Value {
    let item = &mut first_resource(&mut update)["item"][0];
    item["modifierExtension"] = json!([{ "url": format!("{DEFINITIONS}/modifierextension-infoCancelled"), "valueBoolean": true }]);
    item["extension"][1]["valueCodeableConcept"]["coding"][0]["code"] = json!("3");
    update
}

pub fn cancelling(mut update: Value) -> Value {
    let cancel =
        json!({ "coding": [{ "system": "https://codesystem.x12.org/005010/1322", "code": "3" }] });
    first_resource(&mut update)["extension"] =
        with_extension("certificationType", "valueCodeableConcept", cancel)["extension"].take();
    update
}

fn error_code(mut response: Value) -> Value {
    first_resource(&mut response)["error"][0]["code"]["coding"][0]["code"].take()
}

/// The sandbox itself, and a gateway before one.
fn direct_and_relayed() -> [(Server, Option<Server>); 2] {
    let payer = Server::sandbox();
    [(Server::sandbox(), None), (Server::with_config(&gateway_config(&payer.url)), Some(payer))]
}

#[tokio::test]
async fn an_open_case_takes_an_update_itself() {
    for (server, _payer) in direct_and_relayed() {
        let id = authorization_id(&server.submit(&example("pended")).await);
        let added = with_item_of(update_of(&example("pended"), "added"), "approved");
        let response = server.submit(&added).await;
        assert_eq!((decisions(&response).as_str(), &authorization_id(&response)), ("A4 A1", &id));
        assert_eq!(
            decisions(
                &server.submit(&with_first_item_cancelled(update_of(&added, "dropped"))).await
            ),
            "C A1"
        );
        assert_eq!(server.authorization(&id).await["decisionState"], "approved");
        assert_eq!(server.authorizations().await.len(), 1);
    }
}

#[tokio::test]
async fn an_approved_case_gets_a_successor_that_its_old_number_finds() {
    for (server, _payer) in direct_and_relayed() {
        let first = server.submit(&example("approved")).await;
        let by_old_number = inquiry_with(with_extension(
            "authorizationNumber",
            "valueString",
            extensions(&first, "number")[0]["valueString"].clone(),
        ));
        let added = with_item_of(update_of(&example("approved"), "added"), "denied");
        let second = authorization_id(&server.submit(&added).await);
        let earlier = server.authorization(&authorization_id(&first)).await;
        assert_eq!(
            (&earlier["workflowState"], &earlier["supersededBy"]),
            (&json!("completed"), &json!(second))
        );
        assert_eq!(decisions(&server.inquire(&by_old_number).await), "A1 A3");

        // It names the first Claim, and still joins the end of the chain.
        let cancellation = cancelling(update_of(&example("approved"), "cancelled"));
        let third =
            server.authorization(&authorization_id(&server.submit(&cancellation).await)).await;
        assert_eq!(
            (&third["workflowState"], &third["supersedes"]),
            (&json!("cancelled"), &json!(second))
        );
        assert_eq!(decisions(&server.inquire(&by_old_number).await), "C C");
        assert_eq!(error_code(server.submit(&update_of(&added, "too-late")).await), "33");
    }
}

#[tokio::test]
async fn items_that_an_update_leaves_out_keep_their_decision() {
    let server = Server::sandbox();
    server.submit(&example("approved")).await;
    let mut differential = with_item_of(update_of(&example("approved"), "more"), "denied");
    first_resource(&mut differential)["item"].as_array_mut().unwrap().remove(0);
    let response = server.submit(&differential).await;
    assert_eq!(decisions(&response), "A3");
    assert_eq!(
        server.authorization(&authorization_id(&response)).await["decisionState"],
        "approved"
    );
    assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A3 A1");
}

#[tokio::test]
async fn an_update_of_an_unknown_denied_or_foreign_request_is_an_error() {
    let clients = [client_config("sandbox", &[CLINIC]), client_config("colleague", &[CLINIC])];
    let mut server = Server::with_config(
        &(clients.concat() + "[[payer]]\nid = 'test'\nidentifiers = ['*']\nkind = 'sandbox'"),
    );
    server.submit(&example("denied")).await;
    server.submit(&example("pended")).await;
    let of_pended = update_of(&example("pended"), "update");
    assert_eq!(error_code(server.submit(&update_of(&example("approved"), "update")).await), "AA");
    assert_eq!(error_code(server.submit(&update_of(&example("denied"), "update")).await), "33");
    assert_eq!(error_code(server.submit(&replaced(&of_pended, "M10000001", "M2")).await), "AA");
    server.token = "colleague".into();
    assert_eq!(error_code(server.submit(&of_pended).await), "AA");
    assert_eq!(server.authorizations().await.len(), 2);
}

#[tokio::test]
async fn an_update_that_the_payer_rejects_changes_nothing() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let refusal = json!({ "resourceType": "OperationOutcome", "issue": [{ "severity": "error", "code": "business-rule" }] });
    let line = Peer::start(move |seen| {
        if seen.json()["entry"][0]["resource"]["related"].is_null() {
            Act::Forward(origin.clone())
        } else {
            Act::json(422, &refusal)
        }
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    for (name, state) in [("approved", "completed"), ("needs-document", "action_required")] {
        let id = authorization_id(&gateway.submit(&example(name)).await);
        gateway
            .post(
                "/fhir/Claim/$submit",
                &cancelling(update_of(&example(name), &format!("no-{name}"))),
            )
            .await
            .expect(422);
        let case = gateway.authorization(&id).await;
        assert_eq!((&case["workflowState"], &case["supersededBy"]), (&json!(state), &Value::Null));
    }
    assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "A4 A1");
}

#[tokio::test]
async fn versions_reach_the_payer_in_order_and_the_newest_decides() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let mut line = Peer::down(move |_| Act::Forward(origin.clone()));
    let gateway = Server::with_config(&gateway_config(&line.url));
    let id = authorization_id(&gateway.submit(&example("approved")).await);
    let update =
        with_first_item_cancelled(with_item_of(update_of(&example("approved"), "other"), "denied"));
    assert_eq!(decisions(&gateway.submit(&update).await), "A4 A4");
    line.come_up();
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "denied");
    assert_eq!(
        line.seen("$submit").iter().map(Seen::json).collect::<Vec<_>>(),
        [example("approved"), update]
    );
}

#[tokio::test]
async fn a_late_answer_to_an_older_version_replaces_nothing() {
    let payer = Server::sandbox();
    let approval =
        replaced(&Server::sandbox().submit(&example("approved")).await, "PA-1001", "PA-1003");
    let late = replaced(&approval, "Claim/approved", "Claim/pended");
    let (origin, is_late) = (payer.url.clone(), Arc::new(AtomicBool::new(false)));
    let answers_late = Arc::clone(&is_late);
    let line = Peer::start(move |_| {
        if answers_late.load(Ordering::Relaxed) {
            Act::json(200, &late)
        } else {
            Act::Forward(origin.clone())
        }
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    let id = authorization_id(&gateway.submit(&example("pended")).await);
    gateway.submit(&with_item_of(update_of(&example("pended"), "newer"), "denied")).await;
    is_late.store(true, Ordering::Relaxed);
    assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "A4 A3");
    assert_eq!(gateway.authorization(&id).await["decisionState"], "pending");
}

#[tokio::test]
async fn the_four_updates_of_the_test_kit_run_in_order() {
    let Some(shared) = shared() else { return };
    for (server, _payer) in direct_and_relayed() {
        for (step, expected) in [
            ("initial", "A1"),
            ("add-item", "A1 A1"),
            ("modify-cancel", "A1 C"),
            ("cancel-all", "C C"),
        ] {
            let request = read_json(
                shared.join(format!("corpus/inferno-2.2.1/claim-update-{step}-submit.json")),
            );
            assert_eq!(
                decisions(&server.post("/fhir/2.2.1/Claim/$submit", &request).await.expect(200)),
                expected,
                "{step}"
            );
        }
        let chain = server.authorizations().await;
        assert_eq!((chain.len(), &chain[0]["workflowState"]), (4, &json!("cancelled")));
        assert!(chain.windows(2).all(|pair| pair[0]["supersedes"] == pair[1]["id"]));
    }
}

#[tokio::test]
async fn among_claims_with_one_identifier_value_the_system_and_the_address_choose() {
    let server = Server::sandbox();
    let first = authorization_id(&server.submit(&example("approved")).await);
    let same_value = replaced(&example("denied"), "PA-1002\"", "PA-1001\"");
    server.submit(&same_value).await;
    server
        .submit(&replaced(
            &replaced(&same_value, "trnorg:9000000001", "trnorg:9000000002"),
            "denied",
            "approved",
        ))
        .await;
    let successor =
        authorization_id(&server.submit(&update_of(&example("approved"), "more")).await);
    assert_eq!(server.authorization(&successor).await["supersedes"], first);
}

#[tokio::test]
async fn an_old_identifier_or_trace_number_finds_the_successor_alone() {
    let server = Server::sandbox();
    server.submit(&example("approved")).await;
    server.submit(&example("denied")).await;
    let mut update = update_of(&example("approved"), "more");
    first_resource(&mut update)["item"][0]["extension"][2]["valueIdentifier"]["value"] =
        json!("new");
    let successor = authorization_id(&server.submit(&update).await);
    let trace = json!({ "system": "urn:trnorg:9000000001", "value": "PA-1001-1" });
    for inquiry in [
        replaced(&example("inquiry"), "PA-2001", "PA-1001"),
        inquiry_with(with_extension("itemTraceNumber", "valueIdentifier", trace)),
    ] {
        let found = server.inquire(&inquiry).await;
        assert_eq!((decisions(&found).as_str(), &authorization_id(&found)), ("A1", &successor));
    }
}

#[tokio::test]
async fn an_update_stays_with_its_provider_when_a_client_acts_for_several() {
    let server = Server::sandbox();
    let own = authorization_id(&server.submit(&example("approved")).await);
    server.submit(&replaced(&example("approved"), CLINIC, "1111111112")).await;
    let successor =
        authorization_id(&server.submit(&update_of(&example("approved"), "more")).await);
    assert_eq!(server.authorization(&successor).await["supersedes"], own);
}
