//! Payers that answer in part, name things their own way, or find too much.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use crate::support::*;
use crate::updates::{cancelling, update_of, with_first_item_cancelled, with_item_of};

const DEFINITIONS: &str = "http://hl7.org/fhir/us/davinci-pas/StructureDefinition";

/// A ClaimResponse for the examples' member that names no Claim. Each item is a sequence, an
/// action code and a number, which may be empty.
fn response(items: &[(u32, &str, &str)]) -> Value {
    let items = items.iter().map(|(sequence, code, number)| {
        let action = json!({ "url": format!("{DEFINITIONS}/extension-reviewActionCode"), "valueCodeableConcept": { "coding": [{ "code": code }] } });
        let parts: Vec<_> = (!number.is_empty()).then(|| json!({ "url": "number", "valueString": number })).into_iter().chain([action]).collect();
        json!({
            "extension": [{ "url": format!("{DEFINITIONS}/extension-itemTraceNumber"), "valueIdentifier": { "value": "PA-1001-1" } }],
            "itemSequence": sequence,
            "adjudication": [{ "extension": [{ "url": format!("{DEFINITIONS}/extension-reviewAction"), "extension": parts }] }],
        })
    });
    json!({ "resourceType": "ClaimResponse", "patient": { "identifier": { "value": "M10000001" } }, "item": items.collect::<Value>() })
}

fn with(mut response: Value, name: &str, value: Value) -> Value {
    response[name] = value;
    response
}

fn bundle(resources: &[Value]) -> Act {
    Act::json(
        200,
        &json!({ "resourceType": "Bundle", "entry": resources.iter().map(|resource| json!({ "resource": resource })).collect::<Value>() }),
    )
}

/// A gateway whose payer meets the nth `$submit` with `submit`, and everything else with `other`.
fn gateway(
    submit: impl Fn(usize) -> Act + Send + Sync + 'static,
    other: impl Fn(&Seen) -> Act + Send + Sync + 'static,
) -> (Server, Peer) {
    let count = AtomicUsize::new(0);
    let payer = Peer::start(move |seen| {
        if seen.path.ends_with("$submit") {
            submit(count.fetch_add(1, Ordering::Relaxed))
        } else {
            other(seen)
        }
    });
    let stranger = client_config("stranger", &["1111111112"]);
    (Server::with_config(&(gateway_config(&payer.url) + &stranger)), payer)
}

fn with_quantity(mut request: Value, quantity: u32) -> Value {
    first_resource(&mut request)["item"][0]["quantity"]["value"] = json!(quantity);
    request
}

#[tokio::test]
async fn an_answer_on_some_items_leaves_the_others_decided() {
    let both = with_item_of(example("approved"), "pended");
    let (server, _payer) = gateway(
        |_| bundle(&[response(&[(1, "A1", "N1"), (2, "A4", "N2")])]),
        |_| bundle(&[response(&[(2, "A3", "N2")])]),
    );
    let id = authorization_id(&server.submit(&both).await);
    assert_eq!(server.await_state(&id, "completed").await["decisionState"], "approved");
    assert_eq!(decisions(&server.submit(&both).await), "A3 A1");

    let answers = [response(&[(1, "A1", "N1")]), response(&[(2, "A3", "")])];
    let (server, _payer) = gateway(move |nth| bundle(&answers[nth..=nth]), |_| bundle(&[]));
    server.submit(&example("approved")).await;
    let updated =
        server.submit(&with_item_of(update_of(&example("approved"), "more"), "denied")).await;
    assert_eq!(decisions(&updated), "A3 A1");
    assert_eq!(
        server.authorization(&authorization_id(&updated)).await["decisionState"],
        "approved"
    );
}

#[tokio::test]
async fn a_payer_may_name_the_claim_and_the_patient_its_own_way() {
    let approval = || response(&[(1, "A1", "N1")]);
    let own_copy = with(
        approval(),
        "request",
        json!({ "reference": "Claim/98765", "identifier": { "value": "PA-1001" } }),
    );
    let first_of_chain = with(
        approval(),
        "request",
        json!({ "reference": "https://ehr.example/fhir/Claim/approved" }),
    );
    let (server, _payer) =
        gateway(move |nth| bundle(&[[&own_copy, &first_of_chain][nth].clone()]), |_| bundle(&[]));
    assert_eq!(decisions(&server.submit(&example("approved")).await), "A1");
    assert_eq!(
        decisions(&server.submit(&with_quantity(update_of(&example("approved"), "more"), 2)).await),
        "A1"
    );

    let patient = json!({ "resourceType": "Patient", "id": "p", "identifier": [{ "value": "M10000001" }], "name": [{ "given": ["JOSE"] }] });
    let answer = [with(approval(), "patient", json!({ "reference": "Patient/p" })), patient];
    let (server, _payer) = gateway(move |_| bundle(&answer), |_| bundle(&[]));
    let mut request = replaced(&example("approved"), "Alex", "José");
    request["entry"][1]["resource"]["identifier"][0] =
        json!({ "system": "https://ehr.example/mrn", "value": "7" });
    assert_eq!(
        decisions(&server.post("/fhir/2.2.1/Claim/$submit", &request).await.expect(200)),
        "A1"
    );

    let names_inquiry = |seen: &Seen| {
        bundle(&[with(
            response(&[(1, "A1", "N1")]),
            "request",
            json!({ "reference": seen.json()["entry"][0]["fullUrl"] }),
        )])
    };
    let (server, _payer) = gateway(|_| bundle(&[response(&[(1, "A4", "N1")])]), names_inquiry);
    server
        .await_state(&authorization_id(&server.submit(&example("approved")).await), "completed")
        .await;
}

#[tokio::test]
async fn after_unusable_answers_a_request_goes_again_only_once() {
    let (server, payer) = gateway(|_| Act::Reply(200, b"<html>".into()), |_| bundle(&[]));
    server.submit(&example("approved")).await;
    eventually("the payer was asked three times", async || payer.seen("$inquire").get(2).map(drop))
        .await;
    assert_eq!(payer.seen("$submit").len(), 2);
}

#[tokio::test]
async fn a_payer_that_calls_the_second_copy_a_duplicate_is_polled() {
    let inquiries = AtomicUsize::new(0);
    let found_late = move |_: &Seen| {
        bundle(&[response(&[(1, "A1", "N1")])][..inquiries.fetch_add(1, Ordering::Relaxed).min(1)])
    };
    let (server, _payer) =
        gateway(|nth| if nth == 0 { Act::Drop } else { Act::Reply(409, vec![]) }, found_late);
    let id = authorization_id(&server.submit(&example("approved")).await);
    assert_eq!(server.await_state(&id, "completed").await["decisionState"], "approved");
}

#[tokio::test]
async fn an_update_does_not_take_its_predecessors_approval() {
    let old = || response(&[(1, "A1", "")]);
    let lost_once = move |nth| {
        [bundle(&[old()]), Act::Drop, bundle(&[response(&[(1, "A3", "")])])]
            .into_iter()
            .nth(nth)
            .unwrap()
    };
    let (server, _payer) = gateway(lost_once, move |_| bundle(&[old()]));
    server.submit(&example("approved")).await;
    let update = with_quantity(update_of(&example("approved"), "more"), 6);
    assert_eq!(
        server.await_state(&authorization_id(&server.submit(&update).await), "completed").await["decisionState"],
        "denied"
    );

    let answers = [response(&[(1, "A1", "N1")]), response(&[(1, "A4", "N2")])];
    for shown in [2, 1] {
        let (answers, found) = (answers.clone(), answers[..shown].to_vec());
        let (server, _payer) =
            gateway(move |nth| bundle(&answers[nth..=nth]), move |_| bundle(&found));
        server.submit(&example("approved")).await;
        server.submit(&update).await;
        assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A4");
    }
}

#[tokio::test]
async fn of_two_doubtful_requests_with_the_same_identifiers_neither_takes_an_answer() {
    let count = std::sync::Arc::new(AtomicUsize::new(0));
    let submitted = std::sync::Arc::clone(&count);
    let submit = move |nth| {
        submitted.store(nth + 1, Ordering::Relaxed);
        if nth < 2 { Act::Drop } else { bundle(&[response(&[(1, "A3", "")])]) }
    };
    let (server, _payer) = gateway(submit, move |_| {
        if count.load(Ordering::Relaxed) < 2 {
            Act::Drop
        } else {
            bundle(&[response(&[(1, "A1", "N1")])])
        }
    });
    let first = authorization_id(&server.submit(&example("approved")).await);
    let second = authorization_id(&server.submit(&with_quantity(example("approved"), 40)).await);
    for id in [first, second] {
        assert_eq!(server.await_state(&id, "completed").await["decisionState"], "denied");
    }
}

#[tokio::test]
async fn a_forwarded_inquiry_does_not_show_another_clinics_authorization() {
    let (mut server, _payer) = gateway(
        |_| bundle(&[response(&[(1, "A1", "N1")])]),
        |_| bundle(&[response(&[(1, "A1", "N1")]), response(&[(1, "A3", "N9")])]),
    );
    server.submit(&example("approved")).await;
    server.token = "stranger".into();
    let inquiry = replaced(&example("inquiry"), CLINIC, "1111111112");
    for inquiry in [replaced(&inquiry, "1968-04-12", "1968-04-13"), inquiry] {
        assert_eq!(decisions(&server.inquire(&inquiry).await), "A3");
    }
}

#[tokio::test]
async fn documents_go_under_the_tracking_id_of_the_answer_that_asked_and_hold_up_no_cancellation() {
    let asking = [
        with(response(&[(1, "A4", "N1")]), "identifier", json!([{ "value": "ASKED" }])),
        json!({ "resourceType": "CommunicationRequest", "payload": [{ "contentString": "11506-3" }] }),
    ];
    let later = |seen: &Seen| match seen.path.ends_with("$inquire") {
        true => bundle(&[with(
            response(&[(1, "A4", "N1")]),
            "identifier",
            json!([{ "value": "LATER" }]),
        )]),
        false => Act::Reply(503, vec![]),
    };
    let (server, payer) = gateway(
        move |nth| if nth == 0 { bundle(&asking) } else { bundle(&[response(&[(1, "C", "N1")])]) },
        later,
    );
    let id = authorization_id(&server.submit(&example("needs-document")).await);
    server.inquire(&example("inquiry")).await;
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    let forwarded = eventually("the documents were tried twice", async || {
        payer.seen("attachment").get(1).cloned()
    })
    .await;
    assert_eq!(forwarded.json()["parameter"][0]["valueIdentifier"]["value"], "ASKED");
    assert_eq!(
        decisions(&server.submit(&cancelling(update_of(&example("needs-document"), "no"))).await),
        "C"
    );
    assert_eq!(server.authorization(&id).await["workflowState"], "cancelled");
}

#[tokio::test]
async fn an_approval_stands_when_its_update_is_denied_as_a_cancellation_or_never_arrives() {
    let update = with_first_item_cancelled(update_of(&example("approved"), "no"));
    for (second, status) in
        [(bundle(&[response(&[(1, "A3", "")])]), 200), (Act::Reply(429, vec![]), 503)]
    {
        let acts = parking_lot::Mutex::new(vec![second, bundle(&[response(&[(1, "A1", "N1")])])]);
        let payer = Peer::start(move |_| acts.lock().pop().unwrap_or(Act::Drop));
        let server =
            Server::with_config(&(gateway_config(&payer.url) + "on_unavailable = 'reject'"));
        server.submit(&example("approved")).await;
        server.post("/fhir/Claim/$submit", &update).await.expect(status);
        assert_eq!(decisions(&server.submit(&example("approved")).await), "A1");
        assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A1");
    }
}

#[tokio::test]
async fn what_a_payer_asked_for_by_task_outlives_its_next_answer() {
    let asking = |code| {
        [
            response(&[(1, "A4", "N1"), (2, code, "N1")]),
            json!({ "resourceType": "CommunicationRequest", "payload": [{ "contentString": "18842-5" }] }),
        ]
    };
    let payer = Peer::start(move |seen| {
        bundle(&asking(if seen.path.ends_with("$submit") { "A4" } else { "A1" }))
    });
    let speaks_for_payer = [
        ("PASGATE_CLIENT__0__PAYER", "acme"),
        ("PASGATE_PAYER__0__MIN_POLL_INTERVAL_MS", "900000"),
    ];
    let server = Server::start(Some(&gateway_config(&payer.url)), &speaks_for_payer);
    server.submit(&with_item_of(example("pended"), "approved")).await;
    server.post("/fhir/Task", &example("payer/data-request")).await.expect(201);
    assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A4 A1");
    let open = server.get("/fhir/Task?status=requested").await.text();
    assert!(open.contains("18842-5") && open.contains("11506-3"), "{open}");
}

#[tokio::test]
async fn a_poll_goes_by_the_payers_case_number() {
    let numbered = |code, number: &str| {
        let mut answer = response(&[(1, code, "")]);
        answer["item"][0]["extension"] = json!([{ "url": format!("{DEFINITIONS}/extension-administrationReferenceNumber"), "valueString": number }]);
        answer
    };
    let (server, _payer) = gateway(
        move |_| bundle(&[numbered("A4", "OURS")]),
        move |_| bundle(&[numbered("A1", "FAXED")]),
    );
    server.submit(&example("approved")).await;
    assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A4");

    let of_first = move |code, number| {
        bundle(&[with(
            numbered(code, number),
            "request",
            json!({ "reference": "https://ehr.example/fhir/Claim/approved" }),
        )])
    };
    let (server, _payer) = gateway(
        move |nth| if nth == 0 { of_first("A1", "FIRST") } else { of_first("A4", "SECOND") },
        move |_| of_first("A3", "SECOND"),
    );
    server.submit(&example("approved")).await;
    server.submit(&with_quantity(update_of(&example("approved"), "more"), 7)).await;
    assert_eq!(decisions(&server.inquire(&example("inquiry")).await), "A3");
}
