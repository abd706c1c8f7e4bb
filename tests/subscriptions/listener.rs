//! An EHR's endpoint, and ways to look into what it receives.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use parking_lot::Mutex;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

pub const BACKPORT: &str =
    "http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/backport";

pub struct Listener {
    pub peer: Peer,
    status: Arc<AtomicU16>,
    taken: Arc<Mutex<Vec<Value>>>,
}

impl Listener {
    pub fn start() -> Self {
        let (status, taken) = (Arc::new(AtomicU16::new(200)), Arc::new(Mutex::new(Vec::new())));
        let shared = (Arc::clone(&status), Arc::clone(&taken));
        let peer = Peer::start(move |seen| {
            let status = shared.0.load(Ordering::Relaxed);
            if status < 300 {
                shared.1.lock().push(seen.json());
            }
            Act::Reply(status, Vec::new())
        });
        Self { peer, status, taken }
    }

    pub fn answer_with(&self, status: u16) {
        self.status.store(status, Ordering::Relaxed);
    }

    /// The notifications of a type that it answered with success.
    pub fn taken(&self, kind: &str) -> Vec<Value> {
        self.taken.lock().iter().filter(|own| status_value(own, "type") == kind).cloned().collect()
    }

    pub async fn await_taken(&self, kind: &str, count: usize) -> Vec<Value> {
        let probe = async || Some(self.taken(kind)).filter(|taken| taken.len() >= count);
        eventually(&format!("{count} of {kind} have arrived"), probe).await
    }

    pub async fn events(&self, count: usize) -> Vec<Value> {
        self.await_taken("event-notification", count).await
    }

    pub fn subscription(&self) -> Value {
        subscription_to(&self.peer.url)
    }
}

/// The example, with another endpoint.
pub fn subscription_to(endpoint: &str) -> Value {
    let mut subscription = example("subscription");
    subscription["channel"]["endpoint"] = json!(endpoint);
    subscription
}

pub fn with_filter(subscription: &Value, filter: &str) -> Value {
    replaced(subscription, &format!("org-identifier={CLINIC}"), filter)
}

pub fn without_filter(mut subscription: Value) -> Value {
    subscription.as_object_mut().expect("it is a resource").remove("_criteria");
    subscription
}

/// Creates a Subscription and returns its path.
pub async fn subscribe(server: &Server, base: &str, subscription: &Value) -> String {
    let created = server.post(&format!("{base}/Subscription"), subscription).await.expect(201);
    format!("{base}/Subscription/{}", created["id"].as_str().expect("it has an id"))
}

pub async fn await_status(server: &Server, path: &str, status: &str) -> Value {
    let probe =
        async || Some(server.get(path).await.expect(200)).filter(|own| own["status"] == status);
    eventually(&format!("the Subscription is {status}"), probe).await
}

pub async fn put(server: &Server, path: &str, body: &Value) -> Reply {
    Reply::of(server.request(Method::PUT, path).json(body)).await
}

pub async fn delete(server: &Server, path: &str) -> Reply {
    Reply::of(server.request(Method::DELETE, path)).await
}

/// The parameters or parts with this name in a Bundle's status.
fn named<'a>(bundle: &'a Value, name: &str) -> Vec<&'a Value> {
    objects(&bundle["entry"][0]).into_iter().filter(|object| object["name"] == name).collect()
}

/// The code or string of a parameter of a Bundle's status.
pub fn status_value<'a>(bundle: &'a Value, name: &str) -> &'a str {
    let text = |own: &&'a Value| own["valueCode"].as_str().or(own["valueString"].as_str());
    named(bundle, name).first().and_then(text).unwrap_or_default()
}

pub fn event_numbers<'a>(bundles: impl IntoIterator<Item = &'a Value>) -> Vec<usize> {
    let parts = bundles.into_iter().flat_map(|bundle| named(bundle, "event-number"));
    parts.filter_map(|part| part["valueString"].as_str()?.parse().ok()).collect()
}

pub fn focus(bundle: &Value) -> Option<&str> {
    named(bundle, "focus").first()?["valueReference"]["reference"].as_str()
}

/// The path of a notification's focus.
pub fn focus_path(bundle: &Value) -> &str {
    let url = focus(bundle).expect("it has a focus");
    &url[url.find("/fhir").expect("it is below a FHIR base")..]
}

/// How many events a Subscription has had.
pub async fn event_count(server: &Server, path: &str) -> usize {
    let status = server.get(&format!("{path}/$status")).await.expect(200);
    status_value(&status, "events-since-subscription-start").parse().expect("it is a number")
}

/// A request that is approved later, from the system with this ISA06.
pub fn sent_by(sender: &str, number: usize) -> Value {
    let mut request = numbered("pended-then-approved", number);
    let part = |url, value| json!({ "url": url, "valueString": value });
    first_resource(&mut request)["extension"] = json!([{
        "url": "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/extension-TransmissionIdentifiers",
        "extension": [
            part("applicationSenderCode", "APP"),
            part("applicationReceiverCode", "PAYER"),
            part("interchangeSenderID", sender),
        ],
    }]);
    request
}
