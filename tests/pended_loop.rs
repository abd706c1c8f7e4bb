//! The whole way of a pended request, between an EHR, a gateway, and a second pasgate as the payer.

use serde_json::{Value, json};

use crate::subscriptions::listener::*;
use crate::subscriptions::relay::{Relay, await_subscriptions};
use crate::support::*;

/// `between_steps` gets the gateway after each step.
async fn run(version: &str, between_steps: fn(&mut Server)) {
    let Relay { payer, mut gateway, to_payer, to_gateway } = Relay::start(&[]);
    let (ehr, base) = (Listener::start(), format!("/fhir/{version}"));
    let mut subscription = ehr.subscription();
    if version == "2.0.1" {
        subscription["channel"]["_payload"]["extension"][0]["valueCode"] = json!("id-only");
    }
    let created = gateway.post(&format!("{base}/Subscription"), &subscription).await.expect(201);
    between_steps(&mut gateway);
    ehr.await_taken("handshake", 1).await;
    between_steps(&mut gateway);

    let request = example("needs-document");
    let pended = gateway.post(&format!("{base}/Claim/$submit"), &request).await.expect(200);
    let id = authorization_id(&pended);
    assert_eq!(decisions(&pended), "A4");
    between_steps(&mut gateway);

    let pas_task = resources(&pended, "Task")[0];
    let task_path = format!("{base}/Task/{}", pas_task["id"].as_str().expect("it has an id"));
    let task = gateway.get(&task_path).await.expect(200);
    let operation = format!("{base}/$submit-attachment");
    assert_eq!(task["status"], "requested");
    assert_eq!(pas_task["input"][0]["valueUrl"], format!("{}{operation}", to_gateway.peer.url));
    await_subscriptions(&payer, 1).await;
    between_steps(&mut gateway);

    to_gateway.refuse(true);
    ehr.answer_with(503);
    let attachment = example("attachment");
    let receipt = gateway.post(&operation, &attachment).await.expect(200);
    between_steps(&mut gateway);

    let at_payer = payer.authorizations().await.remove(0);
    payer.await_state(at_payer["id"].as_str().expect("it has an id"), "completed").await;
    assert_eq!(gateway.authorization(&id).await["workflowState"], "pending_payer");
    between_steps(&mut gateway);

    to_gateway.refuse(false);
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "approved");
    between_steps(&mut gateway);

    ehr.answer_with(200);
    let event = ehr.events(1).await.remove(0);
    between_steps(&mut gateway);

    let decided = gateway.get(focus_path(&event)).await.expect(200);
    assert_eq!((decisions(&decided), authorization_id(&decided)), ("A1".into(), id.clone()));
    assert_eq!(event["entry"][1].get("resource"), (version != "2.0.1").then_some(&decided));
    let inquiry = example("inquiry");
    let found = gateway.post(&format!("{base}/Claim/$inquire"), &inquiry).await.expect(200);
    assert_eq!((decisions(&found), authorization_id(&found)), ("A1".into(), id));
    let completed = gateway.get(&task_path).await.expect(200);
    assert_eq!(completed["status"], "completed");

    let path = format!("{base}/Subscription/{}", created["id"].as_str().expect("it has an id"));
    assert_eq!(event_count(&gateway, &path).await, 1);
    assert_eq!((to_payer.peer.seen("$submit").len(), payer.authorizations().await.len()), (1, 1));
    let peers = [&ehr.peer, &to_payer.peer, &to_gateway.peer];
    let tapped = peers.into_iter().flat_map(|peer| [peer.seen(""), peer.answers()].concat());
    let tapped: Vec<Value> =
        tapped.filter(|seen| !seen.body.is_empty()).map(|seen| seen.json()).collect();
    let sent = [subscription, request, attachment, inquiry];
    let received = [created, pended, task, receipt, decided, found, completed];
    for message in sent.iter().chain(&received).chain(&tapped) {
        assert_valid(version, message);
    }
}

#[tokio::test]
async fn a_pended_request_is_approved_after_its_attachment() {
    for version in VERSIONS {
        run(version, |_| {}).await;
    }
}

#[tokio::test]
async fn kill_9_between_any_two_steps_changes_nothing() {
    for version in VERSIONS {
        run(version, Server::restart).await;
    }
}
