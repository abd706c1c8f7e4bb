use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Action, ActionKind};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WorkflowState {
    NeedsInput,
    ReadyToSubmit,
    Submitting,
    PendingPayer,
    ActionRequired,
    Completed,
    Cancelled,
}

impl WorkflowState {
    pub const ALL: [Self; 7] = [
        Self::NeedsInput,
        Self::ReadyToSubmit,
        Self::Submitting,
        Self::PendingPayer,
        Self::ActionRequired,
        Self::Completed,
        Self::Cancelled,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::NeedsInput => "needs_input",
            Self::ReadyToSubmit => "ready_to_submit",
            Self::Submitting => "submitting",
            Self::PendingPayer => "pending_payer",
            Self::ActionRequired => "action_required",
            Self::Completed => "completed",
            Self::Cancelled => "cancelled",
        }
    }

    pub fn is_terminal(self) -> bool {
        matches!(self, Self::Completed | Self::Cancelled)
    }

    /// The case's data and attachments may change, and it may be previewed.
    pub fn is_mutable(self) -> bool {
        matches!(self, Self::NeedsInput | Self::ReadyToSubmit | Self::ActionRequired)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DecisionState {
    Unknown,
    Pending,
    Approved,
    Denied,
}

impl DecisionState {
    pub const ALL: [Self; 4] = [Self::Unknown, Self::Pending, Self::Approved, Self::Denied];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Pending => "pending",
            Self::Approved => "approved",
            Self::Denied => "denied",
        }
    }
}

/// Where one authorization stands. Only [`Authorization::apply`] changes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Authorization {
    pub workflow: WorkflowState,
    pub decision: DecisionState,
    /// Open and resolved actions, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub actions: Vec<Action>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// When the payer first had the request.
    pub submitted_at: Option<Timestamp>,
    /// When it reached a terminal state.
    pub closed_at: Option<Timestamp>,
    pub submission_channel: Option<String>,
    /// The number of the latest event.
    pub event_count: u32,
}

impl Authorization {
    pub fn open_actions(&self) -> impl Iterator<Item = &Action> {
        self.actions.iter().filter(|action| action.is_open())
    }

    /// The payer's request for information that nobody has answered yet.
    pub fn open_request_for_information(&self) -> Option<&Action> {
        self.open_actions().find(|action| action.kind == ActionKind::PayerRequestForInformation)
    }
}
