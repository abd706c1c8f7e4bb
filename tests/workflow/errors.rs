//! Each row of the error table, and the rules of idempotency and ownership.

use reqwest::Method;
use serde_json::{Value, json};

use super::clinic::*;
use crate::support::*;

const NO_ID: &str = "0194a7c2-5f00-7000-8000-3b1f6d2e9a10";

async fn create_with_key(server: &Server, key: &str, body: &Value) -> Reply {
    Reply::of(server.request(Method::POST, CASES).header("Idempotency-Key", key).json(body)).await
}

#[tokio::test]
async fn bad_bodies_queries_and_headers_are_400() {
    let server = Server::sandbox();
    let mut body = mri();
    body["patient"] = json!({"birthDate": "04/23/1968", "last_name": "x"});
    let mut fields =
        each(&server.post(CASES, &body).await.refused(400, "validation_error")["issues"], "field");
    fields.sort();
    assert_eq!(fields, ["patient.birthDate", "patient.last_name"]);
    Reply::of(server.request(Method::POST, CASES).body("{")).await.refused(400, "validation_error");
    create_with_key(&server, &"k".repeat(256), &mri()).await.refused(400, "validation_error");
    let error =
        server.get(&format!("{CASES}?workflowState=done")).await.refused(400, "validation_error");
    assert_eq!(
        (&error["issues"][0]["field"], &error["issues"][0]["code"]),
        (&json!("workflowState"), &json!("invalid_enum"))
    );
    server.get(&format!("{CASES}?cursor=x")).await.refused(400, "invalid_cursor");
    assert_eq!(server.authorizations().await.len(), 0);

    let case = server.asked_for_information().await;
    case.post("/actions/1/resolve", &json!({"attachmentIds": []}))
        .await
        .refused(400, "validation_error");
    let error = case
        .patch(&json!({"services": [{"code": "72148"}]}))
        .await
        .refused(400, "validation_error");
    assert_eq!(error["issues"][0]["code"], "immutable");
}

#[tokio::test]
async fn a_disabled_question_takes_no_answer_and_loses_its_own() {
    let server = Server::sandbox();
    let case = server.create(&mri()).await;
    let before = case.read().await;
    let mut patch = answers(&[("red-flag-kinds", json!({"valueString": "cancer"}))]);
    patch["patient"] = json!({"firstName": "Lan"});
    case.patch(&patch).await.refused(400, "questionnaire_item_not_enabled");
    assert_eq!(case.read().await, before);
    let both = answers(&[
        ("red-flag-kinds", json!({"valueString": "cancer"})),
        ("red-flags", json!({"valueBoolean": true})),
    ]);
    let patched = case.patch(&both).await.expect(200);
    let kept = ["indication", "symptom-weeks", "red-flags", "red-flag-kinds", "findings"];
    assert_eq!(each(&patched["questionnaireResponse"]["item"], "linkId"), kept);
    let early = case_for("27447", &[("a1c", json!({"valueDecimal": 7}))]);
    server.post(CASES, &early).await.refused(400, "questionnaire_item_not_enabled");
}

#[tokio::test]
async fn a_client_reaches_only_what_is_its_own() {
    let clients = [
        client_config("clinic", &[CLINIC]),
        client_config("other", &["1111111112"]),
        client_config("group", &[CLINIC, "1111111112"]),
    ];
    let payer = "[[payer]]\nid = 'sandbox'\nidentifiers = ['*']\nkind = 'sandbox'\n";
    let mut server = Server::with_config(&(clients.concat() + payer));
    server.get(CASES).await.refused(401, "unauthorized");
    Reply::of(server.anonymous(Method::GET, "/v1/payers")).await.refused(401, "unauthorized");

    server.token = "clinic".into();
    let id = text(&create_with_key(&server, "k", &knee()).await.expect(201)["id"]);
    let case = Case { server: &server, id: id.clone() };
    let (file, note) = (server.upload("text/plain", NOTE).await, case.attach_note().await);
    let theirs = json!({"requestedBy": {"npi": "1111111112"}});
    case.patch(&theirs).await.refused(403, "insufficient_permissions");
    case.play("approval").await.refused(404, "not_found");

    server.token = "other".into();
    create_with_key(&server, "k", &knee()).await.refused(403, "insufficient_permissions");
    let case = Case { server: &server, id: id.clone() };
    for reply in [
        case.patch(&json!({})).await,
        case.submit().await,
        case.command("preview").await,
        case.command("cancel").await,
        case.attach(&file).await,
        case.detach(&note).await,
        case.resolve("1", &note).await,
        Reply::of(case.request(Method::GET, "/artifacts")).await,
        Reply::of(case.request(Method::GET, "/preview/draft-packet")).await,
        Reply::of(case.request(Method::GET, &format!("/attachments/{note}/content"))).await,
    ] {
        reply.refused(404, "authorization_not_found");
    }
    server.get(&format!("/v1/files/{file}/content")).await.refused(404, "file_not_found");

    server.token = "group".into();
    let mut nameless = knee();
    nameless["requestedBy"] = json!({});
    server.post(CASES, &nameless).await.refused(400, "validation_error");
    Case { server: &server, id }.patch(&theirs).await.expect(200);
    for (token, count) in [("clinic", 0), ("other", 1)] {
        server.token = token.into();
        assert_eq!(server.authorizations().await.len(), count);
    }
}

#[tokio::test]
async fn what_does_not_exist_is_404() {
    let server = Server::sandbox();
    server.post(CASES, &case_for("99999", &[])).await.refused(404, "unsupported_case");
    server
        .post(CASES, &replaced(&mri(), "sandbox", "nobody"))
        .await
        .refused(404, "unsupported_case");
    let case = server.asked_for_information().await;
    for id in [NO_ID, "no-id"] {
        server.get(&format!("{CASES}/{id}")).await.refused(404, "authorization_not_found");
        case.resolve(id, id).await.refused(404, "action_not_found");
        case.resolve("1", id).await.refused(404, "attachment_not_found");
        case.detach(id).await.refused(404, "attachment_not_found");
        case.attach(id).await.refused(404, "file_not_found");
        server.get(&format!("/v1/files/{id}")).await.refused(404, "file_not_found");
        Reply::of(case.request(Method::GET, &format!("/artifacts/{id}/content")))
            .await
            .refused(404, "artifact_not_found");
    }
    assert_eq!(states(&case.read().await), "action_required pending");
}

#[tokio::test]
async fn a_state_refuses_what_it_does_not_allow() {
    let server = Server::sandbox();
    let file = server.upload("text/plain", NOTE).await;
    for ending in ["none", "approval", "cancel"] {
        let case = server.create(&knee()).await;
        let note = case.attach_note().await;
        case.play("approval").await.refused(409, "inbound_event_not_allowed_for_state");
        case.submit().await.expect(200);
        if ending != "none" {
            let end = if ending == "cancel" {
                case.command(ending).await
            } else {
                case.play(ending).await
            };
            end.expect(200);
            case.command("cancel").await.refused(409, "authorization_not_cancellable");
            case.play("denial").await.refused(409, "inbound_event_not_allowed_for_state");
        }
        case.submit().await.refused(409, "authorization_not_submittable");
        case.patch(&json!({})).await.refused(409, "authorization_not_updatable");
        case.attach(&file).await.refused(409, "authorization_attachments_not_mutable");
        case.detach(&note).await.refused(409, "authorization_attachments_not_mutable");
        case.command("preview").await.refused(409, "authorization_not_previewable");
    }
}

#[tokio::test]
async fn open_actions_block_and_each_kind_is_cleared_its_own_way() {
    let server = Server::sandbox();
    let case = server.create(&unanswered()).await;
    case.submit().await.refused(409, "validation_failed");
    case.submit().await.refused(409, "authorization_not_submittable");
    case.resolve("1", &case.attach_note().await).await.refused(409, "action_not_resolvable");

    let case = server.asked_for_information().await;
    case.submit().await.refused(409, "authorization_not_submittable");
    let note = case.attach_note().await;
    case.resolve("1", &note).await.expect(200);
    case.resolve("1", &note).await.refused(409, "action_already_resolved");
    case.detach(&note).await.refused(409, "authorization_attachments_not_mutable");
    case.attach_note().await;
    case.detach(&note).await.expect(204);
}

#[tokio::test]
async fn a_create_key_names_one_body_even_when_sent_at_once() {
    let server = Server::sandbox();
    let body = knee();
    let replies =
        futures_util::future::join_all([(); 6].map(|()| create_with_key(&server, "k", &body)))
            .await;
    let mut statuses = Vec::from_iter(replies.iter().map(|reply| reply.status));
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 200, 200, 200, 200, 201]);
    let all = server.authorizations().await;
    assert_eq!(all.len(), 1);
    let reordered: serde_json::Map<_, _> =
        body.as_object().unwrap().clone().into_iter().rev().collect();
    assert_eq!(
        create_with_key(&server, "k", &reordered.into()).await.expect(200)["id"],
        all[0]["id"]
    );
    create_with_key(&server, "k", &mri())
        .await
        .refused(409, "idempotency_key_reused_with_different_request");
}

#[tokio::test]
async fn a_submit_key_names_one_submission_even_when_sent_at_once() {
    let server = Server::sandbox();
    let (case, other) = (server.create(&knee()).await, server.create(&knee()).await);
    for reply in futures_util::future::join_all([(); 4].map(|()| case.submit_with_key("k"))).await {
        reply.accepted();
    }
    server.await_state(&case.id, "pending_payer").await;
    let kinds = [
        "filled_form",
        "submission_cover_sheet",
        "submission_packet",
        "request_bundle",
        "payer_answer",
    ];
    assert_eq!(each(&case.artifacts().await, "type"), kinds);
    case.play("approval").await.expect(200);
    assert_eq!(states(&case.submit_with_key("k").await.expect(200)), "completed approved");
    other
        .submit_with_key("k")
        .await
        .refused(409, "idempotency_key_reused_for_different_authorization");
}

#[tokio::test]
async fn a_file_is_used_in_order_and_for_its_purpose() {
    let server = Server::sandbox();
    let case = server.create(&knee()).await;
    let file = server.new_file("text/plain", "authorization_attachment").await;
    server.complete(&file).await.refused(409, "file_not_uploaded");
    server
        .put_content(&file, "application/pdf", NOTE)
        .await
        .refused(409, "file_content_type_mismatch");
    server.put_content(&file, "text/plain", b"").await.refused(400, "validation_error");
    server.put_content(&file, "text/plain", NOTE).await.expect(200);
    case.attach(&file).await.refused(409, "file_not_ready");
    server.get(&format!("/v1/files/{file}/content")).await.refused(409, "file_not_ready");
    server.complete(&file).await.expect(200);
    server
        .put_content(&file, "text/plain", NOTE)
        .await
        .refused(409, "file_upload_already_completed");

    let letter = server.upload_for("sandbox_payer_document", "text/plain", NOTE).await;
    case.attach(&letter).await.refused(409, "file_purpose_mismatch");
    case.attach(&server.upload("application/zip", b"PK").await)
        .await
        .refused(409, "unsupported_attachment_mime_type");
    let pending = server.pending().await;
    pending
        .play_with(&json!({"type": "denial", "fileIds": [file]}))
        .await
        .refused(409, "file_purpose_mismatch");
    assert_eq!(states(&pending.read().await), "pending_payer pending");
}
