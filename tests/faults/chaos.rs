//! Requests go on while nodes are killed, the database crashes and the payer fails.
//!
//! `FAULT_REQUESTS=10000` gives the long form, and `FAULT_SEED` other faults.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use pasgate_testkit::Postgres;
use serde_json::Value;

use super::payer::{FaultyPayer, about, decision, draw, number_in};
use crate::subscriptions::listener::{
    Listener, await_status, event_count, event_numbers, subscribe,
};
use crate::support::*;

const CLIENTS: usize = 16;
/// Something is killed once in each stretch of at most this many requests.
const LONGEST_STRETCH: u64 = 200;
const FEWEST_STRETCHES: u64 = 4;

/// The authorization's id and the decision, as each request's 200 gave them.
type Acknowledged = Arc<Mutex<BTreeMap<u64, (String, String)>>>;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("the variable is a number"))
}

#[tokio::test(flavor = "multi_thread")]
async fn on_sled_nothing_is_lost_repeated_or_untold() {
    run(None).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn on_two_postgres_nodes_nothing_is_lost_repeated_or_untold() {
    let Some(cluster) = Postgres::start() else { return };
    run(Some(cluster)).await;
}

async fn run(mut cluster: Option<Postgres>) {
    let (count, seed) = (setting("FAULT_REQUESTS", 160), setting("FAULT_SEED", 1));
    let (payer, listener) = (FaultyPayer::start(seed).await, Listener::start());
    let config = gateway_config(&payer.peer.url) + "timeout_ms = 1500\n";
    let (store, node_count) =
        cluster.as_ref().map_or(("sled:data".into(), 1), |cluster| (cluster.database(), 2));
    let start = |_| Server::start(Some(&config), &[("PASGATE_STORE", &store)]);
    let mut nodes: Vec<_> = (0..node_count).map(start).collect();
    let subscription = subscribe(&nodes[0], "/fhir", &listener.subscription()).await;
    await_status(&nodes[0], &subscription, "active").await;

    let acknowledged = Acknowledged::default();
    let stretch = count.div_ceil(FEWEST_STRETCHES).min(LONGEST_STRETCH);
    for (turn, first) in (0..count).step_by(stretch as usize).enumerate() {
        let numbers = first..count.min(first + stretch);
        let moment = first + draw([seed, first, u64::MAX], (numbers.end - first).div_ceil(2));
        let urls = nodes.iter().map(|node| node.url.clone()).collect();
        let load = tokio::spawn(submit_all(numbers, urls, Arc::clone(&acknowledged)));
        while acknowledged.lock().len() as u64 <= moment && !load.is_finished() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        match &mut cluster {
            Some(cluster) if turn % 3 == 1 => {
                cluster.crash();
                cluster.resume();
            }
            _ => nodes[turn % node_count].restart(),
        }
        load.await.expect("every request is acknowledged in the end");
    }

    let acknowledged = acknowledged.lock().clone();
    check_cases(&nodes[0], &acknowledged).await;
    let told = check_notifications(&nodes[0], &subscription, &listener, &acknowledged).await;
    let ledger = payer.ledger.lock();
    let not_once: Vec<_> = (0..count).filter(|n| ledger.taken.get(n) != Some(&1)).collect();
    assert_eq!(not_once, [0; 0], "the payer must take each request once");
    assert_eq!(ledger.faults.len(), 3, "some fault never happened: {:?}", ledger.faults);
    let kills = count.div_ceil(stretch);
    println!("{count} requests, {kills} kills, {told} notified, payer faults {:?}", ledger.faults);
}

/// Sends each request, as an EHR would, until some node answers 200.
async fn submit_all(numbers: std::ops::Range<u64>, urls: Vec<String>, acknowledged: Acknowledged) {
    let client = reqwest::Client::builder().no_proxy().build().expect("a client can be built");
    let template = example("approved").to_string();
    let submit = async |number: u64| {
        let deadline = tokio::time::Instant::now() + Duration::from_mins(3);
        for url in urls.iter().cycle().skip(number as usize % urls.len()) {
            let request = client.post(format!("{url}/fhir/Claim/$submit")).bearer_auth("sandbox");
            let request = request.header("content-type", "application/fhir+json");
            let reply = Reply::try_of(request.body(about(number, &template))).await;
            if let Some(reply) = reply.ok().filter(|reply| ![429, 503].contains(&reply.status)) {
                let response = reply.expect(200);
                let answer = (authorization_id(&response), decisions(&response));
                return drop(acknowledged.lock().insert(number, answer));
            }
            assert!(tokio::time::Instant::now() < deadline, "request {number} is never taken");
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    stream::iter(numbers).for_each_concurrent(CLIENTS, submit).await;
}

/// Each acknowledged request is one authorization, which ends with the payer's decision.
async fn check_cases(node: &Server, acknowledged: &BTreeMap<u64, (String, String)>) {
    for (number, (id, _)) in acknowledged {
        let decided = async || {
            let state = node.authorization(id).await["decisionState"].clone();
            (state == "approved" || state == "denied").then_some(state)
        };
        let state = eventually(&format!("request {number} is decided"), decided).await;
        assert_eq!(state == "approved", decision(*number) == "A1", "request {number}");
    }
    let ids: BTreeSet<_> = acknowledged.values().map(|(id, _)| id).collect();
    assert_eq!([ids.len(), node.authorizations().await.len()], [acknowledged.len(); 2]);
}

/// Each decision that was not in the answer is notified, and no event number is missing or has
/// two meanings. Gives how many decisions that are.
async fn check_notifications(
    node: &Server,
    subscription: &str,
    listener: &Listener,
    acknowledged: &BTreeMap<u64, (String, String)>,
) -> usize {
    let pended = acknowledged.iter().filter(|(number, (_, answer))| answer != decision(**number));
    let mut untold = BTreeSet::new();
    for (number, (_, answer)) in pended {
        assert_eq!(answer, "A4", "request {number}");
        untold.insert(*number);
    }
    let (owed, mut events) = (untold.len(), BTreeMap::<usize, (u64, String)>::new());
    assert!(owed > 0);
    let mut read = 0;
    while !untold.is_empty() || events.len() < event_count(node, subscription).await {
        let arrived: Vec<Value> = listener.events(read + 1).await.split_off(read);
        read += arrived.len();
        for notification in arrived {
            let number = number_in(notification.to_string().as_bytes()).expect("it has a member");
            let event = (number, decisions(&notification));
            if event.1 == decision(number) {
                untold.remove(&number);
            }
            let event_number = event_numbers([&notification])[0];
            assert!(event_number <= events.len() + 1, "event {event_number} came too early");
            assert_eq!(*events.entry(event_number).or_insert_with(|| event.clone()), event);
        }
    }
    owed
}
