//! What subscribers receive, also when they fail or pasgate is killed.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;
use serde_json::json;

use super::listener::*;
use crate::support::*;
use crate::updates::update_of;

#[tokio::test]
async fn each_version_gets_a_handshake_and_then_the_decision() {
    let server = Server::start(None, &[("PASGATE_LOG", "trace")]);
    let listeners = VERSIONS.map(|version| (version, Listener::start()));
    let filters =
        ["identifier=", "orgIdentifier=http://hl7.org/fhir/sid/us-npi|", "org-identifier=1,"];
    for ((version, listener), filter) in listeners.iter().zip(filters) {
        let mut subscription = with_filter(&listener.subscription(), &format!("{filter}{CLINIC}"));
        subscription["channel"].as_object_mut().unwrap().remove("_payload");
        subscribe(&server, &format!("/fhir/{version}"), &subscription).await;
    }
    // Its decision is in the answer, and so in no notification.
    server.submit(&example("approved")).await;
    let id = authorization_id(&server.submit(&example("pended-then-approved")).await);
    for (version, listener) in &listeners {
        let event = listener.events(1).await.remove(0);
        let calls = listener.peer.seen("");
        let handshake = calls[0].json();
        assert_eq!(
            ["type", "status"].map(|name| status_value(&handshake, name)),
            ["handshake", "requested"]
        );
        assert_eq!((status_value(&event, "status"), event_numbers([&event])), ("active", vec![1]));
        for call in &calls {
            assert_eq!(call.header("authorization"), Some("Bearer listener-secret"));
            assert_eq!(call.header("content-type"), Some("application/fhir+json"));
            assert_valid(version, &call.json());
        }
        let response = server.get(focus_path(&event)).await.expect(200);
        assert_eq!((decisions(&response), authorization_id(&response)), ("A1".into(), id.clone()));
        assert_eq!(event["entry"][1]["fullUrl"].as_str(), focus(&event));
        assert_eq!(event["entry"][1].get("resource"), (*version != "2.0.1").then_some(&response));
    }
    assert!(!server.log().contains("listener-secret"));
}

#[tokio::test]
async fn events_wait_in_order_for_a_subscriber_through_kill_9() {
    let (mut server, listener) = (Server::sandbox(), Listener::start());
    let path = subscribe(&server, "/fhir", &listener.subscription()).await;
    await_status(&server, &path, "active").await;
    listener.answer_with(500);
    let requests: Vec<_> = (0..20).map(|number| numbered("pended-then-approved", number)).collect();
    let responses = join_all(requests.iter().map(|request| server.submit(request))).await;
    let failing = await_status(&server, &path, "error").await;
    assert!(failing["error"].as_str().unwrap().contains("HTTP 500"));
    server.restart();
    eventually("all are numbered", async || {
        (event_count(&server, &path).await == 20).then_some(())
    })
    .await;
    assert!(
        event_numbers(&listener.peer.seen("").iter().map(Seen::json).collect::<Vec<_>>())
            .iter()
            .all(|n| *n == 1)
    );

    listener.answer_with(202);
    let events = listener.events(20).await;
    assert_eq!(event_numbers(&events), (1..=20).collect::<Vec<_>>());
    let ids = |all: &[_]| all.iter().map(authorization_id).collect::<HashSet<_>>();
    assert_eq!(ids(&events), ids(&responses));
    assert!(await_status(&server, &path, "active").await.get("error").is_none());

    let range = format!("{path}/$events?eventsSinceNumber=3&eventsUntilNumber=4");
    let again = server.get(&range).await.expect(200);
    assert_eq!(
        (event_numbers([&again]), status_value(&again, "type")),
        (vec![3, 4], "query-event")
    );
    assert_eq!(again["entry"][1], events[2]["entry"][1]);
    assert_valid("2.1.0", &again);
    let input = json!({ "resourceType": "Parameters", "parameter": [
        { "name": "eventsSinceNumber", "valueString": "20" }, { "name": "content", "valueCode": "empty" },
    ] });
    let last = server.post(&format!("{path}/$events"), &input).await.expect(200);
    assert_eq!((event_numbers([&last]), focus(&last)), (vec![20], None));
    server.get(&format!("{path}/$events?eventsSinceNumber=-1")).await.expect(400);
    assert_valid("2.1.0", &server.get(&format!("{path}/$status")).await.expect(200));
}

#[tokio::test]
async fn silent_subscribers_hold_up_no_other() {
    let (server, listener) = (Server::sandbox(), Listener::start());
    let silent = Peer::start(|_| Act::Stall);
    let mut subscription = subscription_to(&silent.url);
    subscription["channel"]["extension"] =
        json!([{ "url": format!("{BACKPORT}-timeout"), "valueUnsignedInt": 60 }]);
    for _ in 0..50 {
        subscribe(&server, "/fhir", &subscription).await;
    }
    eventually("all are being called", async || (silent.seen("").len() == 50).then_some(())).await;
    subscribe(&server, "/fhir", &listener.subscription()).await;
    server.submit(&example("pended-then-approved")).await;
    listener.events(1).await;
    let unanswered = server.get("/fhir/Subscription?status=requested").await.expect(200);
    assert_eq!(unanswered["total"], 50, "none of their calls had to end first");
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_an_update_resumes_what_was_given_up() {
    let server = Server::start(None, &[("PASGATE_SUBSCRIPTIONS__RETRY_FOR_S", "1")]);
    let listener = Listener::start();
    let location = format!("Location: {}\r\n", listener.peer.url);
    let redirecting = Peer::start(move |_| Act::Headers(307, location.clone()));
    let path = subscribe(&server, "/fhir", &subscription_to(&redirecting.url)).await;
    let has_stopped =
        async || server.get(&path).await.text().contains("stopped trying").then_some(());
    eventually("pasgate gives up", has_stopped).await;
    let attempts = redirecting.seen("").len();
    server.submit(&example("pended-then-approved")).await;
    eventually("it is numbered", async || (event_count(&server, &path).await == 1).then_some(()))
        .await;
    assert!(listener.peer.seen("").is_empty());

    put(&server, &path, &listener.subscription()).await.expect(200);
    assert_eq!(decisions(&listener.events(1).await[0]), "A1");
    assert!(attempts >= 2 && redirecting.seen("").len() == attempts);
}

#[tokio::test]
async fn heartbeats_come_when_asked_for_and_nothing_after_the_end() {
    let server = Server::sandbox();
    let [beating, quiet, ended] = [(); 3].map(|()| Listener::start());
    let mut subscription = beating.subscription();
    subscription["channel"]["extension"] =
        json!([{ "url": format!("{BACKPORT}-heartbeat-period"), "valueUnsignedInt": 1 }]);
    subscribe(&server, "/fhir", &subscription).await;
    subscribe(&server, "/fhir", &quiet.subscription()).await;
    subscription["channel"]["endpoint"] = json!(ended.peer.url);
    subscription["end"] = json!(jiff::Timestamp::now() + std::time::Duration::from_secs(1));
    let path = subscribe(&server, "/fhir", &subscription).await;
    await_status(&server, &path, "off").await;

    server.submit(&example("pended-then-approved")).await;
    quiet.events(1).await;
    assert_valid("2.1.0", &beating.await_taken("heartbeat", 2).await[1]);
    assert!(quiet.taken("heartbeat").is_empty() && ended.taken("heartbeat").is_empty());
    assert_eq!(event_count(&server, &path).await, 0);
}

#[tokio::test]
async fn a_request_that_could_not_be_delivered_is_announced() {
    let (payer, listener) = (Peer::down(|_| Act::Drop), Listener::start());
    let gateway = Server::with_config(&(gateway_config(&payer.url) + "retry_for_s = 2\n"));
    subscribe(&gateway, "/fhir", &listener.subscription()).await;
    gateway.submit(&example("approved")).await;
    let event = listener.events(1).await.remove(0);
    assert_eq!(resources(&event, "ClaimResponse")[0]["outcome"], "error");
    assert_valid("2.1.0", &event);
}

#[tokio::test]
async fn each_event_tells_the_state_of_its_own_moment() {
    let (payer, listener) = (Server::sandbox(), Listener::start());
    let (origin, updates) = (payer.url.clone(), AtomicUsize::new(0));
    // The update is turned away while its sender waits, and refused when it comes again.
    let line = Peer::start(move |seen| {
        if !(seen.path.ends_with("$submit") && seen.json().to_string().contains("PA-second")) {
            return Act::Forward(origin.clone());
        }
        Act::Reply(if updates.fetch_add(1, Ordering::Relaxed) == 0 { 429 } else { 422 }, Vec::new())
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    listener.answer_with(503);
    let path = subscribe(&gateway, "/fhir", &listener.subscription()).await;
    let request = example("needs-document");
    gateway.submit(&request).await;
    gateway.submit(&update_of(&request, "second")).await;
    eventually("it is refused", async || (event_count(&gateway, &path).await == 1).then_some(()))
        .await;
    gateway.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200);
    eventually("it is decided", async || (event_count(&gateway, &path).await == 2).then_some(()))
        .await;

    listener.answer_with(200);
    let events = listener.events(2).await;
    let [refusal, approval] = [0, 1].map(|at| resources(&events[at], "ClaimResponse")[0]);
    assert!(refusal["outcome"] == "error" && refusal["request"].to_string().contains("second"));
    assert!(decisions(approval) == "A1" && !approval["request"].to_string().contains("second"));
    assert_valid("2.1.0", &events[0]);
}
