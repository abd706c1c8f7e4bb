//! One Subscription of the runner, from its creation to its deletion.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use pasgate_model::{Bundle, Document, Node};
use reqwest::Method;
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep, timeout_at};

use crate::case::Case;
use crate::check::Check;
use crate::client::{Call, Reply};
use crate::edit::document;
use crate::guide::{BACKPORT, FHIR_JSON};
use crate::judge::is_media_type;
use crate::judge::notification::Notification;
use crate::listener::Delivery;
use crate::session::Session;
use crate::subscription::Wanted;

/// So that a run that is killed leaves no Subscription behind for long.
const LIFETIME: SignedDuration = SignedDuration::from_hours(24);
/// A server learns that its handshake arrived only after the runner does.
const ACTIVATION_PAUSE: Duration = Duration::from_millis(250);
const SUBSCRIPTION: &str = "Subscription";

pub(super) struct Channel {
    pub id: String,
    pub endpoint: String,
    /// The Subscription as it was sent.
    pub sent: Document,
    authorization: String,
    deliveries: Receiver<Delivery>,
}

impl Channel {
    /// Subscribes to the decisions for whoever sends `request`.
    pub async fn create(session: &mut Session<'_>, request: &Document) -> Option<Self> {
        let Some(listener) = session.listener else {
            let reason = "the server cannot reach the listener; pass --listen and --callback-url";
            session.findings.skip(Check::SubscriptionCreate, reason);
            return None;
        };
        let (endpoint, deliveries) = listener.open();
        let authorization = format!("Bearer {}", uuid::Uuid::new_v4().simple());
        let wanted = Wanted {
            authorization: Some(&authorization),
            end: Timestamp::now().checked_add(LIFETIME).ok(),
            ..Wanted::new(endpoint.as_str(), session.guide)
        };
        let sent =
            document(&wanted.to_json(Case::claim(&Bundle::new(request.root()))?, session.guide));
        let reply = session.send("create", create_call(session, &sent)).await?;
        let id = judge_creation(session, &reply, &sent)?;
        Some(Self { id, endpoint: endpoint.into(), sent, authorization, deliveries })
    }

    pub fn call(&self, session: &Session<'_>, method: Method) -> Call {
        session.client.call(method, &[SUBSCRIPTION, &self.id])
    }

    /// Says whether events can be expected from now on.
    pub async fn activate(&mut self, session: &mut Session<'_>) -> bool {
        let deadline = deadline(session);
        let mut has_arrived = false;
        while !has_arrived && let Some(body) = self.next(session, deadline).await {
            has_arrived = Notification::read(body.root()).is_some_and(Notification::is_handshake);
        }
        session.findings.step("");
        let problem = format!("none arrived within {} s", session.options.wait.as_secs());
        if !session.findings.require(Check::Handshake, has_arrived, problem) {
            return false;
        }
        loop {
            sleep(ACTIVATION_PAUSE).await;
            // PAS does not demand that a Subscription can be read.
            let Some(status) = self.read(session, "status").await else { return true };
            if status != "requested" || Instant::now() >= deadline {
                let problem = format!("after the handshake the status is {status}");
                return session.findings.require(Check::Handshake, status == "active", problem);
            }
        }
    }

    /// A member of the stored Subscription, if the server shows it.
    pub async fn read(&self, session: &mut Session<'_>, member: &str) -> Option<String> {
        let reply = session.send("read", self.call(session, Method::GET)).await?;
        Some(reply.resource(SUBSCRIPTION)?.str(member)?.to_owned())
    }

    /// The next notification that is JSON, after the checks that each one gets.
    pub async fn next(&mut self, session: &mut Session<'_>, deadline: Instant) -> Option<Document> {
        while Instant::now() < deadline {
            let delivery = timeout_at(deadline, self.deliveries.recv()).await.ok()??;
            session.findings.step("notification");
            session.client.record(&session.label(), "received", &delivery.body);
            self.judge_headers(session, &delivery);
            let body = Document::parse(delivery.body).ok();
            let Some(notification) = body.as_ref().and_then(|body| Notification::read(body.root()))
            else {
                let problem = "it is not a Bundle that starts with the status Parameters";
                session.findings.fail(Check::NotificationEnvelope, problem);
                continue;
            };
            notification.judge(
                &mut session.findings,
                &self.id,
                session.guide.notifies_full_resource,
            );
            let profile = format!("{BACKPORT}backport-subscription-notification-r4");
            session.validate(body.as_ref()?.root(), Some(&profile));
            return body;
        }
        None
    }

    fn judge_headers(&self, session: &mut Session<'_>, delivery: &Delivery) {
        let is_authorized = delivery.authorization.as_ref() == Some(&self.authorization);
        let problem = "the Authorization header is not the one in channel.header";
        session.findings.require(Check::NotificationHeaders, is_authorized, problem);
        let problem =
            format!("the Content-Type is \"{}\", not channel.payload", delivery.content_type);
        let is_json = is_media_type(&delivery.content_type, FHIR_JSON);
        session.findings.require(Check::NotificationHeaders, is_json, problem);
    }

    pub async fn delete(self, session: &mut Session<'_>) -> Option<()> {
        let reply = session.send("delete", self.call(session, Method::DELETE)).await?;
        let is_accepted = matches!(reply.status, 200 | 202 | 204);
        session.findings.require(Check::SubscriptionDelete, is_accepted, reply.describe());
        // With 202 the server has only promised to delete it.
        if matches!(reply.status, 200 | 204) {
            let is_gone = self.read(session, "status").await.is_none_or(|status| status == "off");
            session.findings.require(Check::SubscriptionDelete, is_gone, "it is still there");
        }
        Some(())
    }
}

pub(super) fn create_call(session: &Session<'_>, subscription: &Document) -> Call {
    session.client.call(Method::POST, &[SUBSCRIPTION]).with_body(subscription)
}

pub(super) fn created_id(reply: &Reply) -> Option<&str> {
    reply.resource(SUBSCRIPTION)?.str("id").filter(|id| id.chars().any(|c| c != '.'))
}

fn judge_creation(session: &mut Session<'_>, reply: &Reply, sent: &Document) -> Option<String> {
    let (findings, check) = (&mut session.findings, Check::SubscriptionCreate);
    if !findings.require(check, reply.status == 201, format!("{}, not 201", reply.describe()))
        && reply.status != 200
    {
        return None;
    }
    findings.require(check, created_id(reply).is_some(), "the body is no Subscription with an id");
    let created = reply.resource(SUBSCRIPTION)?;
    let status = created.str("status").unwrap_or("absent");
    findings.require(
        check,
        status == "requested",
        format!("its status is {status}, not requested"),
    );
    let header = |of: Node<'_>| of.str_at(&["channel", "header"]).map(str::to_owned);
    let doubt = "channel.header does not come back as sent, and Inferno reads it from here";
    findings.advise(check, (header(created) != header(sent.root())).then(|| doubt.to_owned()));
    session.validate(created, None);
    created_id(reply).map(str::to_owned)
}

pub(super) fn deadline(session: &Session<'_>) -> Instant {
    // No server needs a day, and a longer wait could overflow the clock.
    let longest = LIFETIME.unsigned_abs();
    Instant::now() + session.options.wait.min(session.client.time_left()).min(longest)
}
