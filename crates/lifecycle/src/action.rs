use jiff::Timestamp;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ActionKind {
    /// Cleared by mending the case, never by hand.
    ValidationIssue,
    PayerRequestForInformation,
}

/// Something that is wrong with a case, or that the payer wants.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub code: String,
    pub message: String,
    /// The field or question concerned.
    pub field: Option<String>,
}

/// A blocking work item.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Action {
    /// Counts from 1 within the authorization.
    pub number: u32,
    pub kind: ActionKind,
    pub finding: Finding,
    pub opened_at: Timestamp,
    pub resolution: Option<Resolution>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resolution {
    pub at: Timestamp,
    /// Empty where the action lapsed: the case was mended, revised, decided or cancelled.
    pub attachment_ids: Vec<String>,
}

impl Action {
    pub fn is_open(&self) -> bool {
        self.resolution.is_none()
    }
}
