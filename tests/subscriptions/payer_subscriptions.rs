//! pasgate keeps its Subscriptions at a payer: one each, whatever gets lost.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::future::join_all;
use pasgate_testkit::Postgres;
use serde_json::{Value, json};

use super::listener::*;
use super::relay::*;
use crate::support::*;

fn path_of(subscription: &Value) -> String {
    format!("/fhir/Subscription/{}", subscription["id"].as_str().expect("it has an id"))
}

fn calls(line: &Peer, method: &str) -> usize {
    let is_such =
        |seen: &&Seen| seen.head.starts_with(method) && seen.path.contains("/Subscription");
    line.seen("").iter().filter(is_such).count()
}

async fn await_more_checks(line: &Peer) {
    let before = calls(line, "GET");
    eventually("it has checked again", async || (calls(line, "GET") > before + 3).then_some(()))
        .await;
}

#[tokio::test]
async fn there_is_one_for_each_version_and_requester_in_use() {
    let Relay { payer, mut gateway, to_payer, to_gateway: _line } = Relay::start(&[]);
    gateway.post("/fhir/2.2.1/Claim/$submit", &example("approved")).await.expect(200);
    for number in 0..2 {
        let request = numbered("pended", number);
        gateway.submit(&request).await;
        gateway.submit(&replaced(&numbered("pended", number + 2), CLINIC, "1999999984")).await;
        gateway
            .post("/fhir/2.0.1/Claim/$submit", &numbered("pended", number + 4))
            .await
            .expect(200);
        gateway.post("/fhir/2.2.1/Claim/$submit", &sent_by("EHR-1", number + 6)).await.expect(200);
        await_subscriptions(&payer, 4).await;
        await_more_checks(&to_payer.peer).await;
        gateway.restart();
    }
    let describe = |own: &Value| {
        let filter = own["_criteria"]["extension"][0]["valueString"].as_str().unwrap();
        let endpoint = own["channel"]["endpoint"].as_str().unwrap();
        format!("{} {filter}", endpoint.rsplit_once("/notifications/acme/").unwrap().1)
    };
    let mut all: Vec<_> = await_subscriptions(&payer, 4).await.iter().map(describe).collect();
    all.sort();
    let expected = [
        "2.0.1 identifier=8189991234",
        "2.1.0 org-identifier=1999999984",
        "2.1.0 org-identifier=8189991234",
        "2.2.1 org-identifier=EHR-1",
    ];
    assert_eq!((all, calls(&to_payer.peer, "POST")), (expected.map(String::from).to_vec(), 4));
}

#[tokio::test]
async fn one_that_the_payer_loses_or_stops_is_restored_until_it_is_no_longer_wanted() {
    let Relay { payer, mut gateway, to_payer, to_gateway } = Relay::start(&[]);
    gateway.submit(&example("pended")).await;
    let mut first = await_subscriptions(&payer, 1).await.remove(0);
    first["status"] = json!("off");
    put(&payer, &path_of(&first), &first).await.expect(200);
    assert_eq!(await_subscriptions(&payer, 1).await[0]["id"], first["id"]);
    delete(&payer, &path_of(&first)).await.expect(204);
    assert_ne!(await_subscriptions(&payer, 1).await[0]["id"], first["id"]);

    let (file, token) = (gateway.folder().join("pasgate.toml"), "a-token-of-the-operator");
    let config = subscribing_config(&to_payer.peer.url, &to_gateway.peer.url);
    std::fs::write(
        &file,
        config.replace("subscribe =", &format!("token = '{token}', subscribe =")),
    )
    .unwrap();
    gateway.restart();
    let has_token =
        async || payer.get("/fhir/Subscription").await.text().contains(token).then_some(());
    eventually("the payer has the new token", has_token).await;
    let id = authorization_id(&gateway.submit(&example("pended-then-approved")).await);
    gateway.await_state(&id, "completed").await;

    std::fs::write(&file, gateway_config(&to_payer.peer.url)).unwrap();
    gateway.restart();
    await_subscriptions(&payer, 0).await;
    assert!(!gateway.log().contains(token));
}

/// A gateway behind `script`, whose own address leads to a listener.
async fn subscribe_through(
    script: impl Fn(&Seen) -> Act + Send + Sync + 'static,
) -> (Peer, Server, Listener) {
    let (line, inbox) = (Peer::start(script), Listener::start());
    let gateway = Server::with_config(&subscribing_config(&line.url, &inbox.peer.url));
    gateway.submit(&example("pended")).await;
    (line, gateway, inbox)
}

#[tokio::test]
async fn a_lost_answer_makes_no_second_one() {
    let (payer, is_first) = (Server::sandbox(), AtomicBool::new(true));
    let origin = payer.url.clone();
    let (line, _gateway, _inbox) = subscribe_through(move |seen| {
        if seen.path.ends_with("/Subscription") && is_first.swap(false, Ordering::Relaxed) {
            Act::ForwardAndDrop(origin.clone())
        } else {
            Act::Forward(origin.clone())
        }
    })
    .await;
    await_more_checks(&line).await;
    await_subscriptions(&payer, 1).await;
    assert_eq!(calls(&line, "POST"), 1);
}

#[tokio::test]
async fn a_payer_that_shows_none_does_not_get_one_at_each_check() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let (line, _gateway, _inbox) = subscribe_through(move |seen| {
        if seen.head.starts_with("GET") {
            Act::Reply(404, Vec::new())
        } else {
            Act::Forward(origin.clone())
        }
    })
    .await;
    await_more_checks(&line).await;
    await_more_checks(&line).await;
    await_subscriptions(&payer, 1).await;
    assert_eq!(calls(&line, "POST"), 2);
}

#[tokio::test]
async fn two_nodes_subscribe_once_and_number_their_events_without_a_gap() {
    let Some(cluster) = Postgres::start() else { return };
    let environment = [("PASGATE_STORE", &*cluster.database())];
    let Relay { payer, gateway, to_payer, to_gateway } = Relay::start(&environment);
    let config = subscribing_config(&to_payer.peer.url, &to_gateway.peer.url);
    let (nodes, ehr) = ([gateway, Server::start(Some(&config), &environment)], Listener::start());
    join_all([0, 1].map(async |n| nodes[n].submit(&numbered("pended", n)).await)).await;
    await_subscriptions(&payer, 1).await;
    subscribe(&nodes[1], "/fhir", &ehr.subscription()).await;

    let submit = async |n: usize| nodes[n % 2].submit(&numbered("pended-then-approved", n)).await;
    let responses = join_all((0..30).map(submit)).await;
    let events = ehr.events(30).await;
    assert_eq!(event_numbers(&events), (1..=30).collect::<Vec<_>>());
    let ids = |all: &[_]| all.iter().map(authorization_id).collect::<HashSet<_>>();
    assert_eq!((ids(&events), calls(&to_payer.peer, "POST")), (ids(&responses), 1));
}
