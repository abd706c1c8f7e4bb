//! The page of one case.

mod history;
mod next_steps;
mod request;

use maud::{Markup, html};
use pasgate_operations::case::Case;

use super::form::Form;
use super::page::{Page, Trouble, case_path};
use super::session::Staff;
use super::words;

/// A timeline longer than this shows its end.
const MAX_EVENTS: u32 = 500;
const NOTICES: [(&str, &str); 9] = [
    ("created", "The case is created."),
    ("saved", "Your changes are saved."),
    ("uploaded", "The document is added."),
    ("removed", "The document is removed."),
    ("submitted", "The request is submitted."),
    ("resolved", "The documents are on their way to the payer."),
    ("retried", "pasgate is trying again."),
    ("cancelled", "The case is cancelled."),
    ("played", "The sandbox payer has answered."),
];

pub(super) async fn show(staff: Staff) -> Page {
    render(&staff, None).await
}

pub(super) async fn render(staff: &Staff, trouble: Option<Trouble>) -> Page {
    let dossier = staff.gateway().dossier(staff.caller(), staff.case_id()?).await?;
    let case = &dossier.case;
    let events = staff
        .gateway()
        .events(case, case.state.event_count.saturating_sub(MAX_EVENTS), MAX_EVENTS as usize)
        .await?;
    let query = Form::query(&staff.request);
    let notice = NOTICES.iter().find(|(name, _)| *name == query.text("done"));
    staff.page_after(trouble.as_ref(), "Case", html! {
        @if let Some(trouble) = &trouble { (trouble.summary(|_| None)) }
        @if let Some((_, text)) = notice { p.notice.good role="status" { (text) } }
        div.heading { h1 { (words::patient_name(case)) } span { (words::state_tag(case)) } }
        (facts(staff, case))
        div.columns {
            div {
                (next_steps::section(staff, &dossier))
                (request::items(case))
                (request::documents(staff, &dossier))
                (next_steps::cancellation(staff, case))
            }
            div { (next_steps::sandbox_payer(staff, case)) (history::timeline(case, &events)) (history::messages(case)) }
        }
    })
}

fn facts(staff: &Staff, case: &Case) -> Markup {
    let member = &case.summary.member;
    html! {
        dl.facts.card {
            div { dt { "Member ID" } dd { (member.id().unwrap_or("—")) } }
            div { dt { "Born" } dd { (member.birth_date.as_deref().unwrap_or("—")) } }
            div { dt { "Payer" } dd { (words::payer_name(staff.gateway(), case)) } }
            div { dt { "Diagnoses" } dd { @if case.summary.diagnoses.is_empty() { "—" } @else { (case.summary.diagnoses.join(", ")) } } }
            div { dt { "Urgency" } dd { @if case.summary.is_urgent { "Expedited" } @else { "Standard" } } }
            div { dt { "Decision clock" } dd { (words::clock(staff.gateway(), case)) } }
            @for (name, link, other) in [("Replaces", "The earlier case", case.supersedes), ("Replaced by", "The newer case", case.superseded_by)] {
                @if let Some(other) = other { div { dt { (name) } dd { a href=(case_path(other)) { (link) } } } }
            }
        }
    }
}
