//! Cases and events as the workflow API shows them.

use pasgate_lifecycle::{Action, Event};
use pasgate_operations::case::{Case, CaseItem};
use serde_json::{Value, json};

pub(super) fn urgency(is_urgent: bool) -> &'static str {
    if is_urgent { "expedited" } else { "standard" }
}

pub(super) fn authorization(case: &Case) -> Value {
    let (state, member) = (&case.state, &case.summary.member);
    json!({
        "id": case.id,
        "workflowState": state.workflow,
        "decisionState": state.decision,
        "decisionDetails": { "items": case.summary.items.iter().map(item).collect::<Value>() },
        "organization": case.organization,
        "payerId": case.payer,
        "memberId": member.id(),
        "patient": { "firstName": member.given, "lastName": member.family, "birthDate": member.birth_date },
        "urgency": urgency(case.summary.is_urgent),
        "pasVersion": case.version,
        "actions": state.actions.iter().map(action).collect::<Value>(),
        "flag": case.flag,
        "supersedes": case.supersedes,
        "supersededBy": case.superseded_by,
        "submissionChannel": state.submission_channel,
        "createdAt": state.created_at,
        "updatedAt": state.updated_at,
        "submittedAt": state.submitted_at,
        "closedAt": state.closed_at,
    })
}

fn item(item: &CaseItem) -> Value {
    let answer = item.answer.as_ref();
    json!({
        "sequence": item.sequence,
        "code": item.code,
        "quantity": item.quantity,
        "decision": answer.map(|answer| answer.review.action().name()),
        "actionCode": answer.map(|answer| &answer.review.code),
        "authorizationNumber": answer.map(|answer| &answer.review.number),
        "reasons": answer.map_or(&[][..], |answer| &answer.review.reasons),
        "period": answer.map(|answer| &answer.period),
        "granted": answer.map_or(&[][..], |answer| &answer.grants),
    })
}

fn action(action: &Action) -> Value {
    json!({
        "id": action.number.to_string(),
        "type": action.kind,
        "status": if action.is_open() { "open" } else { "resolved" },
        "code": action.finding.code,
        "message": action.finding.message,
        "field": action.finding.field,
        "createdAt": action.opened_at,
        "resolvedAt": action.resolution.as_ref().map(|resolution| resolution.at),
    })
}

pub(super) fn event(case: &Case, event: &Event) -> Value {
    let kind = json!(event.kind);
    let data = kind.as_object().and_then(|variant| variant.values().next());
    json!({
        "id": format!("{}.{}", case.id, event.number),
        "authorizationId": case.id,
        "sequence": event.number,
        "type": event.kind.type_name(),
        "createdAt": event.at,
        "data": data.map(|data| data.get("details").unwrap_or(data)),
    })
}
