//! What a server has to refuse, what it has to answer with an error, and what it has to ignore.

use pasgate_model::{Document, Json, json};

use crate::check::Check;
use crate::client::Call;
use crate::edit::{Edits, document};
use crate::session::Session;

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    // Written as text, since FHIR's writer leaves an empty array out.
    let empty = format!(
        r#"{{"resourceType":"Bundle","identifier":{{"system":"urn:ietf:rfc:3986","value":"{}"}},"type":"collection","timestamp":"{:.0}","entry":[]}}"#,
        uuid::Uuid::new_v4().urn(),
        jiff::Timestamp::now(),
    );
    let other = document(&json!({ "resourceType": "Basic", "code": { "text": "no request" } }));
    for operation in ["$submit", "$inquire"] {
        let bodies = [
            ("an empty Bundle", empty.as_str()),
            ("broken JSON", &empty[..40]),
            ("no Bundle", other.text()),
        ];
        for (what, body) in bodies {
            let call = Call { body: Some(body.to_owned()), ..session.operation(operation, &other) };
            expect_refusal(session, &format!("{operation} of {what}"), call).await;
        }
    }
    business_error(session).await;
    let request = session.request("approval")?;
    let call = session.operation("$submit", &with_claim_member(&request, "patient", Json::Absent)?);
    expect_refusal(session, "$submit without a patient", call).await;
    unknown_extension(session).await
}

pub(super) async fn expect_refusal(
    session: &mut Session<'_>,
    step: &str,
    call: Call,
) -> Option<()> {
    let reply = session.send(step, call).await?;
    // These statuses say that the body was never looked at.
    let is_about_body = reply.is_refusal() && !matches!(reply.status, 401 | 403 | 404 | 405 | 429);
    session.findings.require(Check::Refusal, is_about_body, reply.describe()).then_some(())?;
    let outcome = reply.resource("OperationOutcome");
    let mut issues = outcome.into_iter().flat_map(|outcome| outcome.list("issue"));
    let has_error = issues.any(|issue| matches!(issue.str("severity"), Some("error" | "fatal")));
    session.findings.require(
        Check::Refusal,
        has_error,
        "the body is no OperationOutcome with an error",
    );
    session.validate(outcome?, None);
    Some(())
}

async fn business_error(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("rejection")?;
    let has_errors =
        session.submit("rejection", request).await?.look(|_, response| response.has_errors());
    session.findings.require(Check::BusinessError, has_errors, "the ClaimResponse has no error");
    Some(())
}

async fn unknown_extension(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("approval")?;
    let own = request.root().at(&["entry", "resource"])?.list("extension");
    let unknown = json!({ "url": "http://example.org/fhir/StructureDefinition/unknown", "valueBoolean": true });
    let extended = with_claim_member(&request, "extension", json!([..own, unknown]))?;
    let reply =
        session.send("an unknown extension", session.operation("$submit", &extended)).await?;
    if reply.is_refusal() && !session.profiles.errors(request.root(), None).is_empty() {
        session.findings.skip(Check::UnknownElements, "approval.json is invalid in itself");
        return None;
    }
    session.findings.require(
        Check::UnknownElements,
        matches!(reply.status, 200 | 201),
        reply.describe(),
    );
    Some(())
}

fn with_claim_member<'a>(
    request: &'a Document,
    name: &'a str,
    value: Json<'a>,
) -> Option<Document> {
    let (claim, mut edits) = (request.root().at(&["entry", "resource"])?, Edits::default());
    edits.replace(claim, Json::from(claim).with(name, value));
    Some(edits.apply(request.root()))
}
