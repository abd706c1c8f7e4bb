//! One test for each row of the transition table.

use serde_json::json;

use super::clinic::*;
use crate::support::*;

#[tokio::test]
async fn an_incomplete_case_needs_input() {
    let server = Server::sandbox();
    let least = json!({"coverage": {"payerId": "sandbox"}, "services": [{"code": "72148"}]});
    let case = server.post(CASES, &least).await.expect(201);
    assert_eq!(states(&case), "needs_input unknown");
    assert_eq!(case["actions"], json!([]));
    let fields = each(&case["validationIssues"], "field");
    assert!(
        ["patient.lastName", "questionnaireResponse.indication"]
            .iter()
            .all(|field| fields.contains(&field.to_string()))
    );
    assert_eq!(case["questionnaire"]["resourceType"], "Questionnaire");
    assert_eq!(case["provenance"]["templateId"], "lumbar-mri");
}

#[tokio::test]
async fn a_complete_case_is_ready() {
    let server = Server::sandbox();
    let case = server.create(&mri()).await;
    let read = case.read().await;
    assert_eq!(states(&read), "ready_to_submit unknown");
    assert_eq!((&read["patient"], &read["providers"]), (&mri()["patient"], &mri()["providers"]));
    assert_eq!(case.events().await, ["authorization.created"]);
}

#[tokio::test]
async fn a_patch_that_clears_the_blockers_makes_it_ready() {
    let server = Server::sandbox();
    let case = server.create(&unanswered()).await;
    let patched =
        case.patch(&json!({"questionnaireResponse": knee()["questionnaireResponse"]})).await;
    assert_eq!(states(&patched.expect(200)), "ready_to_submit unknown");
    assert_eq!(case.events().await[1..], ["authorization.updated", "status.changed"]);
}

#[tokio::test]
async fn a_patch_that_leaves_blockers_opens_actions() {
    let server = Server::sandbox();
    for (data, count) in [(unanswered(), 7), (knee(), 1)] {
        let case = server.create(&data).await;
        let patched = case.patch(&json!({"patient": {"birthDate": null}})).await.expect(200);
        assert_eq!(states(&patched), "action_required unknown");
        assert_eq!(each(&open_actions(&patched), "type"), vec!["validation_issue"; count]);
    }
}

#[tokio::test]
async fn submitting_an_incomplete_case_opens_actions() {
    let server = Server::sandbox();
    let case = server.create(&unanswered()).await;
    let error = case.submit().await.refused(409, "validation_failed");
    let read = case.read().await;
    assert_eq!(states(&read), "action_required unknown");
    assert_eq!(each(&open_actions(&read), "field"), each(&error["issues"], "field"));
    assert_eq!(case.events().await.iter().filter(|event| *event == "action.required").count(), 6);
    assert_eq!(case.artifacts().await, json!([]));
}

#[tokio::test]
async fn a_ready_case_goes_through_submitting_to_the_payer() {
    let server = Server::sandbox();
    let case = server.pending().await;
    assert_eq!(case.path().await, ["ready_to_submit", "submitting", "pending_payer"]);
    assert!(case.events().await.contains(&"submission.submitted".into()));
    let read = case.read().await;
    assert_eq!(read["submissionChannel"], "sandbox");
    let time = |name: &str| text(&read[name]).parse::<jiff::Timestamp>().unwrap();
    assert_eq!(time("decisionDueAt").duration_since(time("submittedAt")).as_hours(), 7 * 24);
}

#[tokio::test]
async fn a_failed_submission_is_ready_again() {
    let server = Server::sandbox();
    let case = server.create(&knee()).await;
    case.attach_note().await;
    let (files, away) = (server.folder().join("data/files"), server.folder().join("away"));
    std::fs::rename(&files, &away).unwrap();
    case.submit_with_key("k").await.refused(500, "internal_error");
    assert_eq!(case.path().await, ["ready_to_submit", "submitting", "ready_to_submit"]);
    assert!(case.events().await.contains(&"submission.failed".into()));
    assert_eq!(case.artifacts().await, json!([]));
    std::fs::rename(&away, &files).unwrap();
    assert_eq!(states(&case.submit_with_key("k").await.expect(200)), "pending_payer pending");
}

#[tokio::test]
async fn an_approval_completes_it() {
    let server = Server::sandbox();
    let case = server.pending().await;
    let letter = server.upload_for("sandbox_payer_document", "text/plain", b"Approved.").await;
    let event = json!({"type": "approval", "authorizationNumber": "A-77", "fileIds": [letter]});
    let approved = case.play_with(&event).await.expect(200);
    assert_eq!(states(&approved), "completed approved");
    assert_eq!(approved["decisionDetails"]["authorizationNumber"], "A-77");
    assert!(
        case.events().await.ends_with(
            &["payer.response_received", "status.changed", "completed"].map(String::from)
        )
    );
    let artifacts = case.artifacts().await;
    let last = artifacts.as_array().unwrap().last().unwrap();
    assert_eq!(last["type"], "payer_document");
    assert_eq!(server.download(last).await.text(), "Approved.");
}

#[tokio::test]
async fn a_denial_completes_it() {
    let server = Server::sandbox();
    let denied = server.pending().await.play("denial").await.expect(200);
    assert_eq!(states(&denied), "completed denied");
    assert_eq!(denied["decisionDetails"]["items"][0]["reasons"][0]["text"], "the latest note");
}

#[tokio::test]
async fn a_request_for_information_opens_an_action() {
    let server = Server::sandbox();
    for event in [
        json!({"type": "more_info_request"}),
        json!({"type": "more_info_request", "loincCodes": ["18748-4"]}),
    ] {
        let asked = server.pending().await.play_with(&event).await.expect(200);
        assert_eq!(states(&asked), "action_required pending");
        assert_eq!(each(&open_actions(&asked), "type"), ["payer_request_for_information"]);
        assert_eq!(asked["actions"][0]["requested"][0]["loinc"], event["loincCodes"][0]);
    }
}

#[tokio::test]
async fn patching_the_blockers_away_resolves_their_actions_and_no_others() {
    let server = Server::sandbox();
    for (case, expected) in [
        (server.create(&knee()).await, "ready_to_submit unknown"),
        (server.asked_for_information().await, "action_required pending"),
    ] {
        let opened =
            case.patch(&answers(&[("diabetes", json!({"valueBoolean": true}))])).await.expect(200);
        assert_eq!(states(&opened).split(' ').next(), Some("action_required"));
        let mended =
            case.patch(&answers(&[("a1c", json!({"valueDecimal": 6.9}))])).await.expect(200);
        assert_eq!(states(&mended), expected);
        assert!(case.events().await.contains(&"action.resolved".into()));
    }
}

#[tokio::test]
async fn resolving_a_request_for_information_makes_it_ready_and_it_can_be_asked_again() {
    let server = Server::sandbox();
    let case = server.asked_for_information().await;
    for action in ["1", "2"] {
        let note = case.attach_note().await;
        let resolved = case.resolve(action, &note).await.expect(200);
        assert_eq!(states(&resolved), "ready_to_submit pending");
        assert_eq!(states(&case.submit().await.expect(200)), "pending_payer pending");
        let asked = case.play("more_info_request").await.expect(200);
        assert_eq!(states(&asked), "action_required pending");
        assert!(
            asked["attachments"].as_array().unwrap().iter().all(|one| one["delivered"] == true)
        );
    }
}

#[tokio::test]
async fn every_open_state_can_be_cancelled() {
    let server = Server::sandbox();
    for (case, state) in [
        (server.create(&unanswered()).await, "needs_input"),
        (server.create(&knee()).await, "ready_to_submit"),
        (server.pending().await, "pending_payer"),
        (server.asked_for_information().await, "action_required"),
    ] {
        assert_eq!(case.read().await["workflowState"], state);
        let cancelled =
            case.post("/cancel", &json!({"reason": "Patient declined"})).await.expect(200);
        assert_eq!(states(&cancelled), "cancelled unknown");
        assert_eq!(open_actions(&cancelled), json!([]));
    }
}
