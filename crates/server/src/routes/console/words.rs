//! States, times and events as people say them.

use jiff::Timestamp;
use maud::{Markup, html};
use pasgate_lifecycle::{ActionKind, DecisionState, EventKind, WorkflowState};
use pasgate_operations::Gateway;
use pasgate_operations::case::Case;

/// With a capital letter, and spaces in place of the joints of a code.
pub(super) fn phrase(code: &str) -> String {
    capitalized(&code.replace(['_', '.'], " "))
}

pub(super) fn sentence(text: &str) -> String {
    let stop = if text.ends_with(['.', '?', '!']) { "" } else { "." };
    capitalized(text) + stop
}

fn capitalized(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

pub(super) fn workflow_name(state: WorkflowState) -> &'static str {
    match state {
        WorkflowState::NeedsInput => "Needs input",
        WorkflowState::ReadyToSubmit => "Ready to submit",
        WorkflowState::Submitting => "Sending",
        WorkflowState::PendingPayer => "With the payer",
        WorkflowState::ActionRequired => "Action required",
        WorkflowState::Completed => "Completed",
        WorkflowState::Cancelled => "Cancelled",
    }
}

pub(super) fn state_tag(case: &Case) -> Markup {
    let (tone, name) = match (case.state.workflow, case.state.decision) {
        _ if case.superseded_by.is_some() => ("", "Superseded"),
        (_, DecisionState::Approved) => ("good", "Approved"),
        (_, DecisionState::Denied) => ("bad", "Denied"),
        (state @ (WorkflowState::ActionRequired | WorkflowState::NeedsInput), _) => {
            ("wait", workflow_name(state))
        }
        (WorkflowState::Cancelled, _) => ("", "Cancelled"),
        (state, _) => ("busy", workflow_name(state)),
    };
    html! {
        span.tag.(tone) { (name) }
        @if case.delivery_failure().is_some() { " " span.tag.bad { "Not delivered" } }
    }
}

pub(super) fn patient_name(case: &Case) -> String {
    let member = &case.summary.member;
    let names: Vec<_> =
        [&member.family, &member.given].into_iter().flatten().map(String::as_str).collect();
    if names.is_empty() { "Unnamed patient".to_owned() } else { names.join(", ") }
}

pub(super) fn payer_name<'a>(gateway: &'a Gateway, case: &'a Case) -> &'a str {
    gateway.payer(&case.payer).map_or(&case.payer, |payer| &payer.name)
}

pub(super) fn time(at: Timestamp) -> Markup {
    html! { time datetime=(format!("{at:.0}")) { (at.strftime("%Y-%m-%d %H:%M UTC")) } }
}

/// How long the payer has left to decide.
pub(super) fn clock(gateway: &Gateway, case: &Case) -> Markup {
    let Some(due) =
        gateway.decision_due(case).filter(|_| case.state.decision == DecisionState::Pending)
    else {
        return html! { span.hint { @if case.state.workflow.is_terminal() { "Closed" } @else { "Not with the payer" } } };
    };
    let minutes = due.duration_since(Timestamp::now()).as_mins();
    let span = match minutes.abs() {
        minutes @ ..60 => format!("{minutes} min"),
        minutes @ 60..1440 => format!("{} h {} min", minutes / 60, minutes % 60),
        minutes => format!("{} d {} h", minutes / 1440, minutes % 1440 / 60),
    };
    let title = due.strftime("Due %Y-%m-%d %H:%M UTC").to_string();
    html! { @if due < Timestamp::now() { strong.overdue title=(title) { (span) " overdue" } } @else { span title=(title) { (span) " left" } } }
}

pub(super) fn size(bytes: usize) -> String {
    match bytes {
        ..1_000 => format!("{bytes} B"),
        1_000..1_000_000 => format!("{} kB", bytes / 1_000),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

/// `None` for an event that only repeats what its neighbour says.
pub(super) fn event(case: &Case, kind: &EventKind) -> Option<String> {
    let finding = |number: &u32| case.action(*number).map_or("", |action| &action.finding.message);
    let count = |ids: &[String]| {
        if ids.len() == 1 { "Document".to_owned() } else { format!("{} documents", ids.len()) }
    };
    Some(match kind {
        EventKind::Created { .. } => "Created".into(),
        EventKind::Updated {} => "Changed".into(),
        EventKind::StatusChanged { workflow_state: WorkflowState::Cancelled, .. } => {
            "Cancelled".into()
        }
        EventKind::AttachmentsAdded { attachment_ids } => {
            format!("{} added", count(attachment_ids))
        }
        EventKind::AttachmentsRemoved { attachment_ids } => {
            format!("{} removed", count(attachment_ids))
        }
        EventKind::Submitted { .. } => "Delivered to the payer".into(),
        EventKind::SubmissionFailed { reason } => format!("Submission failed: {reason}"),
        EventKind::ActionRequired {
            action_number,
            action_type: ActionKind::PayerRequestForInformation,
        } => finding(action_number).into(),
        EventKind::ActionResolved {
            action_type: ActionKind::PayerRequestForInformation, ..
        } => "The request for information is closed".into(),
        EventKind::ResponseReceived { outcome } if outcome != "more_info_request" => {
            format!("The payer answered: {outcome}")
        }
        EventKind::Recorded { topic, details } => {
            let said: Vec<_> = details
                .iter()
                .filter(|(key, _)| !key.ends_with("Id"))
                .map(|(_, value)| value.as_str())
                .collect();
            if said.is_empty() {
                phrase(topic)
            } else {
                format!("{}: {}", phrase(topic), said.join("; "))
            }
        }
        _ => return None,
    })
}
