//! What the payer has said, and what it waits for.

use pasgate_lifecycle::ActionKind;
use pasgate_model::pas::{InformationRequest, ItemAnswer, Wanted};
use pasgate_operations::case::{Case, CaseItem};
use serde::Serialize;
use utoipa::ToSchema;

use super::Time;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct DecisionDetails {
    /// The first item's that has one.
    authorization_number: Option<String>,
    /// The payer's number for the case while it is under review.
    payer_reference: Option<String>,
    notes: Vec<String>,
    /// An approved authorization may have items that are denied or reduced.
    items: Vec<ItemDecision>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ItemDecision {
    sequence: u32,
    code: Option<String>,
    description: Option<String>,
    quantity: Option<String>,
    /// `approved`, `partly_approved`, `modified`, `not_required`, `denied`, `pended`,
    /// `contact_payer`, `cancelled` or `unknown`; null until the payer answers.
    decision: Option<String>,
    /// The X12 action code behind `decision`.
    action_code: Option<String>,
    authorization_number: Option<String>,
    reasons: Vec<DecisionReason>,
    /// When the authorization holds.
    period: Option<Period>,
    /// What is granted in place of what was asked.
    granted: Vec<Grant>,
}

#[derive(Serialize, ToSchema)]
struct DecisionReason {
    code: Option<String>,
    text: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Period {
    start: Option<String>,
    end: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Grant {
    service: Option<String>,
    quantity: Option<String>,
}

/// While one is open, the authorization cannot be submitted.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Action {
    id: String,
    #[serde(rename = "type")]
    kind: ActionType,
    status: ActionStatus,
    code: String,
    message: String,
    field: Option<String>,
    /// What the payer asks for.
    requested: Vec<RequestedDocument>,
    /// What it was resolved with.
    attachment_ids: Vec<String>,
    created_at: Time,
    resolved_at: Option<Time>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ActionType {
    ValidationIssue,
    PayerRequestForInformation,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ActionStatus {
    Open,
    Resolved,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RequestedDocument {
    description: String,
    loinc: Option<String>,
    item_sequence: Option<u32>,
}

impl DecisionDetails {
    pub fn of(case: &Case) -> Self {
        let items = Vec::from_iter(case.summary.items.iter().map(ItemDecision::of));
        let answer = case.current_request().and_then(|request| request.answer.as_ref());
        Self {
            authorization_number: items.iter().find_map(|item| item.authorization_number.clone()),
            payer_reference: case.administration_number.clone(),
            notes: answer.map(|answer| answer.notes.clone()).unwrap_or_default(),
            items,
        }
    }
}

impl ItemDecision {
    fn of(item: &CaseItem) -> Self {
        let ItemAnswer { review, period, grants, .. } = item.answer.clone().unwrap_or_default();
        let is_answered = item.answer.is_some();
        Self {
            sequence: item.sequence,
            code: item.code.clone(),
            description: item.display.clone(),
            quantity: item.quantity.clone(),
            decision: is_answered.then(|| review.action().name().into()),
            action_code: is_answered.then_some(review.code),
            authorization_number: review.number,
            reasons: Vec::from_iter(
                review
                    .reasons
                    .into_iter()
                    .map(|one| DecisionReason { code: one.code, text: one.text }),
            ),
            period: period.map(|dates| Period { start: dates.start, end: dates.end }),
            granted: Vec::from_iter(
                grants
                    .into_iter()
                    .map(|one| Grant { service: one.service, quantity: one.quantity }),
            ),
        }
    }
}

impl Action {
    pub fn of(case: &Case, action: &pasgate_lifecycle::Action) -> Self {
        let requests =
            case.document_requests.iter().filter(|request| request.action == action.number);
        let resolution = action.resolution.as_ref();
        Self {
            id: action.number.to_string(),
            kind: match action.kind {
                ActionKind::PayerRequestForInformation => ActionType::PayerRequestForInformation,
                _ => ActionType::ValidationIssue,
            },
            status: if action.is_open() { ActionStatus::Open } else { ActionStatus::Resolved },
            code: action.finding.code.clone(),
            message: action.finding.message.clone(),
            field: action.finding.field.clone(),
            requested: requests
                .flat_map(|request| &request.wanted)
                .map(RequestedDocument::of)
                .collect(),
            attachment_ids: resolution.map(|one| one.attachment_ids.clone()).unwrap_or_default(),
            created_at: Time(action.opened_at),
            resolved_at: resolution.map(|resolution| Time(resolution.at)),
        }
    }
}

impl RequestedDocument {
    fn of(request: &InformationRequest) -> Self {
        let loinc = match &request.wanted {
            Wanted::Document(code) => Some(code.clone()),
            _ => None,
        };
        Self { description: request.describe(), loinc, item_sequence: request.line }
    }
}
