//! What pasgate makes of a payer's notifications: right, repeated, late, foreign or bare.

use reqwest::Method;
use serde_json::{Value, json};

use super::listener::*;
use crate::support::*;
use crate::updates::update_of;

const TOKEN: &str = "the-token-of-acme";
const RIVAL_TOKEN: &str = "the-token-of-the-rival";

/// A gateway that does not poll in the time of a test, before a sandbox payer.
struct Scene {
    payer: Server,
    line: Peer,
    gateway: Server,
}

impl Scene {
    fn start() -> Self {
        let payer = Server::sandbox();
        let origin = payer.url.clone();
        let line = Peer::start(move |_| Act::Forward(origin.clone()));
        let config = format!(
            "{}max_poll_interval_ms = 3600000\nnotifications.token = '{TOKEN}'\n\
             [[payer]]\nid = 'rival'\nidentifiers = ['R']\nkind = 'fhir'\nurl = '{}/rival'\n\
             notifications.token = '{RIVAL_TOKEN}'\n",
            gateway_config(&line.url).replace("ms = 500", "ms = 3600000"),
            line.url
        );
        Self { gateway: Server::with_config(&config), payer, line }
    }

    /// The gateway's id for a request, and the payer's answer to it.
    async fn submit(&self, request: &Value) -> (String, Value) {
        (authorization_id(&self.gateway.submit(request).await), self.payer.submit(request).await)
    }

    async fn post(&self, payer: &str, token: &str, body: &Value) -> Reply {
        let request =
            self.gateway.anonymous(Method::POST, &format!("/notifications/{payer}/2.1.0"));
        Reply::of(request.bearer_auth(token).json(body)).await
    }

    async fn notify(&self, entries: &[Value]) {
        self.post("acme", TOKEN, &notification("event-notification", entries)).await.expect(200);
    }

    async fn decision(&self, id: &str) -> Value {
        self.gateway.authorization(id).await["decisionState"].take()
    }

    async fn await_inquiries(&self, count: usize) {
        let probe = async || (self.line.seen("$inquire").len() >= count).then_some(());
        eventually("the payer is asked", probe).await;
    }
}

fn notification(kind: &str, entries: &[Value]) -> Value {
    let focus = json!({ "reference": "Bundle/b1" });
    let status = json!({ "resource": { "resourceType": "Parameters", "parameter": [
        { "name": "type", "valueCode": kind },
        { "name": "notification-event", "part": [{ "name": "focus", "valueReference": focus }] },
    ] } });
    json!({ "resourceType": "Bundle", "type": "history", "entry": ([&[status], entries].concat()) })
}

/// The entry of a pended answer made into a decision, written in `year`.
fn decided(answer: &Value, code: &str, year: u16) -> Value {
    let mut answer = replaced(answer, "\"A4\"", &format!("\"{code}\""));
    answer["timestamp"] = json!(format!("{year}-01-01T00:00:00Z"));
    json!({ "resource": answer })
}

#[tokio::test]
async fn only_its_own_payer_decides_a_case_and_only_once() {
    let (scene, ehr) = (Scene::start(), Listener::start());
    let path = subscribe(&scene.gateway, "/fhir", &ehr.subscription()).await;
    let (id, answer) = scene.submit(&example("pended")).await;
    let approval = [decided(&answer, "A1", 2100)];
    let body = notification("event-notification", &approval);
    for (payer, token) in [("acme", RIVAL_TOKEN), ("acme", "sandbox"), ("acme", ""), ("x", TOKEN)] {
        scene.post(payer, token, &body).await.expect(401);
    }
    scene.post("rival", RIVAL_TOKEN, &body).await.expect(200);
    scene.post("acme", TOKEN, &json!({ "resourceType": "Patient" })).await.expect(400);
    for kind in ["handshake", "heartbeat"] {
        scene.post("acme", TOKEN, &notification(kind, &[])).await.expect(200);
    }
    assert_eq!(scene.decision(&id).await, "pending");

    scene.notify(&approval).await;
    let events = scene.gateway.event_types(&id).await;
    scene.notify(&approval).await;
    scene.notify(&[json!({ "resource": answer })]).await;
    assert_eq!(scene.gateway.event_types(&id).await, events);
    scene.notify(&[decided(&answer, "A3", 2101)]).await;
    let case = scene.gateway.authorization(&id).await;
    assert_eq!(case["decisionState"], "approved");
    assert!(case["flag"].to_string().contains("changed its decision"));
    assert_eq!(decisions(&ehr.events(1).await[0]), "A1");
    assert_eq!((event_count(&scene.gateway, &path).await, scene.line.seen("").len()), (1, 1));
}

#[tokio::test]
async fn a_late_or_foreign_answer_only_brings_an_inquiry() {
    let scene = Scene::start();
    let (id, answer) = scene.submit(&example("pended")).await;
    let other_claim = scene.payer.submit(&numbered("pended", 1)).await;
    let other_patient = replaced(&answer, "M10000001", "M2");
    let doubtful = [(&answer, 2001), (&other_claim, 2100), (&other_patient, 2100)];
    for (count, (answer, year)) in (1..).zip(doubtful) {
        scene.notify(&[decided(answer, "A3", year)]).await;
        scene.await_inquiries(count).await;
        assert_eq!(scene.decision(&id).await, "pending");
    }
}

#[tokio::test]
async fn an_answer_to_an_earlier_version_does_not_decide_the_update() {
    let (scene, first) = (Scene::start(), example("pended"));
    let (id, earlier) = scene.submit(&first).await;
    let (_, later) = scene.submit(&update_of(&first, "second")).await;
    scene.notify(&[decided(&earlier, "A3", 2100)]).await;
    assert_eq!(scene.decision(&id).await, "pending");
    scene.notify(&[decided(&later, "A1", 2100)]).await;
    assert_eq!(scene.decision(&id).await, "approved");
}

#[tokio::test]
async fn requests_with_the_same_identifiers_are_told_apart_in_either_layout() {
    let (scene, request) = (Scene::start(), example("pended"));
    let mut twin = request.clone();
    first_resource(&mut twin)["created"] = json!("2026-02-03T10:00:00Z");
    let ((one, to_one), (other, to_other)) =
        (scene.submit(&request).await, scene.submit(&twin).await);
    scene.notify(&[decided(&to_one, "A3", 2100)]).await;
    assert_eq!([scene.decision(&one).await, scene.decision(&other).await], ["denied", "pending"]);
    let flat = decided(&to_other, "A1", 2100)["resource"]["entry"].take();
    scene.notify(flat.as_array().unwrap()).await;
    assert_eq!(scene.decision(&other).await, "approved");
}

#[tokio::test]
async fn a_focus_that_cannot_be_fetched_from_the_payers_base_brings_an_inquiry() {
    let scene = Scene::start();
    let (id, answer) = scene.submit(&example("pended-then-approved")).await;
    scene.payer.await_state(&authorization_id(&answer), "completed").await;
    let elsewhere = Listener::start();
    let body = notification("event-notification", &[]);
    let body = replaced(&body, "Bundle/b1", &format!("{}/Bundle/b1", elsewhere.peer.url));
    scene.post("acme", TOKEN, &body).await.expect(200);
    scene.gateway.await_state(&id, "completed").await;
    assert_eq!(
        (scene.line.seen("/fhir/2.1.0/Bundle/b1").len(), elsewhere.peer.seen("").len()),
        (1, 0)
    );
}

#[tokio::test]
async fn one_that_overtakes_the_answer_to_submit_is_refused_for_now() {
    let (payer, silent) = (Server::sandbox(), Peer::start(|_| Act::Stall));
    let config = gateway_config(&silent.url)
        + &format!("timeout_ms = 600000\nnotifications.token = '{TOKEN}'");
    let scene = Scene { gateway: Server::with_config(&config), payer, line: silent };
    let request = example("pended");
    let approval = [decided(&scene.payer.submit(&request).await, "A1", 2100)];
    let waiting = tokio::spawn(
        scene.gateway.request(Method::POST, "/fhir/Claim/$submit").json(&request).send(),
    );
    eventually("it is on its way", async || scene.line.seen("$submit").pop()).await;
    scene.post("acme", TOKEN, &notification("event-notification", &approval)).await.expect(503);
    waiting.abort();
}
