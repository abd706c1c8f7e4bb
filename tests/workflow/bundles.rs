//! Work on cases that came as Bundles.

use serde_json::json;

use super::clinic::*;
use crate::support::*;

async fn submitted<'a>(server: &'a Server, name: &str) -> Case<'a> {
    Case { server, id: authorization_id(&server.submit(&example(name)).await) }
}

#[tokio::test]
async fn a_request_for_information_is_answered_here() {
    let server = Server::sandbox();
    let case = submitted(&server, "needs-document").await;
    let read = case.read().await;
    assert_eq!(
        (states(&read), &read["origin"]),
        ("action_required pending".into(), &json!("fhir"))
    );
    case.patch(&json!({})).await.refused(409, "authorization_not_updatable");
    case.command("preview").await.refused(409, "authorization_not_previewable");
    case.resolve("1", &case.attach_note().await).await.expect(200);
    case.submit().await.expect(200);
    assert_eq!(server.await_state(&case.id, "completed").await["decisionState"], "approved");
}

#[tokio::test]
async fn a_document_from_submit_attachment_can_be_downloaded() {
    let server = Server::sandbox();
    let case = submitted(&server, "needs-document").await;
    server.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    let url = case.read().await["fhirAttachments"][0]["downloadUrls"][0].take();
    let sent = resources(&example("attachment"), "DocumentReference")[0]["content"][0]["attachment"]["data"].clone();
    let content = server.download(&json!({"downloadUrl": url})).await.bytes;
    assert_eq!(openssl::base64::encode_block(&content), sent);
}

#[tokio::test]
async fn it_can_be_cancelled() {
    let server = Server::sandbox();
    let case = submitted(&server, "pended").await;
    assert_eq!(states(&case.command("cancel").await.expect(200)), "cancelled unknown");
}

#[tokio::test]
async fn a_draft_is_listed_but_is_no_request_to_an_inquiry() {
    let server = Server::sandbox();
    let inquiry = example("inquiry");
    let patient = resources(&inquiry, "Patient")[0];
    let mut data = knee();
    data["coverage"]["memberId"] = patient["identifier"][0]["value"].clone();
    data["patient"]["firstName"] = patient["name"][0]["given"][0].clone();
    data["patient"]["birthDate"] = patient["birthDate"].clone();
    data["urgency"] = "expedited".into();
    let case = server.create(&data).await;
    let query =
        format!("{CASES}?urgency=expedited&memberId={}", text(&data["coverage"]["memberId"]));
    assert_eq!(each(&server.get(&query).await.expect(200)["data"], "externalId"), ["ORDER-20417"]);
    assert_eq!(decisions(&server.inquire(&inquiry).await), "");
    case.patch(&json!({"coverage": {"memberId": "OTHER"}})).await.expect(200);
    assert_eq!(server.get(&query).await.expect(200)["data"], json!([]));
}
