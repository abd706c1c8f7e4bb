//! A gateway before a payer that works, is slow, is away, or talks nonsense.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;
use parking_lot::Mutex;
use reqwest::Method;
use serde_json::{Value, json};

use crate::submit::{OUTCOMES, assert_closed_and_echoed};
use crate::support::*;

/// A line to `payer` on which the first `$submit` meets `fault`.
fn line_with_fault(payer: &Server, fault: fn(String) -> Act) -> Peer {
    let (origin, submissions) = (payer.url.clone(), AtomicUsize::new(0));
    Peer::start(move |seen: &Seen| {
        let is_first =
            seen.path.ends_with("$submit") && submissions.fetch_add(1, Ordering::Relaxed) == 0;
        if is_first { fault(origin.clone()) } else { Act::Forward(origin.clone()) }
    })
}

fn paths(line: &Peer) -> Vec<String> {
    line.seen("").iter().filter_map(|seen| Some(seen.path.rsplit_once('$')?.1.to_owned())).collect()
}

#[track_caller]
fn assert_unconfirmed(response: &Value) {
    assert_eq!(decisions(response), "A4");
    assert!(response.to_string().contains("has not confirmed"));
}

#[tokio::test]
async fn a_second_pasgate_works_as_the_payer() {
    let payer = Server::sandbox();
    let gateway = Server::with_config(&gateway_config(&payer.url));
    for (number, version) in VERSIONS.into_iter().enumerate() {
        let path = format!("/fhir/{version}/Claim/$submit");
        for (name, expected, workflow, _) in OUTCOMES {
            let response = gateway.post(&path, &numbered(name, number)).await.expect(200);
            assert_eq!(decisions(&response), expected, "{name} on {version}");
            assert_closed_and_echoed(&numbered(name, number), &response);
            assert_eq!(
                gateway.authorization(&authorization_id(&response)).await["workflowState"],
                workflow
            );
        }
        gateway.post(&path, &numbered("pended-then-approved", number)).await.expect(200);
    }
    for case in gateway.authorizations().await.iter().step_by(OUTCOMES.len() + 1) {
        assert_eq!(
            gateway.await_state(case["id"].as_str().unwrap(), "completed").await["decisionState"],
            "approved"
        );
    }
}

#[tokio::test]
async fn identical_requests_at_once_make_one_authorization_and_one_unchanged_call() {
    let payer = Server::sandbox();
    let line = line_with_fault(&payer, Act::Forward);
    let gateway = Server::with_config(&gateway_config(&line.url));
    let file = pasgate_testkit::repository().join("examples/approved.json");
    let body =
        std::fs::read_to_string(file).unwrap().replace(r#""value": 1,"#, r#""value": 1.50,"#);
    let submit =
        || Reply::of(gateway.request(Method::POST, "/fhir/Claim/$submit").body(body.clone()));
    for reply in join_all((0..50).map(|_| submit())).await {
        assert_eq!(decisions(&reply.expect(200)), "A1");
    }
    assert_eq!(
        (gateway.authorizations().await.len(), paths(&line)),
        (1, vec!["submit".to_owned()])
    );
    assert!(body.contains("1.50") && line.seen("")[0].body == body.as_bytes());
    assert_eq!(line.seen("")[0].json()["type"], "collection");
    assert_eq!(line.seen("")[0].header("authorization"), Some("Bearer sandbox"));
}

#[tokio::test]
async fn kill_9_under_load_loses_no_acknowledged_request() {
    let payer = Server::sandbox();
    let mut gateway = Server::with_config(&gateway_config(&payer.url));
    let acknowledged = Arc::new(Mutex::new(Vec::new()));
    for round in 0..3 {
        let requests = (0..60).map(|number| {
            gateway
                .request(Method::POST, "/fhir/Claim/$submit")
                .json(&numbered("approved", round * 100 + number))
        });
        let load = requests.map(|request| {
            let acknowledged = Arc::clone(&acknowledged);
            tokio::spawn(async move {
                if let Ok(reply) = Reply::try_of(request).await {
                    acknowledged.lock().push(authorization_id(&reply.expect(200)));
                }
            })
        });
        let (before, load): (_, Vec<_>) = (acknowledged.lock().len(), load.collect());
        while acknowledged.lock().len() < before + 5 {
            assert!(!load.iter().all(|task| task.is_finished()), "the load ended without answers");
            tokio::task::yield_now().await;
        }
        gateway.kill();
        assert!(join_all(load).await.iter().all(Result::is_ok));
        gateway.restart();
    }
    let all_approved = async || {
        Some(gateway.authorizations().await)
            .filter(|all| all.iter().all(|case| case["decisionState"] == "approved"))
    };
    let stored = eventually("every stored request is decided", all_approved).await;
    let ids: HashSet<_> = stored.iter().filter_map(|case| case["id"].as_str()).collect();
    assert!(acknowledged.lock().iter().all(|id| ids.contains(id.as_str())));
    assert_eq!(payer.authorizations().await.len(), stored.len());
}

#[tokio::test]
async fn a_payer_that_is_down_gets_the_request_once_it_is_back_even_across_a_restart() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let mut line = Peer::down(move |_| Act::Forward(origin.clone()));
    let mut gateway = Server::with_config(&gateway_config(&line.url));
    let response = gateway.submit(&example("approved")).await;
    assert_unconfirmed(&response);
    assert_unconfirmed(&gateway.submit(&example("approved")).await);
    gateway.restart();
    line.come_up();
    assert_eq!(
        gateway.await_state(&authorization_id(&response), "completed").await["decisionState"],
        "approved"
    );
    assert_eq!(line.seen("$submit").len(), 1);
}

#[tokio::test]
async fn what_waited_in_a_backup_is_not_sent_again_after_a_restore() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let mut line = Peer::down(move |_| Act::Forward(origin.clone()));
    let config = gateway_config(&line.url);
    let mut gateway = Server::with_config(&config);
    let id = authorization_id(&gateway.submit(&example("approved")).await);
    gateway.stop().await;
    let store = crate::storage::restored_copy(&gateway);
    line.come_up();
    gateway.restart();
    gateway.await_state(&id, "completed").await;
    let restored = Server::start(Some(&config), &[("PASGATE_STORE", &store)]);
    assert_eq!(restored.await_state(&id, "completed").await["decisionState"], "approved");
    assert_eq!(paths(&line), ["submit", "inquire"]);
}

#[tokio::test]
async fn a_lost_answer_is_found_by_inquiry_and_nothing_is_sent_again() {
    for version in VERSIONS {
        let payer = Server::sandbox();
        payer.submit(&numbered("denied", 2)).await;
        let line = line_with_fault(&payer, Act::ForwardAndDrop);
        let gateway = Server::with_config(&gateway_config(&line.url));
        let response = gateway
            .post(&format!("/fhir/{version}/Claim/$submit"), &example("denied"))
            .await
            .expect(200);
        assert_unconfirmed(&response);
        assert_eq!(
            gateway.await_state(&authorization_id(&response), "completed").await["decisionState"],
            "denied"
        );
        assert_eq!(paths(&line), ["submit", "inquire"], "{version}");
    }
}

#[tokio::test]
async fn a_request_that_the_payer_lacks_is_sent_again_unchanged() {
    let faults: [fn(String) -> Act; 3] =
        [|_| Act::Drop, |_| Act::Reply(500, vec![]), |_| Act::Stall];
    for fault in faults {
        let payer = Server::sandbox();
        let line = line_with_fault(&payer, fault);
        let gateway = Server::with_config(&(gateway_config(&line.url) + "timeout_ms = 4000"));
        let response = gateway.submit(&example("approved")).await;
        assert_unconfirmed(&response);
        gateway.await_state(&authorization_id(&response), "completed").await;
        assert_eq!(paths(&line)[..2], ["submit", "inquire"]);
        assert_eq!(line.seen("$submit")[0].body, line.seen("$submit")[1].body);
    }
}

#[tokio::test]
async fn the_answer_to_an_earlier_request_with_the_same_identifiers_is_not_taken() {
    let payer = Server::sandbox();
    let (origin, submissions) = (payer.url.clone(), AtomicUsize::new(0));
    let line = Peer::start(move |seen| {
        let is_second =
            seen.path.ends_with("$submit") && submissions.fetch_add(1, Ordering::Relaxed) == 1;
        if is_second { Act::Drop } else { Act::Forward(origin.clone()) }
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    let mut request = example("modified");
    first_resource(&mut request)["item"][0]["quantity"]["value"] = json!(10);
    assert_eq!(decisions(&gateway.submit(&request).await), "A1");
    let id = authorization_id(&gateway.submit(&example("modified")).await);
    gateway.await_state(&id, "completed").await;
    assert_eq!(decisions(&gateway.submit(&example("modified")).await), "A6");
}

#[tokio::test]
async fn an_answer_that_is_unreadable_or_about_somebody_else_is_flagged_and_not_relayed() {
    let approval = Server::sandbox().submit(&example("approved")).await;
    let mut undecided = approval.clone();
    first_resource(&mut undecided)["item"][0]["itemSequence"] = json!(9);
    let answers = [
        ("<html>Welcome</html>".to_owned(), "not JSON"),
        (json!({ "resourceType": "Patient" }).to_string(), "not a Bundle"),
        (replaced(&approval, "M10000001", "M2").to_string(), "another patient"),
        (
            replaced(&replaced(&approval, "1968-04-12", "1999-09-09"), "Alex", "Kim").to_string(),
            "another patient",
        ),
        (replaced(&approval, "Claim/approved", "Claim/other").to_string(), "another claim"),
        (replaced(&approval, "PA-1001", "PA-7").to_string(), "another claim"),
        (undecided.to_string(), "none of the items"),
    ];
    for (answer, reason) in answers {
        let payer = Peer::start(move |_| Act::Reply(200, answer.clone().into_bytes()));
        let gateway = Server::with_config(&gateway_config(&payer.url));
        let response = gateway.submit(&example("approved")).await;
        assert_unconfirmed(&response);
        let id = authorization_id(&response);
        assert!(
            gateway.authorization(&id).await["flag"].as_str().unwrap().contains(reason),
            "{reason}"
        );
        assert!(gateway.event_types(&id).await.contains(&"payer.response_unusable".to_owned()));
        eventually("the payer was asked twice", async || payer.seen("$inquire").get(1).map(drop))
            .await;
        assert_eq!(payer.seen("$submit").len(), 1, "{reason}");
    }
}

#[tokio::test]
async fn when_retries_are_used_up_the_case_is_ready_to_be_sent_again() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let mut line = Peer::down(move |_| Act::Forward(origin.clone()));
    let gateway = Server::with_config(&(gateway_config(&line.url) + "retry_for_s = 1"));
    let id = authorization_id(&gateway.submit(&example("approved")).await);
    gateway.await_state(&id, "ready_to_submit").await;
    assert!(gateway.event_types(&id).await.contains(&"submission.failed".to_owned()));
    assert_eq!(first_resource(&mut gateway.inquire(&example("inquiry")).await)["outcome"], "error");
    line.come_up();
    let again = gateway.submit(&example("approved")).await;
    assert_eq!((decisions(&again).as_str(), authorization_id(&again)), ("A1", id));
}

#[tokio::test]
async fn on_unavailable_reject_gives_503_and_leaves_the_retry_to_the_client() {
    let payer = Server::sandbox();
    let line = line_with_fault(&payer, |_| Act::Headers(429, "Retry-After: 1\r\n".into()));
    let gateway = Server::with_config(&(gateway_config(&line.url) + "on_unavailable = 'reject'"));
    let refused = gateway.post("/fhir/Claim/$submit", &example("approved")).await;
    assert!(refused.status == 503 && refused.headers.contains_key("retry-after"));
    assert_eq!(gateway.authorizations().await[0]["workflowState"], "ready_to_submit");
    assert_eq!(decisions(&gateway.submit(&example("approved")).await), "A1");
    assert_eq!(paths(&line), ["submit", "submit"]);
}

#[tokio::test]
async fn a_refusal_by_the_payer_is_passed_on_and_not_repeated() {
    let outcome = json!({ "resourceType": "OperationOutcome", "issue": [{ "severity": "error", "code": "value", "diagnostics": "not our member" }] });
    let payer = Peer::start(move |_| Act::json(400, &outcome));
    let gateway = Server::with_config(&gateway_config(&payer.url));
    for _ in 0..2 {
        assert!(
            gateway
                .post("/fhir/Claim/$submit", &example("approved"))
                .await
                .expect(422)
                .to_string()
                .contains("not our member")
        );
    }
    assert_eq!(
        (payer.seen("").len(), &gateway.authorizations().await[0]["workflowState"]),
        (1, &json!("action_required"))
    );
}

#[tokio::test]
async fn a_stop_signal_lets_a_running_request_end() {
    let payer = Peer::start(|_| Act::Stall);
    let mut gateway = Server::with_config(&(gateway_config(&payer.url) + "timeout_ms = 2000"));
    let running = tokio::spawn(Reply::of(
        gateway.request(Method::POST, "/fhir/Claim/$submit").json(&example("approved")),
    ));
    eventually("the payer has the request", async || payer.seen("").pop()).await;
    assert!(gateway.stop().await.success());
    let reply = running.await.unwrap();
    assert_unconfirmed(&reply.expect(200));
    let log = gateway.log();
    assert!(
        log.contains(reply.headers["x-request-id"].to_str().unwrap()) && !log.contains("M10000001")
    );
}
