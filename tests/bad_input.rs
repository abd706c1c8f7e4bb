//! Input that is refused: each gets its cause, and nothing is stored.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

#[track_caller]
fn assert_refused(reply: &Reply, status: u16, words: &str) {
    assert_eq!(reply.expect(status)["resourceType"], "OperationOutcome");
    assert!(reply.text().contains(words), "{words:?} is not in {}", reply.text());
}

#[tokio::test]
async fn what_is_not_a_bundle_gets_a_4xx_that_names_the_cause() {
    let server = Server::start(None, &[("PASGATE_LIMITS__MAX_BODY_BYTES", "50000")]);
    let good = example("approved").to_string();
    let bodies = [
        (good[..good.len() / 2].to_owned(), 400, "cut short"),
        (good.replacen('{', r#"{"type":"collection","#, 1), 400, "occurs twice"),
        (String::new(), 400, "empty"),
        ("<Bundle/>".into(), 400, "XML"),
        (r#"{"resourceType":"Patient"}"#.into(), 400, "is a Patient"),
        ("[1]".into(), 400, "no resourceType"),
        (
            r#"{"resourceType":"Bundle","type":"collection","entry":[]}"#.into(),
            400,
            "must be the Claim",
        ),
        ("[".repeat(10_000) + &"]".repeat(10_000), 400, "nested deeper"),
        (good.clone() + &" ".repeat(50_000), 413, "50000 bytes"),
    ];
    for operation in ["$submit", "$inquire"] {
        let post = |media_type| {
            server
                .request(Method::POST, &format!("/fhir/Claim/{operation}"))
                .header("Content-Type", media_type)
        };
        for (body, status, words) in &bodies {
            assert_refused(
                &Reply::of(post("application/json").body(body.clone())).await,
                *status,
                words,
            );
        }
        assert_refused(
            &Reply::of(post("text/xml").body(good.clone())).await,
            415,
            "application/fhir+json",
        );
        assert_refused(
            &Reply::of(
                post("application/json").header("Content-Encoding", "gzip").body(good.clone()),
            )
            .await,
            400,
            "gzip",
        );
    }
    assert_refused(&server.get("/fhir/Claim/$submit").await, 405, "POST");
    assert_refused(&server.get("/fhir/2.0.1/Nothing").await, 404, "metadata");
    assert_refused(
        &Reply::of(server.anonymous(Method::POST, "/fhir/Claim/$submit").body(good)).await,
        401,
        "Bearer",
    );
    assert_eq!(server.authorizations().await.len(), 0);
}

#[tokio::test]
async fn a_bundle_that_breaks_a_rule_of_pas_gets_the_place() {
    let server = Server::sandbox();
    let repeat = |list: &mut Value, at: usize| {
        let copy = list[at].clone();
        list.as_array_mut().unwrap().push(copy);
    };
    type Change<'a> = &'a dyn Fn(&mut Value);
    let changes: [(Change<'_>, &str); 6] = [
        (&|bundle| bundle["entry"].as_array_mut().unwrap().swap(0, 1), "Bundle.entry[0]"),
        (&|bundle| repeat(&mut bundle["entry"], 1), "Bundle.entry[7]"),
        (
            &|bundle| repeat(&mut first_resource(bundle)["item"], 0),
            "Bundle.entry[0].resource.item[1].sequence",
        ),
        (
            &|bundle| first_resource(bundle)["patient"]["reference"] = json!("Patient/other"),
            "Bundle.entry[0].resource.patient",
        ),
        (
            &|bundle| {
                bundle["entry"][2]["resource"]["payor"][0]["reference"] = json!("Organization/x")
            },
            "Bundle.entry[2].resource.payor[0]",
        ),
        (&|bundle| first_resource(bundle)["use"] = json!("claim"), "Bundle.entry[0].resource.use"),
    ];
    for (change, path) in changes {
        let mut bundle = example("approved");
        change(&mut bundle);
        assert_refused(
            &server.post("/fhir/Claim/$submit", &bundle).await,
            422,
            &format!("[\"{path}\"]"),
        );
    }
    assert_eq!(server.authorizations().await.len(), 0);
}

#[tokio::test]
async fn a_reference_by_type_and_id_is_refused_only_when_strict() {
    let mut bundle = example("approved");
    bundle["entry"][1]["fullUrl"] = json!("urn:uuid:6f1d2c3e-8a4b-4c5d-9e6f-0a1b2c3d4e5f");
    let mut response = Server::sandbox().submit(&bundle).await;
    assert_eq!(
        first_resource(&mut response)["patient"]["reference"],
        bundle["entry"][1]["fullUrl"]
    );
    let strict = Server::start(None, &[("PASGATE_VALIDATION", "strict")]);
    assert_refused(&strict.post("/fhir/Claim/$submit", &bundle).await, 422, "by type and id");
}

#[tokio::test]
async fn an_insurer_without_a_payer_is_refused() {
    let server = Server::start(None, &[("PASGATE_PAYER__0__IDENTIFIERS", "['1111111112']")]);
    assert_refused(
        &server.post("/fhir/Claim/$submit", &example("approved")).await,
        422,
        "no payer is configured",
    );
}

#[tokio::test]
async fn every_profile_violation_is_named_at_once_and_validate_says_the_same() {
    let server = Server::sandbox();
    let mut bundle = example("approved");
    first_resource(&mut bundle)["status"] = json!("draft");
    bundle["entry"][1]["resource"]["birthDate"] = json!("12/04/1968");
    let wrapped = json!({ "resourceType": "Parameters", "parameter": [{ "name": "resource", "resource": bundle }] });
    for (path, body, status) in
        [("Claim/$submit", &bundle, 422), ("$validate", &bundle, 200), ("$validate", &wrapped, 200)]
    {
        let reply = server.post(&format!("/fhir/{path}"), body).await;
        assert_refused(&reply, status, "Bundle.entry[0].resource.status");
        assert_refused(&reply, status, "Bundle.entry[1].resource.birthDate");
    }
    let has_error = |outcome: Value| outcome["issue"][0]["severity"] == "error";
    assert!(!has_error(server.post("/fhir/$validate", &example("approved")).await.expect(200)));
    let as_response = "/fhir/$validate?profile=http://hl7.org/fhir/us/davinci-pas/StructureDefinition/profile-pas-response-bundle";
    assert!(has_error(server.post(as_response, &example("approved")).await.expect(200)));
    assert_refused(
        &server
            .post("/fhir/$submit-attachment", &replaced(&example("attachment"), "current", "new"))
            .await,
        422,
        "status",
    );
    assert_eq!(server.authorizations().await.len(), 0);
}
