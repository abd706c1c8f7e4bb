//! Files, previews and artifacts.

use reqwest::Method;
use serde_json::json;

use super::clinic::*;
use crate::support::*;

#[tokio::test]
async fn a_file_comes_back_as_it_was_last_uploaded() {
    let mut server = Server::sandbox();
    let id = server.new_file("text/html", "authorization_attachment").await;
    server.put_content(&id, "text/html", b"first").await.expect(200);
    assert!(
        server.put_content(&id, "text/html", b"abc").await.expect(200)["downloadUrl"].is_null()
    );
    let completed = server.complete(&id).await.expect(200);
    server.restart();
    let file = server.get(&format!("/v1/files/{id}")).await.expect(200);
    assert_eq!(file, completed);
    assert_eq!(file["sha256"], "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    let download = server.download(&file).await;
    assert_eq!(download.text(), "abc");
    let disposition =
        "attachment; filename=\"Mu_oz _note_.txt\"; filename*=UTF-8''Mu%C3%B1oz%20%22note%22.txt";
    assert_eq!(download.headers["content-disposition"], disposition);
    assert_eq!(download.headers["x-content-type-options"], "nosniff");
}

#[tokio::test]
async fn a_preview_shows_the_drafts_and_changes_nothing() {
    let server = Server::sandbox();
    let case = server.create(&mri()).await;
    let note =
        json!({"fileId": server.upload("text/plain", NOTE).await, "documentType": "office-note"});
    let attached = case.post("/attachments", &note).await.expect(201);
    assert_eq!(case.post("/attachments", &note).await.expect(201), attached);
    let broken =
        case.attach(&server.upload("application/pdf", b"%PDF-1.4 cut").await).await.expect(201);
    let before = case.read().await;

    let preview = case.command("preview").await.expect(200);
    assert_eq!((&preview["submittable"], &preview["validationIssues"]), (&json!(true), &json!([])));
    assert_eq!(
        each(&preview["warnings"], "field"),
        [format!("attachments.{}", text(&broken["id"]))]
    );
    assert_eq!(
        each(&preview["supportingDocumentRequests"], "id"),
        ["office-note", "treatment-record"]
    );
    assert_eq!(preview["supportingDocumentRequests"][0]["attachmentIds"], json!([attached["id"]]));
    assert_eq!(preview["mappingSummary"]["answeredQuestions"], 6);
    let form = pdf_text(&server.download(&preview["documents"]["filledForm"]).await);
    assert!(form.contains("Thị Hồng Nguyễn") && form.contains("DRAFT"));
    assert!(
        pdf_text(&server.download(&preview["documents"]["draftPacket"]).await)
            .contains("Seen by Dr. Muñoz.")
    );
    assert_eq!(case.read().await, before);

    case.detach(&text(&broken["id"])).await.expect(204);
    assert_eq!(
        case.events().await[1..],
        ["attachments.added", "attachments.added", "attachments.removed"]
    );
    let incomplete = server.create(&unanswered()).await;
    assert_eq!(incomplete.command("preview").await.expect(200)["submittable"], false);
    assert_eq!(incomplete.read().await["workflowState"], "needs_input");
}

#[tokio::test]
async fn a_submission_keeps_its_documents_and_its_bundle() {
    let server = Server::sandbox();
    let case = server.create(&knee()).await;
    case.attach_note().await;
    case.submit().await.expect(200);
    let artifacts = case.artifacts().await;
    for (at, expected) in
        ["José Muñoz", "cover sheet", "Seen by Dr. Muñoz."].into_iter().enumerate()
    {
        let text = pdf_text(&server.download(&artifacts[at]).await);
        assert!(text.contains(expected) && !text.contains("DRAFT"), "{text}");
    }
    let bundle = server.download(&artifacts[3]).await.expect(200);
    assert_eq!(resources(&bundle, "QuestionnaireResponse").len(), 1);
    assert_eq!(resources(&bundle, "DocumentReference").len(), 2);

    let first = Reply::of(case.request(Method::GET, "/artifacts?limit=3")).await.expect(200);
    let next = format!("/artifacts?limit=3&cursor={}", text(&first["pagination"]["nextCursor"]));
    let second = Reply::of(case.request(Method::GET, &next)).await.expect(200);
    assert_eq!(
        [each(&first["data"], "id"), each(&second["data"], "id")].concat(),
        each(&artifacts, "id")
    );
    assert_eq!(second["pagination"]["hasMore"], false);
    assert!(!server.log().contains("Nguy") && !server.log().contains("W2200417"));
}

#[tokio::test]
async fn files_and_cases_have_a_size_limit() {
    let server = Server::start(None, &[("PASGATE_WORKFLOW__MAX_ATTACHMENT_BYTES", "30")]);
    let file = server.new_file("text/plain", "authorization_attachment").await;
    server.put_content(&file, "text/plain", &[b'x'; 31]).await.refused(413, "payload_too_large");
    let case = server.create(&knee()).await;
    case.attach_note().await;
    case.attach(&server.upload("text/plain", NOTE).await).await.refused(413, "payload_too_large");
}
