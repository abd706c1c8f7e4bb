//! Create, update and delete, and the channels that 2.2.1 rules out.

use pasgate_model::{Bundle, Document, Json};
use reqwest::Method;

use super::channel::{Channel, create_call, created_id};
use crate::case::Case;
use crate::check::Check;
use crate::edit::document;
use crate::session::Session;
use crate::subscription::Wanted;

const NEW_REASON: &str = "Conformance test, updated";

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("pended")?;
    let mut channel = Channel::create(session, &request).await?;
    channel.activate(session).await;
    update(session, &channel).await;
    let endpoint = channel.endpoint.clone();
    channel.delete(session).await;
    if session.guide.limits_subscriptions {
        let allowed = || Wanted::new(&endpoint, session.guide);
        let websocket = Wanted { channel: "websocket", ..allowed() };
        let id_only = Wanted { full_resource: false, ..allowed() };
        expect_refusal(session, "a websocket channel", &websocket, &request).await;
        expect_refusal(session, "id-only content", &id_only, &request).await;
    }
    Some(())
}

async fn update(session: &mut Session<'_>, channel: &Channel) -> Option<()> {
    let changed =
        Json::from(channel.sent.root()).with("id", &channel.id).with("reason", NEW_REASON);
    let call = channel.call(session, Method::PUT).with_body(&document(&changed));
    let reply = session.send("update", call).await?;
    let is_accepted = matches!(reply.status, 200 | 204);
    session
        .findings
        .require(Check::SubscriptionUpdate, is_accepted, reply.describe())
        .then_some(())?;
    let is_changed = channel.read(session, "reason").await? == NEW_REASON;
    session.findings.require(
        Check::SubscriptionUpdate,
        is_changed,
        "its reason is still the old one",
    );
    Some(())
}

async fn expect_refusal(
    session: &mut Session<'_>,
    step: &str,
    wanted: &Wanted<'_>,
    request: &Document,
) -> Option<()> {
    let body = document(&wanted.to_json(Case::claim(&Bundle::new(request.root()))?, session.guide));
    let reply = session.send(step, create_call(session, &body)).await?;
    // R4 also lets a server store what it will not serve, with the status `error` or `off`.
    let status = reply.resource("Subscription").and_then(|created| created.str("status"));
    let is_refused = reply.is_refusal() || matches!(status, Some("error" | "off"));
    session.findings.require(Check::SubscriptionLimits, is_refused, reply.describe());
    let call = session.client.call(Method::DELETE, &["Subscription", created_id(&reply)?]);
    session.send("delete", call).await.map(drop)
}
