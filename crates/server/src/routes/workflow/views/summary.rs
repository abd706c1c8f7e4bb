use pasgate_forms::case::{Patient, Urgency};
use pasgate_forms::{CaseData, shape};
use pasgate_model::pas::Member;
use pasgate_operations::Gateway;
use pasgate_operations::case::Case;
use serde::Serialize;
use utoipa::ToSchema;

use super::decision::{Action, DecisionDetails};
use super::{DecisionState, Time, WorkflowState};

/// An authorization without its form.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AuthorizationSummary {
    id: String,
    external_id: Option<String>,
    origin: Origin,
    workflow_state: WorkflowState,
    decision_state: DecisionState,
    decision_details: DecisionDetails,
    /// The NPI that it belongs to.
    organization: Option<String>,
    payer_id: String,
    member_id: Option<String>,
    patient: Patient,
    urgency: Urgency,
    pas_version: String,
    /// Open and resolved ones, oldest first.
    actions: Vec<Action>,
    /// Why the payer's latest answer was not used.
    flag: Option<String>,
    /// Why a message has not reached the payer yet.
    delivery_failure: Option<String>,
    /// The approved authorization that this one updates.
    supersedes: Option<String>,
    superseded_by: Option<String>,
    submission_channel: Option<String>,
    created_at: Time,
    updated_at: Time,
    submitted_at: Option<Time>,
    /// When the payer's time to decide ends.
    decision_due_at: Option<Time>,
    closed_at: Option<Time>,
}

/// `fhir` for an authorization that came as a Bundle, which has no form.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Origin {
    Workflow,
    Fhir,
}

impl AuthorizationSummary {
    pub fn of(gateway: &Gateway, case: &Case, data: Option<&CaseData>) -> Self {
        let (state, member) = (&case.state, &case.summary.member);
        let urgency = if case.summary.is_urgent { Urgency::Expedited } else { Urgency::Standard };
        Self {
            id: case.id.to_string(),
            external_id: data.and_then(|data| data.external_id.as_deref()).map(Into::into),
            origin: if data.is_some() { Origin::Workflow } else { Origin::Fhir },
            workflow_state: WorkflowState(state.workflow),
            decision_state: DecisionState(state.decision),
            decision_details: DecisionDetails::of(case),
            organization: Some(case.organization.clone()).filter(|npi| !npi.is_empty()),
            payer_id: case.payer.clone(),
            member_id: member.id().map(Into::into),
            patient: data.map_or_else(|| patient_of(member), |data| data.patient.clone()),
            urgency: data.map_or(urgency, |data| data.urgency),
            pas_version: case.version.to_string(),
            actions: state.actions.iter().map(|action| Action::of(case, action)).collect(),
            flag: case.flag.clone(),
            delivery_failure: case.delivery_failure().map(Into::into),
            supersedes: case.supersedes.map(|id| id.to_string()),
            superseded_by: case.superseded_by.map(|id| id.to_string()),
            submission_channel: state.submission_channel.clone(),
            created_at: Time(state.created_at),
            updated_at: Time(state.updated_at),
            submitted_at: state.submitted_at.map(Time),
            decision_due_at: gateway.decision_due(case).map(Time),
            closed_at: state.closed_at.map(Time),
        }
    }
}

/// FHIR allows more than this API does, such as a year of birth alone. That is left out.
fn patient_of(member: &Member) -> Patient {
    let mut patient = Patient::default();
    patient.first_name = shape::read(member.given.clone().into()).ok();
    patient.last_name = shape::read(member.family.clone().into()).ok();
    patient.birth_date = shape::read(member.birth_date.clone().into()).ok();
    patient
}
