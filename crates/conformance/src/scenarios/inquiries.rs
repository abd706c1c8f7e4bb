//! An inquiry finds the right authorization, only that, and only for those it concerns.

use pasgate_model::Document;

use crate::check::Check;
use crate::inquiry::{self, By};
use crate::judge::answer::stale_items;
use crate::session::{Exchange, Found, Session};

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("approval")?;
    let sent = session.submit("submit", request).await?;
    // A second authorization of the same member, for an inquiry by number to leave out.
    if let Some(other) = session.inputs.get("denial").and_then(|_| session.request("denial")) {
        session.submit("submit another", other).await;
    }
    let guide = session.guide;
    let about = |by| sent.look(|claim, _| inquiry::about(claim, by, guide));
    let by_number = by_number(&sent, session);
    find(session, "by item", &about(By::Item), &[&sent], Check::InquiryFinds).await;
    find(session, "for any service", &about(By::Nothing), &[&sent], Check::InquiryAnyService).await;
    if let Some(inquiry) = &by_number {
        if let Some(found) =
            find(session, "by number", inquiry, &[&sent], Check::InquiryFinds).await
        {
            let others = found.split(&[&sent], |_, others| others.len());
            session.findings.require(
                Check::InquiryNarrows,
                others == 0,
                format!("it found {others} more"),
            );
        }
    } else {
        session.findings.skip(Check::InquiryNarrows, "the answer has no number to ask for");
    }
    let exact = by_number.unwrap_or_else(|| about(By::Item));
    for (check, step, inquiry) in [
        (Check::InquiryMember, "for another member", inquiry::for_another_member(&exact)),
        (
            Check::InquiryProvider,
            "by another provider",
            inquiry::by_another_provider(&exact, &sent.request),
        ),
    ] {
        let found = session.probe(step, &inquiry).await?;
        // A rejection of the inquiry may echo its numbers, but it holds no decision.
        let reveals =
            found.split(&[&sent], |ours, _| ours.iter().any(|own| !own.decisions().is_empty()));
        session.findings.require(check, !reveals, "the authorization was returned");
    }
    Some(())
}

pub(super) fn by_number(sent: &Exchange, session: &Session<'_>) -> Option<Document> {
    sent.look(|claim, answer| {
        Some(inquiry::about(claim, By::Number(answer.number()?), session.guide))
    })
}

/// Demands that an inquiry return the authorization of `chain` in the state of its last answer.
pub(super) async fn find(
    session: &mut Session<'_>,
    step: &str,
    inquiry: &Document,
    chain: &[&Exchange],
    check: Check,
) -> Option<Found> {
    let (found, last) = (session.inquire(step, inquiry).await?, chain.last()?);
    let (stale, others) = found.split(chain, |ours, others| {
        let stale = ours.iter().map(|&own| last.look(|_, answer| stale_items(own, answer)));
        (stale.min_by_key(Vec::len), others.len())
    });
    let problem = format!("the authorization is not among the {others} that were returned");
    session.findings.require(check, stale.is_some(), problem);
    let current = if check == Check::InquirySuperseded { check } else { Check::InquiryCurrent };
    session.findings.judge(current, stale?);
    Some(found)
}
