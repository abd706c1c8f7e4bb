//! A request and its updates, in the order of their file names.

use pasgate_model::Node;
use pasgate_model::pas::url;

use super::inquiries::{by_number, find};
use crate::case::Case;
use crate::check::Check;
use crate::fresh::Fresh;
use crate::session::{Exchange, Session};

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let (inputs, mut fresh) = (session.inputs, Fresh::new());
    if inputs.series("update-").count() < 2 {
        session.findings.skip(Check::Input, "the inputs have fewer than two update-*.json");
        return None;
    }
    let mut chain: Vec<Exchange> = Vec::new();
    for (name, input) in inputs.series("update-") {
        let sent = session.submit(name, fresh.request(input)).await?;
        let is_rejected = sent.look(|_, response| response.has_errors());
        let doubt = "rejected with an error, as a server may; the later steps were not sent";
        session
            .findings
            .advise(Check::Update, is_rejected.then(|| doubt.to_owned()))
            .then_some(())?;
        if let Some(problems) = sent.look(still_granted) {
            session.findings.advise(Check::Cancellation, problems);
        }
        chain.push(sent);
        superseded(session, name, &chain).await;
    }
    Some(())
}

/// Asks by the number of the first answer, and expects the state of the last.
async fn superseded(session: &mut Session<'_>, name: &str, chain: &[Exchange]) {
    let [first, _, ..] = chain else { return };
    let Some(inquiry) = by_number(first, session) else {
        return session.findings.skip(Check::InquirySuperseded, "the first answer has no number");
    };
    let chain: Vec<_> = chain.iter().collect();
    find(session, &format!("inquiry after {name}"), &inquiry, &chain, Check::InquirySuperseded)
        .await;
}

/// `None` if the Claim cancels nothing. The guide names no code for a cancelled item, so a grant
/// is only doubtful.
fn still_granted(claim: Case<'_>, response: Case<'_>) -> Option<Vec<String>> {
    let cancels = |owner: Node<'_>| {
        owner.extension_value(url::CERTIFICATION_TYPE).and_then(Node::code) == Some("3")
    };
    let cancelled = claim.items().filter(|(_, item)| cancels(claim.resource) || cancels(*item));
    let cancelled: Vec<_> = cancelled.map(|(sequence, _)| sequence).collect();
    let granted = response
        .decisions()
        .into_iter()
        .filter(|(at, code)| cancelled.contains(at) && matches!(*code, "A1" | "A2" | "A6"));
    let problems = granted.map(|(sequence, code)| format!("item {sequence} has {code}")).collect();
    (!cancelled.is_empty()).then_some(problems)
}
