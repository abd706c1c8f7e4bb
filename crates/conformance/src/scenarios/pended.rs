//! A pended request, whose decision has to arrive by notification.

use pasgate_model::{Bundle, Document};

use super::channel::{Channel, deadline};
use super::inquiries::find;
use crate::case::Case;
use crate::check::Check;
use crate::guide::PENDED;
use crate::inquiry::{self, By};
use crate::judge::notification::Notification;
use crate::session::{Exchange, Session};

pub(super) async fn run(session: &mut Session<'_>) -> Option<()> {
    let request = session.request("pended")?;
    let Some(mut channel) = Channel::create(session, &request).await else {
        return session.submit_for(PENDED, request).await.map(drop);
    };
    let is_active = channel.activate(session).await;
    match session.submit_for(PENDED, request).await {
        Some(sent) if is_active => await_decision(session, &mut channel, &sent).await,
        _ => {
            session.findings.skip(Check::FinalDecision, "it needs a handshake and a pended answer")
        }
    }
    channel.delete(session).await
}

async fn await_decision(session: &mut Session<'_>, channel: &mut Channel, sent: &Exchange) {
    let inquiry = sent.look(|claim, _| inquiry::about(claim, By::Item, session.guide));
    let (deadline, mut events, mut is_decided) = (deadline(session), 0, false);
    // The Subscription also brings the decisions on other requests of the same sender.
    while !is_decided && let Some(body) = channel.next(session, deadline).await {
        let Some(event) = Notification::read(body.root()).filter(|own| own.is_event()) else {
            continue;
        };
        events += 1;
        is_decided = match session.guide.notifies_full_resource {
            true => holds_decision(session, event, sent, &inquiry).await,
            false => {
                let found = session.inquire("inquiry after the event", &inquiry).await;
                found.is_some_and(|found| found.split(&[sent], |ours, _| ours.iter().any(is_final)))
            }
        };
    }
    session.findings.step("");
    let wait = session.options.wait.as_secs();
    let problem = format!(
        "{events} events arrived within {wait} s, and none brought it; --wait sets the time"
    );
    session.findings.require(Check::FinalDecision, is_decided, problem);
}

async fn holds_decision(
    session: &mut Session<'_>,
    event: Notification<'_>,
    sent: &Exchange,
    inquiry: &Document,
) -> bool {
    for answer in event.answers() {
        let bundle = Bundle::new(answer);
        let is_ours = |found: &Case<'_>| sent.look(|claim, first| found.is_record_of(claim, first));
        let Some(response) = Case::responses(&bundle).find(is_ours) else { continue };
        session.judge_answer(answer, &sent.request);
        if is_final(&response)
            && let Ok(answer) = Document::parse(answer.raw().to_owned())
        {
            let decided = Exchange { request: sent.request.clone(), answer };
            find(
                session,
                "inquiry after the decision",
                inquiry,
                &[sent, &decided],
                Check::InquiryFinds,
            )
            .await;
            return true;
        }
    }
    false
}

fn is_final(response: &Case<'_>) -> bool {
    let decisions = response.decisions();
    !decisions.is_empty() && decisions.values().all(|code| *code != PENDED)
}
