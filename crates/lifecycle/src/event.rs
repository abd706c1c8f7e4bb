use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{ActionKind, DecisionState, WorkflowState};

/// One line of an authorization's immutable log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Counts from 1 within the authorization, without gaps.
    pub number: u32,
    pub at: Timestamp,
    pub kind: EventKind,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum EventKind {
    Created {
        workflow_state: WorkflowState,
    },
    Updated {},
    StatusChanged {
        previous_workflow_state: WorkflowState,
        workflow_state: WorkflowState,
        previous_decision_state: DecisionState,
        decision_state: DecisionState,
    },
    AttachmentsAdded {
        attachment_ids: Vec<String>,
    },
    AttachmentsRemoved {
        attachment_ids: Vec<String>,
    },
    Submitted {
        channel: String,
    },
    SubmissionFailed {
        reason: String,
    },
    ActionRequired {
        action_number: u32,
        action_type: ActionKind,
    },
    ActionResolved {
        action_number: u32,
        action_type: ActionKind,
    },
    ResponseReceived {
        outcome: String,
    },
    Completed {
        decision_state: DecisionState,
    },
    Recorded {
        topic: String,
        details: BTreeMap<String, String>,
    },
}

impl EventKind {
    /// The event's public type, such as `prior_auth.status.changed`.
    pub fn type_name(&self) -> String {
        let topic = match self {
            Self::Created { .. } => "authorization.created",
            Self::Updated {} => "authorization.updated",
            Self::StatusChanged { .. } => "status.changed",
            Self::AttachmentsAdded { .. } => "attachments.added",
            Self::AttachmentsRemoved { .. } => "attachments.removed",
            Self::Submitted { .. } => "submission.submitted",
            Self::SubmissionFailed { .. } => "submission.failed",
            Self::ActionRequired { .. } => "action.required",
            Self::ActionResolved { .. } => "action.resolved",
            Self::ResponseReceived { .. } => "payer.response_received",
            Self::Completed { .. } => "completed",
            Self::Recorded { topic, .. } => topic,
        };
        format!("prior_auth.{topic}")
    }
}
