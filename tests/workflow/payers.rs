//! What reaches a payer. The remote one is a second pasgate, which validates strictly.

use serde_json::{Value, json};

use super::clinic::*;
use crate::support::*;

fn strict_payer() -> Server {
    Server::start(None, &[("PASGATE_VALIDATION", "strict")])
}

/// A gateway with the built-in templates as its own files, whose one payer is called `sandbox`.
fn config(origin: &str, version: &str, more: &str) -> String {
    let templates = pasgate_testkit::repository().join("crates/forms/templates");
    let payer = gateway_config(origin).replace("'acme'", "'sandbox'");
    let workflow = format!(
        "[workflow]\ntemplates = {templates:?}\npas_versions = {{ sandbox = '{version}' }}\n"
    );
    format!("{payer}{more}\n{workflow}")
}

fn gateway(origin: &str, version: &str, more: &str) -> Server {
    Server::with_config(&config(origin, version, more))
}

fn relay(payer: &Server) -> impl Fn(&Seen) -> Act + use<> {
    let origin = payer.url.clone();
    move |_| Act::Forward(origin.clone())
}

fn claims(peer: &Peer) -> Vec<Value> {
    peer.seen("$submit").iter().map(|seen| first_resource(&mut seen.json()).take()).collect()
}

#[tokio::test]
async fn each_built_in_template_meets_its_sandbox_rule() {
    let server = Server::sandbox();
    let payers = server.get("/v1/payers").await.expect(200);
    assert_eq!(each(&payers["data"], "id"), ["sandbox"]);
    assert_eq!(payers["data"][0]["templates"].as_array().unwrap().len(), 6);
    let (yes, word) = (json!({"valueBoolean": true}), |text| json!({"valueString": text}));
    let (three, day) = (json!({"valueInteger": 3}), json!({"valueDate": "2026-11-02"}));
    for (code, given, expected) in [
        ("95810", vec![("epworth", three.clone()), ("home-test", yes.clone())], "approved"),
        (
            "15822",
            vec![
                ("side", word("both")),
                ("complaints", word("x")),
                ("field-test", yes.clone()),
                ("field-loss", three.clone()),
            ],
            "denied",
        ),
        (
            "97110",
            vec![
                ("course", word("initial")),
                ("onset", day),
                ("visits-per-week", three),
                ("goals", word("x")),
            ],
            "modified",
        ),
        (
            "29881",
            vec![("side", word("left")), ("tear-on-mri", yes.clone()), ("locking", yes)],
            "approved",
        ),
    ] {
        let mut data = case_for(code, &given);
        let provider = |role| json!({"role": role, "npi": "1234567893", "lastName": "Muñoz"});
        data["providers"] = ["ordering", "operating", "referring"].map(provider).into();
        data["services"][0]["quantity"] = 20.into();
        let case = server.create(&data).await;
        case.submit().await.expect(200);
        let decided = server.await_state(&case.id, "completed").await;
        assert_eq!(decided["decisionDetails"]["items"][0]["decision"], expected, "{code}");
    }
}

#[tokio::test]
async fn requested_documents_go_as_attachments_and_changed_data_as_an_update() {
    let payer = strict_payer();
    for (version, is_changed) in
        [("2.1.0", false), ("2.0.1", true), ("2.1.0", true), ("2.2.1", true)]
    {
        let peer = Peer::start(relay(&payer));
        let gateway = gateway(&peer.url, version, "");
        let case = gateway.create(&mri()).await;
        case.submit().await.accepted();
        let asked = gateway.await_state(&case.id, "action_required").await;
        assert_eq!(
            each(&open_actions(&asked), "type"),
            ["payer_request_for_information"],
            "{asked}"
        );
        case.resolve("1", &case.attach_note().await).await.expect(200);
        if is_changed {
            case.patch(&json!({"services": [{"code": "72148", "startDate": "2027-03-01"}]}))
                .await
                .expect(200);
        }
        case.submit().await.accepted();
        let decided = gateway.await_state(&case.id, "completed").await;
        assert_eq!(decided["decisionState"], "approved");
        assert_eq!(each(&decided["actions"], "id"), ["1"], "the clinic is asked only once");

        let attachments = peer.seen("$submit-attachment");
        assert_eq!(attachments.len(), 1);
        assert!(attachments[0].path.contains(version));
        assert!(attachments[0].json().to_string().contains(&openssl::base64::encode_block(NOTE)));
        let claims = claims(&peer);
        assert_eq!(claims.len(), 1 + usize::from(is_changed));
        if is_changed {
            assert_eq!(claims[1]["related"][0]["claim"]["identifier"], claims[0]["identifier"][0]);
            assert_eq!(claims[1]["item"][0]["servicedDate"], "2027-03-01");
        }
    }
}

#[tokio::test]
async fn a_rejected_request_is_mended_and_sent_as_a_new_one() {
    let server = Server::sandbox();
    let case = server.create(&replaced(&knee(), "W2200417", "UNKNOWN")).await;
    let rejected = case.submit().await.expect(200);
    assert_eq!(states(&rejected), "action_required unknown");
    assert_eq!(each(&rejected["validationIssues"], "code"), ["payer_rejected"]);
    case.patch(&json!({"coverage": {"memberId": "W1"}})).await.expect(200);
    assert_eq!(states(&case.submit().await.expect(200)), "pending_payer pending");
}

#[tokio::test]
async fn a_payer_that_is_away_gets_the_request_later_and_then_its_cancellation() {
    let payer = strict_payer();
    let mut peer = Peer::down(relay(&payer));
    let gateway = gateway(&peer.url, "2.1.0", "");
    let case = gateway.create(&knee()).await;
    assert_eq!(case.submit().await.expect(202)["workflowState"], "submitting");
    case.command("cancel").await.refused(409, "authorization_not_cancellable");
    peer.come_up();
    assert!(gateway.await_state(&case.id, "pending_payer").await["deliveryFailure"].is_null());
    case.command("cancel").await.expect(200);
    payer.await_state(&text(&payer.authorizations().await[0]["id"]), "cancelled").await;
}

#[tokio::test]
async fn a_request_that_never_arrived_is_tried_again_or_replaced() {
    let payer = strict_payer();
    for (patch, bundles) in [(json!({}), 1), (json!({"coverage": {"memberId": "W2"}}), 2)] {
        let mut peer = Peer::down(relay(&payer));
        let gateway = gateway(&peer.url, "2.1.0", "on_unavailable = 'reject'");
        let case = gateway.create(&knee()).await;
        case.submit_with_key("k").await.refused(503, "unavailable");
        let ready = case.patch(&patch).await.expect(200);
        assert!(
            ready["workflowState"] == "ready_to_submit" && ready["deliveryFailure"].is_string()
        );
        assert!(case.events().await.contains(&"submission.failed".into()));
        peer.come_up();
        case.submit_with_key("k").await.accepted();
        gateway.await_state(&case.id, "pending_payer").await;
        let claims = claims(&peer);
        assert!(claims.len() == 1 && claims[0]["related"].is_null());
        assert_eq!(payer.authorizations().await[0]["memberId"], ready["memberId"]);
        let kinds = each(&case.artifacts().await, "type");
        assert_eq!(kinds.iter().filter(|kind| *kind == "request_bundle").count(), bundles);
    }
}

#[tokio::test]
async fn a_removed_attachment_is_not_sent_with_the_next_try() {
    let payer = strict_payer();
    let mut peer = Peer::down(relay(&payer));
    let gateway = gateway(&peer.url, "2.1.0", "on_unavailable = 'reject'");
    let case = gateway.create(&knee()).await;
    let wrong = case.attach_note().await;
    case.attach(&gateway.upload("text/plain", b"the right one").await).await.expect(201);
    case.submit_with_key("k").await.refused(503, "unavailable");
    case.detach(&wrong).await.expect(204);
    peer.come_up();
    case.submit_with_key("k").await.accepted();
    gateway.await_state(&case.id, "pending_payer").await;
    let sent = Vec::from_iter(peer.seen("$submit").iter().map(|seen| seen.json().to_string()));
    let holds = |content| sent.concat().contains(&openssl::base64::encode_block(content));
    assert_eq!((sent.len(), holds(NOTE), holds(b"the right one")), (1, false, true));
}

#[tokio::test]
async fn what_the_payer_may_have_cannot_be_removed_or_given_to_another_member() {
    let peer = Peer::start(|_| Act::Drop);
    let gateway = gateway(&peer.url, "2.1.0", "retry_for_s = 0");
    let case = gateway.create(&knee()).await;
    let note = case.attach_note().await;
    case.submit().await;
    gateway.await_state(&case.id, "ready_to_submit").await;
    case.detach(&note).await.refused(409, "authorization_attachments_not_mutable");
    for (patch, field) in [
        (json!({"coverage": {"memberId": "ZZ999"}}), "coverage.memberId"),
        (json!({"patient": {"birthDate": "1950-01-01"}}), "patient"),
        (json!({"requestedBy": {"npi": "1111111112"}}), "requestedBy.npi"),
    ] {
        let error = case.patch(&patch).await.refused(400, "validation_error");
        assert_eq!(each(&error["issues"], "field"), [field]);
    }
}

#[tokio::test]
async fn a_decision_beside_changed_data_is_marked() {
    let payer = strict_payer();
    let gateway = gateway(&payer.url, "2.1.0", "");
    let case = gateway.create(&mri()).await;
    case.submit().await.accepted();
    assert_eq!(
        gateway.await_state(&case.id, "action_required").await["hasUnsubmittedChanges"],
        false
    );
    case.patch(&json!({"services": [{"code": "72148", "quantity": 9}]})).await.expect(200);
    let theirs = Case { server: &payer, id: text(&payer.authorizations().await[0]["id"]) };
    theirs.resolve("1", &theirs.attach_note().await).await.expect(200);
    theirs.submit().await.accepted();
    let decided = gateway.await_state(&case.id, "completed").await;
    assert_eq!(decided["hasUnsubmittedChanges"], true);
    assert_eq!(decided["decisionDetails"]["items"][0]["quantity"], "1");
}

#[tokio::test]
async fn an_x12_payer_gets_the_case_and_its_documents() {
    let payer = Server::sandbox();
    let config = config(&payer.url, "2.1.0", "").replace("'fhir'", "'x12'");
    let gateway = Server::with_config(&config.replace("/fhir/{version}", "/sandbox/x12"));
    let case = gateway.create(&mri()).await;
    case.submit().await.accepted();
    assert_eq!(gateway.await_state(&case.id, "action_required").await["submissionChannel"], "x12");
    case.resolve("1", &case.attach_note().await).await.expect(200);
    case.submit().await.accepted();
    assert_eq!(gateway.await_state(&case.id, "completed").await["decisionState"], "approved");
}
