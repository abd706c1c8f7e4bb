//! What somebody can or must do about a case.

use maud::{Markup, html};
use pasgate_lifecycle::{Action, WorkflowState};
use pasgate_operations::Link;
use pasgate_operations::case::Case;
use pasgate_operations::workflow::Dossier;
use uuid::Uuid;

use super::super::page::case_path;
use super::super::session::Staff;
use super::super::{deliveries, words};

pub(super) fn section(staff: &Staff, dossier: &Dossier) -> Markup {
    let (case, path) = (&dossier.case, case_path(dossier.case.id));
    let (state, issues) = (case.state.workflow, dossier.validation_issues());
    let has_form = dossier.data.is_some();
    let place_of = |field: &str| match field.split('.').next() {
        Some("questionnaireResponse") => format!("{path}/questions#{field}"),
        Some("attachments") => "#documents".to_owned(),
        _ => format!("{path}/details#{field}"),
    };
    html! {
        @if case.delivery_failure().is_some() {
            section.card.attention.spread { div { h2 { "The payer has not received everything" } (deliveries::problem(case)) } (deliveries::retry_button(staff, case)) }
        }
        @if dossier.has_unsubmitted_changes {
            p.notice.wait { "The details were changed after the payer got the request. Its answer is about what was sent." }
        }
        @if let Some(flag) = &case.flag {
            p.notice.bad { "The payer's latest answer was not used, because " (flag) ". It is among the messages exchanged." }
        }
        @if let Some(action) = case.state.open_request_for_information() { (request_for_information(staff, dossier, action)) }
        @if state.is_mutable() && !issues.is_empty() {
            section.card.attention {
                h2 { "Open actions" }
                ul { @for issue in &issues { li { @if has_form { a href=(place_of(&issue.field)) { (issue.message) } } @else { (issue.message) } } } }
                @if !has_form { p.hint { "This request came from the EHR. Correct it there, and send it again." } }
            }
        }
        @if state.is_mutable() {
            div.buttons {
                @if state == WorkflowState::ReadyToSubmit && case.delivery_failure().is_none() {
                    form method="post" action={ (path) "/submit" } {
                        (staff.form_key())
                        // A second click sends nothing.
                        input type="hidden" name="key" value=(Uuid::new_v4());
                        button.primary { "Submit to the payer" }
                    }
                }
                @if has_form {
                    a.button href={ (path) "/questions" } { "Questionnaire" }
                    a.button href={ (path) "/details" } { "Edit details" }
                    a.button href={ (path) "/preview" } { "Preview the PDF" }
                }
            }
        }
    }
}

fn request_for_information(staff: &Staff, dossier: &Dossier, action: &Action) -> Markup {
    let case = &dossier.case;
    html! {
        section.card.attention {
            h2 { "The payer needs more information" }
            p { (action.finding.message) " " span.hint { (words::time(action.opened_at)) } }
            @if dossier.attachments.iter().all(|attachment| attachment.delivery(case).is_some()) {
                p { a href="#documents" { "Upload a document" } " to answer it." }
            }
            @if !dossier.attachments.is_empty() {
                form method="post" action={ (case_path(case.id)) "/resolve" } {
                    (staff.form_key())
                    input type="hidden" name="action" value=(action.number);
                    fieldset.choices {
                        legend { "Answer with" }
                        @for attachment in &dossier.attachments {
                            label { input type="checkbox" name="attachment" value=(attachment.id) checked[attachment.delivery(case).is_none()]; (attachment.title) }
                        }
                    }
                    button.primary { "Resolve and send" }
                }
            }
        }
    }
}

pub(super) fn cancellation(staff: &Staff, case: &Case) -> Markup {
    let state = case.state.workflow;
    html! {
        @if !state.is_terminal() && state != WorkflowState::Submitting {
            details.card {
                summary { "Cancel this case" }
                form.fields method="post" action={ (case_path(case.id)) "/cancel" } {
                    (staff.form_key())
                    label { "Reason" input name="reason"; }
                    div.buttons { button.danger { "Cancel the case for good" } }
                }
            }
        }
    }
}

pub(super) fn sandbox_payer(staff: &Staff, case: &Case) -> Markup {
    let is_played = staff
        .gateway()
        .payer(&case.payer)
        .is_some_and(|payer| matches!(payer.link, Link::Sandbox(_)));
    html! {
        @if staff.is_in_sandbox() && is_played && case.state.workflow == WorkflowState::PendingPayer {
            form.card.sandbox method="post" action={ "/console/sandbox/cases/" (case.id) "/payer" } {
                h2 { "Play the payer" }
                (staff.form_key())
                label { "Message (optional)" textarea name="message" rows="2" {} }
                div.buttons {
                    @for (value, name) in [("approval", "Approve"), ("denial", "Deny"), ("more_info_request", "Ask for more")] {
                        button name="type" value=(value) { (name) }
                    }
                }
            }
        }
    }
}
