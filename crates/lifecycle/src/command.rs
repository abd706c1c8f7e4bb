use std::collections::BTreeMap;

use crate::{Finding, WorkflowState};

/// Something that a client, the payer or pasgate itself does to an authorization.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// The case's data changed; these issues are left.
    Update {
        issues: Vec<Finding>,
    },
    AddAttachments {
        ids: Vec<String>,
    },
    RemoveAttachment {
        id: String,
    },
    /// With issues, this opens their actions in place of submitting.
    Submit {
        issues: Vec<Finding>,
    },
    /// The payer has everything that was to be sent.
    ConfirmSubmission {
        channel: String,
    },
    FailSubmission {
        reason: String,
    },
    /// A new version of the request replaces the one before.
    Revise,
    /// Documents arrived that go straight to the payer. Final ones answer its open request.
    ForwardAttachments {
        ids: Vec<String>,
        is_final: bool,
    },
    PayerAnswered {
        outcome: Outcome,
    },
    ResolveAction {
        number: u32,
        attachment_ids: Vec<String>,
    },
    Cancel,
    /// Something worth an event that changes no state, in any state.
    Record {
        topic: String,
        details: BTreeMap<String, String>,
    },
}

/// A payer's answer to the request as a whole.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    Pended,
    NeedsInformation(Finding),
    Approved,
    Denied,
    /// The payer did not take the request; it must be mended.
    Rejected(Vec<Finding>),
    Cancelled,
}

impl Outcome {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Pended => "pended",
            Self::NeedsInformation(_) => "more_info_request",
            Self::Approved => "approved",
            Self::Denied => "denied",
            Self::Rejected(_) => "rejected",
            Self::Cancelled => "cancelled",
        }
    }
}

/// Work that must be stored in the same transaction as the new state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Job {
    /// Send the payer what it does not have yet.
    Forward,
    /// Ask the payer until it decides.
    Poll,
    /// Tell the payer that the request is cancelled.
    Withdraw,
    /// Tell the requester's subscribers.
    Notify,
}

/// Why a command is not possible.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("an authorization that is {} cannot be updated", .0.as_str())]
    NotUpdatable(WorkflowState),
    #[error("the attachments of an authorization that is {} cannot change", .0.as_str())]
    AttachmentsNotMutable(WorkflowState),
    #[error("an authorization that is {} cannot be submitted", .0.as_str())]
    NotSubmittable(WorkflowState),
    #[error("an authorization that is {} cannot be cancelled", .0.as_str())]
    NotCancellable(WorkflowState),
    #[error("an authorization that is {} awaits nothing from the payer", .0.as_str())]
    NotAwaitingPayer(WorkflowState),
    #[error("the authorization has no such action")]
    ActionNotFound,
    #[error("the action is resolved already")]
    ActionAlreadyResolved,
    #[error("a validation issue is cleared by correcting the authorization")]
    ActionNotResolvable,
    #[error("resolving a request for information needs at least one attachment")]
    AttachmentRequired,
}
