//! `Claim/$inquire`.

use serde_json::{Value, json};

use crate::support::*;

const EXTENSION: &str = "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/extension-";

fn coded(code: &str) -> Value {
    json!({ "coding": [{ "system": "http://www.ama-assn.org/go/cpt", "code": code }] })
}

/// The example inquiry, with further members on its item.
pub fn inquiry_with(members: Value) -> Value {
    let mut inquiry = example("inquiry");
    for (name, value) in members.as_object().expect("members are an object") {
        first_resource(&mut inquiry)["item"][0][name] = value.clone();
    }
    inquiry
}

pub fn with_extension(name: &str, key: &str, value: Value) -> Value {
    json!({ "extension": [{ "url": format!("{EXTENSION}{name}"), key: value }] })
}

#[tokio::test]
async fn each_supplied_element_narrows_the_result() {
    let server = Server::sandbox();
    let approved = server.submit(&example("approved")).await;
    server.submit(&example("denied")).await;
    let pended = server.submit(&example("pended")).await;
    server.submit(&replaced(&example("modified"), "M10000001", "M2")).await;
    let number = extensions(&approved, "number")[0]["valueString"].clone();
    let reference = extensions(&pended, "administrationReferenceNumber")[0]["valueString"].clone();
    let mut range =
        with_extension("productOrServiceCodeEnd", "valueCodeableConcept", coded("29999"));
    range["productOrService"] = coded("10000");
    let action =
        json!({ "coding": [{ "system": "https://codesystem.x12.org/005010/306", "code": "A3" }] });
    let queries = [
        (json!({}), "A4 A3 A1"),
        (json!({ "productOrService": coded("15822") }), "A3"),
        (json!({ "productOrService": coded("97110") }), ""),
        (range, "A4 A3"),
        (json!({ "servicedPeriod": { "start": "2027-01-01", "end": "2027-01-18" } }), "A4 A3 A1"),
        (json!({ "servicedDate": "2027-01-19" }), ""),
        (with_extension("authorizationNumber", "valueString", number), "A1"),
        (with_extension("authorizationNumber", "valueString", json!("none")), ""),
        (with_extension("administrationReferenceNumber", "valueString", reference), "A4"),
        (
            with_extension(
                "itemTraceNumber",
                "valueIdentifier",
                json!({ "system": "urn:trnorg:9000000001", "value": "PA-1002-1" }),
            ),
            "A3",
        ),
        (with_extension("reviewActionCode", "valueCodeableConcept", action), "A3"),
        (with_extension("itemCertificationEffectiveDate", "valueDate", json!("1999-01-01")), ""),
    ];
    for (members, expected) in queries {
        assert_eq!(
            decisions(&server.inquire(&inquiry_with(members.clone())).await),
            expected,
            "{members}"
        );
    }
    let mut by_diagnoses = example("inquiry");
    let diagnosis = |name, sequence| {
        let mut diagnosis = first_resource(&mut example(name))["diagnosis"][0].take();
        diagnosis["sequence"] = json!(sequence);
        diagnosis
    };
    first_resource(&mut by_diagnoses)["diagnosis"] =
        json!([diagnosis("approved", 1), diagnosis("pended", 2)]);
    assert_eq!(decisions(&server.inquire(&by_diagnoses).await), "A4 A1");
}

#[tokio::test]
async fn a_relative_with_the_same_subscriber_id_is_another_person() {
    let server = Server::sandbox();
    server.submit(&example("approved")).await;
    assert_eq!(
        decisions(
            &server.inquire(&replaced(&example("inquiry"), "1968-04-12", "2001-02-03")).await
        ),
        ""
    );
    let mut twin = example("inquiry");
    twin["entry"][1]["resource"]["identifier"][0]["value"] = json!("M10000001-02");
    assert_eq!(decisions(&server.inquire(&twin).await), "");
}

#[tokio::test]
async fn each_version_has_its_output_shape() {
    let server = Server::sandbox();
    let inquire = async |version: &str, inquiry: &Value| {
        server.post(&format!("/fhir/{version}/Claim/$inquire"), inquiry).await.expect(200)
    };
    assert_eq!(
        inquire("2.2.1", &example("inquiry")).await,
        json!({ "resourceType": "Parameters" })
    );
    let nothing = inquire("2.0.1", &example("inquiry")).await;
    assert_eq!(resources(&nothing, "OperationOutcome")[0]["issue"][0]["severity"], "information");
    server.submit(&example("approved")).await;
    server.submit(&example("denied")).await;
    let bundle = inquire("2.1.0", &example("inquiry")).await;
    assert_eq!([resources(&bundle, "Bundle").len(), resources(&bundle, "Patient").len()], [1, 1]);
    let parameters = inquire("2.2.1", &example("inquiry")).await;
    assert_eq!(
        (decisions(&parameters).as_str(), &parameters["parameter"][1]["name"]),
        ("A3 A1", &json!("return"))
    );
    let named = replaced(&example("inquiry"), "PA-2001", "PA-1001");
    assert_eq!(decisions(&inquire("2.1.0", &named).await), "A1");
    assert_eq!(decisions(&inquire("2.2.1", &named).await), "A3 A1");
}

#[tokio::test]
async fn the_payer_is_asked_unless_the_local_record_is_final() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let line = Peer::start(move |_| Act::Forward(origin.clone()));
    let gateway = Server::start(
        Some(&gateway_config(&line.url)),
        &[("PASGATE_PAYER__0__MIN_POLL_INTERVAL_MS", "900000")],
    );
    payer.submit(&example("denied")).await;
    assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "A3");
    let id = authorization_id(&gateway.submit(&example("pended-then-approved")).await);
    let at_payer = payer.authorizations().await[0]["id"].as_str().unwrap().to_owned();
    payer.await_state(&at_payer, "completed").await;
    assert_eq!(gateway.authorization(&id).await["decisionState"], "pending");
    for _ in 0..2 {
        assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "A1");
        assert_eq!(line.seen("$inquire").len(), 2);
    }
}

#[tokio::test]
async fn no_match_is_not_claimed_while_the_payer_is_down() {
    let payer = Peer::down(|_| Act::Drop);
    let gateway = Server::with_config(&gateway_config(&payer.url));
    gateway.post("/fhir/Claim/$inquire", &example("inquiry")).await.expect(503);
}

#[tokio::test]
async fn twins_with_the_familys_id_are_told_apart_by_name() {
    let as_child = |name: &str, given: &str| {
        let mut bundle = replaced(&example(name), "Alex", given);
        let relationship = &mut bundle["entry"][2]["resource"]["relationship"]["coding"];
        (relationship[0]["code"], relationship[1]["code"]) = (json!("child"), json!("19"));
        bundle
    };
    let server = Server::sandbox();
    server.submit(&as_child("denied", "Beatrix")).await;
    server.submit(&as_child("approved", "Bea")).await;
    assert_eq!(decisions(&server.inquire(&as_child("inquiry", "BEA")).await), "A1");
}
