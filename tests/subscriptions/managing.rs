//! What a client may subscribe to, and what it can do with its Subscriptions.

use serde_json::json;

use super::listener::*;
use crate::support::*;

const OTHER: &str = "1234567893";
const SANDBOX_PAYER: &str = "[[payer]]\nid = 'sandbox'\nidentifiers = ['*']\nkind = 'sandbox'\n";

/// With the clients `clinic` and `other`, of one organization each.
fn config(first_lines: &str) -> String {
    let clients = client_config("clinic", &[CLINIC]) + &client_config("other", &[OTHER, "HOSP-7"]);
    format!("{first_lines}\n{clients}{SANDBOX_PAYER}")
}

fn server(first_lines: &str) -> Server {
    let mut server = Server::with_config(&config(first_lines));
    server.token = "clinic".into();
    server
}

fn open_server() -> Server {
    server("allow_private_endpoints = true")
}

#[tokio::test]
async fn a_subscription_is_created_read_found_updated_and_deleted() {
    let (server, first, second) = (Server::sandbox(), Listener::start(), Listener::start());
    let reply = server.post("/fhir/Subscription", &first.subscription()).await;
    let created = reply.expect(201);
    let path = format!("/fhir/Subscription/{}", created["id"].as_str().unwrap());
    assert_eq!(reply.headers["location"], format!("{}{path}", server.url));
    assert_eq!(created["status"], "requested");
    assert_eq!(created["channel"], first.subscription()["channel"]);
    let mut stored = await_status(&server, &path, "active").await;

    stored["reason"] = json!("Another reason");
    assert_eq!(put(&server, &path, &stored).await.expect(200)["status"], "active");
    stored["channel"]["endpoint"] = json!(second.peer.url);
    assert_eq!(put(&server, &path, &stored).await.expect(200)["status"], "requested");
    second.await_taken("handshake", 1).await;
    stored["id"] = json!("another");
    put(&server, &path, &stored).await.expect(400);

    for _ in 0..2 {
        let mut off = first.subscription();
        off["status"] = json!("off");
        subscribe(&server, "/fhir", &off).await;
    }
    let total = async |query: &str| {
        server.get(&format!("/fhir/Subscription?{query}")).await.expect(200)["total"].clone()
    };
    assert_eq!(total(&format!("url={}", second.peer.url)).await, 1);
    assert_eq!((total("status=off").await, total("type=email").await), (json!(2), json!(0)));
    let page = server.get("/fhir/Subscription?_count=2").await.expect(200);
    assert_valid("2.1.0", &page);
    let next = page["link"][1]["url"].as_str().unwrap().strip_prefix(&server.url).unwrap();
    let rest = server.get(next).await.expect(200);
    assert_eq!([&page, &rest].map(|own| resources(own, "Subscription").len()), [2, 1]);
    let statuses = server.get("/fhir/Subscription/$status?status=off").await.expect(200);
    assert_eq!(statuses["total"], 2);

    delete(&server, &path).await.expect(204);
    server.get(&path).await.expect(404);
    assert_eq!(first.taken("handshake").len(), 1);
}

#[tokio::test]
async fn a_faulty_subscription_is_refused_with_the_place_of_the_fault() {
    let (server, listener) = (Server::sandbox(), Listener::start());
    let filter = "/_criteria/extension/0/valueString";
    let faults = [
        ("/criteria", json!("Claim?status=active"), "Subscription.criteria"),
        (filter, json!("patient=123"), "Subscription.criteria"),
        (filter, json!("org-identifier="), "Subscription.criteria"),
        ("/channel/type", json!("websocket"), "Subscription.channel.type"),
        ("/channel", json!(7), "Subscription.channel"),
        ("/channel/endpoint", json!("listener"), "Subscription.channel.endpoint"),
        ("/channel/payload", json!("application/fhir+xml"), "Subscription.channel.payload"),
        (
            "/channel/_payload/extension/0/valueCode",
            json!("id-only"),
            "Subscription.channel.payload",
        ),
        ("/channel/header/0", json!("A: secret\r\nB: c"), "Subscription.channel.header[0]"),
        ("/status", json!("on"), "Subscription.status"),
    ];
    for (pointer, value, place) in faults {
        let mut subscription = listener.subscription();
        *subscription.pointer_mut(pointer).unwrap() = value;
        let outcome = server.post("/fhir/2.2.1/Subscription", &subscription).await.expect(422);
        let expression = outcome["issue"][0]["expression"][0].as_str().unwrap();
        assert!(expression.starts_with(place), "{pointer}: {outcome}");
        assert!(!outcome.to_string().contains("secret"));
    }
    server.post("/fhir/Subscription", &example("approved")).await.expect(400);
    assert_eq!(server.get("/fhir/Subscription").await.expect(200)["total"], 0);
}

/// Each is sent switched off, so that nothing would be called even if it were taken.
#[tokio::test]
async fn an_endpoint_that_is_not_public_is_refused() {
    let (server, listener) = (server(""), Listener::start());
    let by_name = listener.peer.url.replace("127.0.0.1", "localhost");
    for endpoint in [&listener.peer.url, &by_name, "https://10.0.0.1/", "http://[fe80::1]/"] {
        let mut subscription = subscription_to(endpoint);
        subscription["status"] = json!("off");
        let outcome = server.post("/fhir/Subscription", &subscription).await.expect(422);
        assert!(outcome.to_string().contains("allow_private_endpoints"), "{endpoint}");
    }
}

#[tokio::test]
async fn rights_that_the_configuration_takes_away_end_for_existing_subscriptions() {
    let (mut server, listener) = (open_server(), Listener::start());
    let path = subscribe(&server, "/fhir", &without_filter(listener.subscription())).await;
    server.submit(&example("pended-then-approved")).await;
    listener.events(1).await;

    let moved = config("").replace(CLINIC, "1999999984");
    std::fs::write(server.folder().join("pasgate.toml"), moved).unwrap();
    server.restart();
    let events = server.get(&format!("{path}/$events")).await.expect(200);
    assert_eq!((event_numbers([&events]), focus(&events)), (vec![1], None));
    assert!(resources(&events, "Patient").is_empty());
}

#[tokio::test]
async fn the_address_is_checked_again_at_each_call() {
    let (mut server, listener) = (open_server(), Listener::start());
    let by_name = listener.peer.url.replace("127.0.0.1", "localhost");
    let path = subscribe(&server, "/fhir", &subscription_to(&by_name)).await;
    await_status(&server, &path, "active").await;
    std::fs::write(server.folder().join("pasgate.toml"), config("")).unwrap();
    server.restart();
    server.submit(&example("pended-then-approved")).await;
    let failing = await_status(&server, &path, "error").await;
    assert!(failing["error"].as_str().unwrap().contains("non-public"), "{failing}");
    assert_eq!(listener.peer.seen("").len(), 1);
}

#[tokio::test]
async fn nobody_subscribes_to_or_sees_what_is_another_organizations() {
    let (mut server, own, foreign) = (open_server(), Listener::start(), Listener::start());
    let path = subscribe(&server, "/fhir", &own.subscription()).await;
    server.token = "other".into();
    for version in VERSIONS {
        for filter in [CLINIC.to_owned(), format!("{OTHER},{CLINIC}")] {
            let subscription =
                with_filter(&foreign.subscription(), &format!("identifier={filter}"));
            server.post(&format!("/fhir/{version}/Subscription"), &subscription).await.expect(403);
        }
    }
    let unfiltered = subscribe(&server, "/fhir", &without_filter(foreign.subscription())).await;
    put(&server, &unfiltered, &foreign.subscription()).await.expect(403);
    server.token = "clinic".into();
    server.submit(&example("pended-then-approved")).await;
    let event = own.events(1).await.remove(0);
    server.get(focus_path(&event)).await.expect(200);

    server.token = "other".into();
    assert_eq!(event_count(&server, &unfiltered).await, 0);
    for hidden in
        [&path, &format!("{path}/$status"), &format!("{path}/$events"), focus_path(&event)]
    {
        server.get(hidden).await.expect(404);
    }
    put(&server, &path, &without_filter(foreign.subscription())).await.expect(404);
    delete(&server, &path).await.expect(404);
    for list in ["/fhir/Subscription", "/fhir/Subscription/$status"] {
        assert_eq!(server.get(list).await.expect(200)["total"], 1);
    }
}

#[tokio::test]
async fn a_sender_id_finds_only_the_subscribers_own_requests() {
    let (mut server, listener) = (open_server(), Listener::start());
    let by_sender = |id| with_filter(&listener.subscription(), &format!("org-identifier={id}"));
    server.post("/fhir/2.2.1/Subscription", &by_sender("HOSP-7")).await.expect(403);
    server.post("/fhir/2.1.0/Subscription", &by_sender("EHR-1")).await.expect(403);
    let own = subscribe(&server, "/fhir/2.2.1", &by_sender("EHR-1")).await;
    let all = subscribe(&server, "/fhir/2.2.1", &listener.subscription()).await;
    for (number, sender) in ["EHR-1", "EHR-2"].into_iter().enumerate() {
        server.post("/fhir/2.2.1/Claim/$submit", &sent_by(sender, number)).await.expect(200);
        if number == 0 {
            server.token = "other".into();
            subscribe(&server, "/fhir/2.2.1", &by_sender("EHR-2")).await;
            server.token = "clinic".into();
        }
    }
    listener.events(3).await;
    assert_eq!((event_count(&server, &own).await, event_count(&server, &all).await), (1, 2));
    server.token = "other".into();
    assert_eq!(event_count(&server, "/fhir/Subscription").await, 0);
}

#[tokio::test]
async fn strict_validation_holds_a_subscription_to_its_versions_profile() {
    let first_lines = "allow_private_endpoints = true\nvalidation = 'strict'\n\
                       [subscriptions]\nmax_per_client = 3";
    let (server, listener) = (server(first_lines), Listener::start());
    server.post("/fhir/Subscription", &without_filter(listener.subscription())).await.expect(422);
    let mut ended = listener.subscription();
    ended["end"] = json!("2020-12-31T12:00:00Z");
    server.post("/fhir/Subscription", &ended).await.expect(422);
    for version in VERSIONS {
        subscribe(&server, &format!("/fhir/{version}"), &listener.subscription()).await;
    }
    let outcome = server.post("/fhir/Subscription", &listener.subscription()).await.expect(422);
    assert_eq!(outcome["issue"][0]["code"], "too-costly");
}
