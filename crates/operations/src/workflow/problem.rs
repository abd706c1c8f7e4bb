use pasgate_forms::{FieldIssue, Refusal};
use pasgate_lifecycle::WorkflowState;

use crate::Error;

/// Why a step of the workflow is refused. `Display` holds no patient data; issues may.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    #[error("the request is not valid")]
    Invalid(Vec<FieldIssue>),
    #[error("an answer is for a question that the other answers disable")]
    NotEnabled(Vec<FieldIssue>),
    #[error(
        "no template covers this payer, plan and services; GET /v1/payers lists those that are"
    )]
    UnsupportedCase,
    #[error("the authorization is not complete; each issue is now an action")]
    ValidationFailed(Vec<FieldIssue>),
    #[error("an authorization that is {} cannot be previewed", .0.as_str())]
    NotPreviewable(WorkflowState),
    #[error("an authorization that came as a Bundle has no form to preview")]
    BundleNotPreviewable,
    #[error("an authorization that came as a Bundle is changed by sending an update Bundle")]
    BundleNotUpdatable,
    #[error("the attachment is the only answer to the payer's request; attach another one first")]
    AttachmentNeeded,
    #[error(
        "the attachment is in a message that the payer may have; remove it once that is delivered"
    )]
    AttachmentUnderWay,
    #[error("this Idempotency-Key was used with another body")]
    KeyReusedWithOtherRequest,
    #[error("this Idempotency-Key was used for another authorization")]
    KeyReusedForOtherAuthorization,
    #[error("the authorization has no such attachment")]
    AttachmentNotFound,
    #[error("the authorization has no such artifact")]
    ArtifactNotFound,
    #[error("there is no such file")]
    FileNotFound,
    #[error("the file's upload is not completed")]
    FileNotReady,
    #[error("the file has no content yet; PUT it first")]
    FileNotUploaded,
    #[error("the file is completed and cannot change; create another")]
    FileAlreadyCompleted,
    #[error("Content-Type must be {0}, with which the file was created")]
    FileContentTypeMismatch(String),
    #[error("this needs a file with the purpose {0}")]
    FilePurposeMismatch(&'static str),
    #[error("an attachment must be one of: {}", pasgate_forms::pdf::ENCLOSURE_TYPES.join(", "))]
    UnsupportedAttachmentType,
    #[error("{0}")]
    TooLarge(String),
}

impl Problem {
    pub fn issues(&self) -> &[FieldIssue] {
        match self {
            Self::Invalid(issues) | Self::NotEnabled(issues) | Self::ValidationFailed(issues) => {
                issues
            }
            _ => &[],
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Workflow(match refusal {
            Refusal::Invalid(issues) => Problem::Invalid(issues),
            Refusal::NotEnabled(issues) => Problem::NotEnabled(issues),
        })
    }
}
