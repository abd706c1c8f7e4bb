//! The runner can fail: a proxy breaks one thing at a time, and exactly the right checks fail.

use std::time::Duration;

use pasgate_conformance::Options;
use pasgate_model::Secret;
use serde_json::{Value, json};

use super::checks;
use super::proxy::{Fault, Message, Proxy};
use crate::support::{Server, extensions};

/// These fail only when the wait is over, so they get a short one.
const SILENT: [&str; 2] = ["handshake", "final-decision"];

async fn run(version: &str, scenarios: &str, expected: &[&str], fault: Fault) -> (Value, String) {
    let server = Server::sandbox();
    let proxy = Proxy::start(&server.url, fault);
    let base = format!("{}/fhir/{version}", proxy.url).parse().expect("it is a URL");
    let mut options = Options::new(base, version.parse().expect("it is a version"));
    options.token = Some(Secret::new("sandbox"));
    options.only =
        scenarios.split_whitespace().map(|name| name.parse().expect("it is a scenario")).collect();
    options.timeout = Duration::from_secs(120);
    options.wait =
        Duration::from_secs(if expected.iter().any(|id| SILENT.contains(id)) { 20 } else { 120 });
    let report = pasgate_conformance::run(&options, |_| ()).await.expect("the options are right");
    proxy.stop().await;
    let json: Value = serde_json::from_str(&report.to_json()).expect("the report is JSON");
    assert_eq!(checks(&json, "failed"), expected, "{}", report.to_text());
    assert_eq!(report.passed(), expected.is_empty());
    (json, report.to_text())
}

macro_rules! faults {
    ($($name:ident: $version:literal $scenarios:literal => $expected:expr, $fault:expr;)*) => {$(
        #[tokio::test]
        async fn $name() {
            run($version, $scenarios, &$expected, $fault).await;
        }
    )*};
}

fn set(place: Option<&mut Value>, value: impl Into<Value>) -> Option<()> {
    *place? = value.into();
    Some(())
}

fn remove(owner: &mut Value, member: &str) -> Option<()> {
    owner.as_object_mut()?.remove(member).map(drop)
}

fn outcome() -> Value {
    json!({ "resourceType": "OperationOutcome", "issue": [{ "severity": "error", "code": "invalid" }] })
}

/// Rewrites an inquiry on its way in, as a server would that ignores what differs.
fn ignore(message: &mut Message, kind: &str, value: &str) -> Option<()> {
    let asked =
        message.request_to("POST", "$inquire")?.resource(kind)?["identifier"][0]["value"].clone();
    message.replace(asked.as_str()?, value)
}

faults! {
    nothing_broken: "2.2.1" "" => [], |_| None;
    the_claim_response_alone_as_2_1_0_allows: "2.1.0" "approval" => [],
        |m| m.answer_to("$submit")?.entries().map(|entries| entries.truncate(1));
    subscriptions_that_cannot_be_read: "2.1.0" "pended" => [],
        |m| m.request_to("GET", "Subscription")?.reply(405, outcome());

    an_operation_missing_from_metadata: "2.1.0" "metadata" => ["capabilities"],
        |m| m.answer_to("metadata")?.replace("Claim-inquiry", "Claim-other");
    no_token_needed: "2.1.0" "access" => ["no-token"],
        |m| m.authorization.get_or_insert("Bearer sandbox".into()).is_empty().then_some(());
    any_token_accepted: "2.1.0" "access" => ["wrong-token"],
        |m| m.authorization.as_mut().map(|token| *token = "Bearer sandbox".into());

    a_server_error: "2.1.0" "approval" => ["http-status"],
        |m| m.answer_to("$submit")?.reply(500, Value::Null);
    an_answer_labelled_as_html: "2.1.0" "approval" => ["content-type"],
        |m| m.answer_to("$submit").map(|m| m.content_type = "text/html".into());
    a_required_element_missing: "2.0.1" "approval" => ["valid"],
        |m| remove(m.claim_response()?, "outcome");
    the_claim_response_not_first: "2.1.0" "approval" => ["response-first"],
        |m| m.answer_to("$submit")?.entries().map(|entries| entries.reverse());
    a_wrong_item_sequence: "2.2.1" "approval" => ["item-sequences"],
        |m| set(m.claim_response()?.pointer_mut("/item/1/itemSequence"), 7);
    two_item_sequences_swapped: "2.2.1" "approval" => ["item-sequences"], |m| {
        set(m.claim_response()?.pointer_mut("/item/0/itemSequence"), 2)?;
        set(m.claim_response()?.pointer_mut("/item/1/itemSequence"), 1)
    };
    a_dangling_reference: "2.2.1" "approval" => ["references"],
        |m| set(m.claim_response()?.pointer_mut("/requestor/reference"), "http://payer.example.org/fhir/Organization/x");
    an_echo_at_another_address: "2.2.1" "approval" => ["echo"],
        |m| m.answer_to("$submit")?.replace("ehr.example.org/fhir/Patient", "payer.example.org/fhir/Patient");
    an_echo_without_its_identifier: "2.1.0" "approval" => ["echo"],
        |m| m.answer_to("$submit")?.replace("http://hl7.org/fhir/sid/us-npi", "http://example.org/id");
    a_resource_twice: "2.1.0" "approval" => ["unique-entries"], |m| {
        let entries = m.answer_to("$submit")?.entries()?;
        let twin = json!({ "fullUrl": "urn:uuid:0c3b1a52-6f0e-4a57-9d55-0d6c8e1f7a10", "resource": { "resourceType": "Basic", "code": { "text": "x" } } });
        entries.extend([twin.clone(), crate::support::replaced(&twin, "7a10", "7a11")]);
        Some(())
    };
    an_answer_for_another_patient: "2.1.0" "approval" => ["same-patient"],
        |m| m.answer_to("$submit")?.replace("CONF1001", "X1").and_then(|()| m.replace("conf1001", "x1"));
    an_answer_to_another_claim: "2.1.0" "approval" => ["same-claim"],
        |m| set(m.claim_response()?.pointer_mut("/request/identifier/value"), "another");
    a_denial_turned_into_an_approval: "2.1.0" "denial" => ["decision"],
        |m| m.answer_to("$submit")?.replace(r#""code":"A3""#, r#""code":"A1""#);
    a_modification_without_its_grant: "2.1.0" "modification" => ["modification"],
        |m| remove(m.claim_response()?, "addItem");
    a_quantity_without_a_unit: "2.2.1" "modification" => ["quantities"],
        |m| set(m.claim_response()?.pointer_mut("/addItem/0/quantity"), json!({ "value": 12 }));

    a_subscription_created_with_200: "2.1.0" "subscription" => ["subscription-create"],
        |m| m.answer_to("Subscription").map(|m| m.status = Some(200));
    no_handshake: "2.1.0" "subscription" => ["handshake"],
        |m| m.notification("handshake")?.reply(200, Value::Null);
    an_update_that_changes_nothing: "2.1.0" "subscription" => ["subscription-update"],
        |m| m.request_to("PUT", "Subscription").map(|m| m.status = Some(200));
    a_deletion_that_deletes_nothing: "2.1.0" "subscription" => ["subscription-delete"],
        |m| m.request_to("DELETE", "Subscription")?.reply(204, Value::Null);
    a_websocket_channel_accepted: "2.2.1" "subscription" => ["subscription-limits"],
        |m| m.request_to("POST", "Subscription")?.replace("websocket", "rest-hook");
    the_channel_header_dropped: "2.1.0" "subscription" => ["notification-headers"],
        |m| m.notification("handshake").map(|m| m.authorization = None);
    a_handshake_that_is_already_active: "2.0.1" "subscription" => ["notification-envelope"],
        |m| m.notification("handshake")?.replace("requested", "active");
    no_event: "2.1.0" "pended" => ["final-decision"],
        |m| m.notification("event-notification")?.reply(200, Value::Null);
    a_resource_in_an_id_only_event: "2.0.1" "pended" => ["notification-content"], |m| {
        let entry = json!({
            "fullUrl": "http://payer.example.org/fhir/Basic/1",
            "resource": { "resourceType": "Basic", "id": "1", "code": { "text": "x" } },
            "request": { "method": "GET", "url": "Basic/1" },
            "response": { "status": "200" },
        });
        m.notification("event-notification")?.entries().map(|entries| entries.push(entry))
    };

    an_inquiry_output_of_the_wrong_name: "2.2.1" "inquiry" => ["inquiry-shape"],
        |m| m.answer_to("$inquire")?.replace(r#""return""#, r#""responseBundle""#);
    an_inquiry_by_number_that_finds_nothing: "2.2.1" "inquiry" => ["inquiry-finds"], |m| {
        extensions(&m.answer_to("$inquire")?.request, "authorizationNumber").first()?;
        remove(&mut m.body, "parameter")
    };
    an_inquiry_that_ignores_the_number: "2.2.1" "inquiry" => ["inquiry-narrows"],
        |m| remove(m.request_to("POST", "$inquire")?.resource("Claim")?.pointer_mut("/item/0")?, "extension");
    not_applicable_taken_for_a_service: "2.2.1" "inquiry" => ["inquiry-any-service"], |m| {
        let item = m.request_to("POST", "$inquire")?.resource("Claim")?.pointer_mut("/item/0")?;
        let service = json!({ "coding": [{ "system": "http://www.ama-assn.org/go/cpt", "code": "00000" }] });
        set(Some(item).filter(|item| item.get("extension").is_none())?.get_mut("productOrService"), service)
    };
    an_inquiry_with_an_old_decision: "2.1.0" "inquiry" => ["inquiry-current"],
        |m| m.answer_to("$inquire")?.replace(r#""code":"A1""#, r#""code":"A4""#);
    another_patients_record: "2.2.1" "inquiry" => ["inquiry-member", "same-patient"],
        |m| ignore(m, "Patient", "CONF1001");
    another_providers_record: "2.2.1" "inquiry" => ["inquiry-provider"],
        |m| ignore(m, "Organization", "8189991234");
    a_replaced_number_finds_the_old_items: "2.1.0" "updates" => ["inquiry-superseded"],
        |m| m.answer_to("$inquire")?.resource("ClaimResponse")?["item"].as_array_mut().map(|items| items.truncate(2));
    a_cancelled_item_left_out: "2.2.1" "updates" => ["item-sequences"], |m| {
        let items = m.claim_response()?["item"].as_array_mut()?;
        let cancelled = items.iter().position(|item| item.to_string().contains(r#""code":"C""#))?;
        items.remove(cancelled);
        Some(())
    };

    a_pend_that_asks_for_no_document: "2.1.0" "attachment" => ["document-request"], |m| {
        remove(m.claim_response()?, "communicationRequest")?;
        m.entries().map(|entries| entries.retain(|entry| entry["resource"]["resourceType"] != "Task"))
    };
    a_document_refused: "2.1.0" "attachment" => ["attachment"],
        |m| m.answer_to("$submit-attachment")?.reply(422, outcome());
    an_empty_bundle_accepted: "2.1.0" "errors" => ["refusal"],
        |m| m.answer_to("$submit").filter(|m| m.request["entry"] == json!([])).map(|m| m.status = Some(200));
    a_refusal_without_an_outcome: "2.1.0" "errors" => ["refusal"],
        |m| m.answer_to("$inquire")?.reply(400, json!({ "error": "bad" }));
    a_business_error_left_out: "2.1.0" "errors" => ["business-error", "item-sequences"],
        |m| remove(m.claim_response()?, "error");
    an_unknown_extension_refused: "2.1.0" "errors" => ["unknown-elements"], |m| {
        extensions(&m.request_to("POST", "$submit")?.body, "/unknown").first()?;
        m.reply(422, outcome())
    };
    a_must_support_element_never_returned: "2.2.1" "must-support" => ["must-support"],
        |m| remove(m.claim_response()?, "preAuthPeriod");
}

#[tokio::test]
async fn a_server_may_reject_updates() {
    let (report, text) = run("2.1.0", "updates", &[], |m| {
        m.answer_to("$submit")?.request.pointer("/entry/0/resource/related")?;
        let code = json!({ "coding": [{ "system": "https://codesystem.x12.org/005010/901", "code": "33" }] });
        m.claim_response().map(|response| response["error"] = json!([{ "code": code }]))
    })
    .await;
    assert!(checks(&report, "warning").contains(&"update"), "{text}");
}

#[tokio::test]
async fn a_cancelled_item_that_stays_approved_draws_a_warning() {
    let (report, text) =
        run("2.1.0", "updates", &[], |m| m.replace(r#""code":"C""#, r#""code":"A1""#)).await;
    assert!(checks(&report, "warning").contains(&"cancellation"), "{text}");
}

#[tokio::test]
async fn no_document_goes_to_a_host_that_only_the_server_has_named() {
    let (report, text) = run("2.1.0", "attachment", &[], |m| {
        m.answer_to("$submit")?
            .replace(r#""valueUrl":"http://127.0.0.1"#, r#""valueUrl":"http://localhost"#)
    })
    .await;
    assert_eq!(checks(&report, "skipped"), ["attachment"], "{text}");
}
