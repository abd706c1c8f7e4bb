//! What a reply means that holds no 278.

use pasgate_model::{Issue, Severity};
use pasgate_x12::Acknowledgment;

use crate::{Call, CallKind, Reply};

/// More than anyone reads, and a bound on what one refusal adds to a case.
const MAX_ISSUES: usize = 50;

/// What a 999 or a TA1 means where no 278 came with it.
pub(super) fn acknowledged(call: &Call<'_>, acknowledgments: Vec<Acknowledgment>) -> Reply {
    if acknowledgments.iter().any(|acknowledgment| acknowledgment.is_duplicate) {
        return Reply::Lost {
            reason: "the payer has seen this control number before".into(),
            retry_after: None,
        };
    }
    let issues = acknowledgments.into_iter().flat_map(|acknowledgment| acknowledgment.issues);
    let errors: Vec<_> =
        issues.filter(|issue| issue.severity == Severity::Error).take(MAX_ISSUES).collect();
    match call.kind {
        _ if !errors.is_empty() => Reply::Refused(errors),
        CallKind::Inquire => Reply::Lost {
            reason: "the payer acknowledged the inquiry and did not answer it".into(),
            retry_after: None,
        },
        _ => Reply::Accepted,
    }
}

/// What an error code of the envelope means. Only a fault of the payload is the request's own: the
/// others lie in the credentials, the configuration or the payer, and can be mended.
pub(super) fn envelope_failure(call: &Call<'_>, code: &str, text: &str) -> Reply {
    let code: String = code.chars().filter(char::is_ascii_alphanumeric).take(40).collect();
    let reason = format!("the payer's CAQH CORE endpoint answered {code}");
    let is_senders_fault = || {
        text.split(": ")
            .next()
            .is_some_and(|kind| !kind.ends_with("Receiver") && !kind.ends_with("Server"))
    };
    match code.as_str() {
        "PayloadTypeIllegal" if call.kind == CallKind::Inquire => Reply::Unsupported { reason },
        "PayloadIllegal" | "PayloadTypeIllegal" => {
            Reply::Refused(vec![Issue::error("processing", format!("{reason}: {text:.1000}"))])
        }
        "UnAuthorized" | "Unauthorized" | "VersionMismatch" | "ChecksumMismatch" | "Sender" => {
            Reply::NotTaken { reason, retry_after: None }
        }
        "Fault" if is_senders_fault() => Reply::NotTaken { reason, retry_after: None },
        _ if code.ends_with("Illegal") || code.ends_with("Required") => {
            Reply::NotTaken { reason, retry_after: None }
        }
        _ => Reply::Lost { reason, retry_after: None },
    }
}
