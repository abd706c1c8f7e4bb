//! The payer asks for a document, and gets it by the CDex operation `$submit-attachment`.

use pasgate_model::{Document, Json, Node, json};
use reqwest::Method;
use url::Url;

use super::errors::expect_refusal;
use crate::case::Case;
use crate::check::Check;
use crate::client::Call;
use crate::edit::document;
use crate::guide::PENDED;
use crate::session::Session;

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("documents")?;
    let sent = session.submit_for(PENDED, request).await?;
    let (asks, payer_url) = sent.look(|_, response| {
        let asks =
            task(response).is_some() || response.resource.get("communicationRequest").is_some();
        (
            asks,
            input(response, "payer-url").and_then(|input| input.str("valueUrl")).map(str::to_owned),
        )
    });
    let problem = "it has neither a Task nor a CommunicationRequest";
    session.findings.require(Check::DocumentRequest, asks, problem).then_some(())?;
    let Some(content) = session.inputs.get("attachment") else {
        session.findings.skip(Check::Attachment, "the inputs have no attachment.json");
        return None;
    };
    let url = destination(session, payer_url)?;
    let call = |session: &Session<'_>, body: &Document| Call {
        url: url.clone(),
        ..session.client.call(Method::POST, &[]).with_body(body)
    };
    let body = |content: Option<&Document>| {
        sent.look(|claim, response| {
            document(&parameters(claim, response, content.map(Document::root)))
        })
    };
    expect_refusal(session, "no attachment", call(session, &body(None))).await;
    let reply = session.send("attachment", call(session, &body(Some(content)))).await?;
    session.findings.require(
        Check::Attachment,
        (200..300).contains(&reply.status),
        reply.describe(),
    );
    session.validate(reply.resource("OperationOutcome")?, None);
    Some(())
}

/// The token and the document go only where the user has pointed the run.
fn destination(session: &mut Session<'_>, payer_url: Option<String>) -> Option<Url> {
    let options = session.options;
    let Some(named) = payer_url.filter(|_| options.attachment_url.is_none()) else {
        let own = || session.client.call(Method::POST, &["$submit-attachment"]).url;
        return Some(options.attachment_url.clone().unwrap_or_else(own));
    };
    let url = Url::parse(&named).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let problem = format!("the Task's payer-url, {named}, is no HTTP address");
    session.findings.require(Check::DocumentRequest, url.is_some(), problem);
    let mut url = url?;
    if url.origin() != options.base_url.origin() {
        let reason =
            format!("the Task names {url}, on another host; allow that with --attachment-url");
        session.findings.skip(Check::Attachment, reason);
        return None;
    }
    // Some servers name their base, and leave the operation to the client.
    if url.as_str().trim_end_matches('/') == options.base_url.as_str().trim_end_matches('/') {
        url = crate::client::below(&url, &["$submit-attachment"]);
    }
    Some(url)
}

fn task(response: Case<'_>) -> Option<Node<'_>> {
    response.bundle.resources_of("Task").next()
}

fn input<'a>(response: Case<'a>, kind: &str) -> Option<Node<'a>> {
    let mut inputs = response.bundle.resources_of("Task").flat_map(|task| task.list("input"));
    inputs.find(|input| input.get("type").and_then(Node::code) == Some(kind))
}

fn parameters<'a>(claim: Case<'a>, response: Case<'a>, content: Option<Node<'a>>) -> Json<'a> {
    let identifier = |name: &'a str, identifier: Option<Node<'a>>| {
        identifier.map(|id| {
            json!({ "name": name, "valueIdentifier": { "system": id.get("system"), "value": id.get("value") } })
        })
    };
    let holders = [task(response), Some(response.resource), Some(claim.resource)];
    let tracking = holders.into_iter().flatten().find_map(|holder| holder.at(&["identifier"]));
    let member_id = claim.member_ids().first().copied();
    let all = claim.bundle.entries().iter().flat_map(|entry| entry.resource.list("identifier"));
    let member = all.into_iter().find(|own| member_id.is_some() && own.get("value") == member_id);
    let payer = claim.follow(&["insurer"]).and_then(|insurer| insurer.at(&["identifier"]));
    let code =
        input(response, "attachments-needed").and_then(|input| input.get("valueCodeableConcept"));
    let attachment = content.map(|content| {
        json!({ "name": "Attachment", "part": [
            code.map(|code| json!({ "name": "Code", "valueCodeableConcept": code })),
            { "name": "Content", "resource": content },
        ] })
    });
    json!({ "resourceType": "Parameters", "parameter": [
        identifier("TrackingId", tracking),
        { "name": "AttachTo", "valueCode": "preauthorization" },
        identifier("PayerId", payer),
        identifier("OrganizationId", claim.provider_identifiers().first().copied()),
        identifier("MemberId", member),
        attachment,
        { "name": "Final", "valueBoolean": true },
    ] })
}
