//! The messages that do not reach their payer.

use maud::{Markup, html};
use pasgate_operations::case::{Case, MessageStatus};

use super::page::{Page, case_path};
use super::session::Staff;
use super::words;

const MAX_SHOWN: usize = 200;

pub(super) async fn show(staff: Staff) -> Page {
    let cases = staff.gateway().failing_deliveries(staff.caller(), MAX_SHOWN).await?;
    staff.page("Deliveries", html! {
        h1 { "Failing deliveries" }
        @if cases.is_empty() { p.card.empty { "No delivery is failing." } } @else {
            table.card.stack {
                caption { @if cases.len() == MAX_SHOWN { "The " (MAX_SHOWN) " oldest" } @else { "Oldest first" } }
                thead { tr { @for name in ["Patient", "Payer", "Problem", "Action"] { th scope="col" { (name) } } } }
                tbody { @for case in &cases { tr {
                    th scope="row" { a href=(case_path(case.id)) { (words::patient_name(case)) } }
                    td data-label="Payer" { (words::payer_name(staff.gateway(), case)) }
                    td data-label="Problem" { (problem(case)) }
                    td { (retry_button(&staff, case)) }
                } } }
            }
        }
    })
}

pub(super) fn problem(case: &Case) -> Markup {
    let failing = case.messages.iter().find(|message| message.failure.is_some());
    html! {
        (words::sentence(case.delivery_failure().unwrap_or_default()))
        @if let Some(message) = failing {
            div.hint {
                @if message.status == MessageStatus::Abandoned { "pasgate has stopped trying." }
                @else { "pasgate has been trying since " (words::time(message.since)) "." }
            }
        }
    }
}

pub(super) fn retry_button(staff: &Staff, case: &Case) -> Markup {
    html! { form method="post" action={ (case_path(case.id)) "/retry" } { (staff.form_key()) button { "Retry now" } } }
}
