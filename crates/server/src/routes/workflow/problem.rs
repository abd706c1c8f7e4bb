//! The error code of each refusal.

use pasgate_forms::FieldIssue;
use pasgate_model::Issue;
use pasgate_operations::workflow::Problem;

use crate::error::{ApiError, Code};

impl From<Problem> for ApiError {
    fn from(problem: Problem) -> Self {
        let code = match problem {
            Problem::NotEnabled(_) => Code::ItemNotEnabled,
            Problem::UnsupportedCase => Code::UnsupportedCase,
            Problem::ValidationFailed(_) => Code::ValidationFailed,
            Problem::NotPreviewable(_) | Problem::BundleNotPreviewable => Code::NotPreviewable,
            Problem::BundleNotUpdatable => Code::NotUpdatable,
            Problem::AttachmentNeeded | Problem::AttachmentUnderWay => Code::AttachmentsNotMutable,
            Problem::KeyReusedWithOtherRequest => Code::KeyReusedWithOtherRequest,
            Problem::KeyReusedForOtherAuthorization => Code::KeyReusedForOtherAuthorization,
            Problem::AttachmentNotFound => Code::AttachmentNotFound,
            Problem::ArtifactNotFound => Code::ArtifactNotFound,
            Problem::FileNotFound => Code::FileNotFound,
            Problem::FileNotReady => Code::FileNotReady,
            Problem::FileNotUploaded => Code::FileNotUploaded,
            Problem::FileAlreadyCompleted => Code::FileAlreadyCompleted,
            Problem::FileContentTypeMismatch(_) => Code::FileContentTypeMismatch,
            Problem::FilePurposeMismatch(_) => Code::FilePurposeMismatch,
            Problem::UnsupportedAttachmentType => Code::UnsupportedAttachmentType,
            Problem::TooLarge(_) => Code::TooLarge,
            _ => Code::Malformed,
        };
        let issue = |issue: &FieldIssue| Issue::error(issue.code, &issue.message).at(&issue.field);
        Self::new(code, problem.to_string())
            .with_issues(problem.issues().iter().map(issue).collect())
    }
}
