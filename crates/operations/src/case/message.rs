use jiff::Timestamp;
use pasgate_model::{Identifier, Node};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Verdict;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MessageKind {
    /// A request Bundle, stored under the message's id.
    Request,
    /// The request before it, whole, for a payer whose format holds only part of it.
    BundleCopy,
    /// Documents. The last of a set is final.
    Attachment { is_final: bool },
    /// pasgate's own cancellation of the current request.
    Withdrawal,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MessageStatus {
    Waiting,
    Delivered,
    /// The payer, or the mapping to its format, did not take it.
    Rejected,
    /// pasgate stopped trying.
    Abandoned,
}

/// Why it is not known whether the payer has a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Doubt {
    AnswerLost,
    /// The payer answered, so only its clear word that it has no such request justifies one more.
    AnswerUnusable,
}

/// One thing to deliver to the payer.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    pub id: Uuid,
    pub kind: MessageKind,
    pub status: MessageStatus,
    /// When the present round of attempts began, or when it was delivered.
    pub since: Timestamp,
    /// A request's Claim: its identifiers as `value` and as `system|value`, its `fullUrl`, and `Claim/{id}`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claim_names: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<Doubt>,
    /// How many answers to it could not be used.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) unusable_answers: u32,
    /// Why the latest attempt failed. Holds no patient data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    /// Why it was refused as unprocessable, each with its FHIRPath if known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refusal: Vec<(String, Option<String>)>,
    /// The payer's latest answer to a request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub answer: Option<StoredAnswer>,
}

#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoredAnswer {
    /// The blob with the payer's response Bundle.
    pub id: Uuid,
    pub at: Timestamp,
    pub verdict: Verdict,
    /// Of the decisions and requests in it, to tell a new answer from the same one again.
    pub(crate) fingerprint: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Those by which it names the authorization.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) numbers: Vec<String>,
}

impl Message {
    pub(crate) fn new(id: Uuid, kind: MessageKind, now: Timestamp) -> Self {
        Self {
            id,
            kind,
            status: MessageStatus::Waiting,
            since: now,
            claim_names: Vec::new(),
            doubt: None,
            unusable_answers: 0,
            failure: None,
            refusal: Vec::new(),
            answer: None,
        }
    }

    pub(crate) fn has_name(&self, name: &str) -> bool {
        self.claim_names.iter().any(|own| own == name)
    }

    /// By the rule of [`Identifier::matches`].
    pub(crate) fn has_identifier(&self, identifier: Identifier<'_>) -> bool {
        let mut systems = self
            .claim_names
            .iter()
            .filter_map(|name| name.strip_suffix(identifier.value)?.strip_suffix('|'))
            .peekable();
        self.has_name(identifier.value)
            && (systems.peek().is_none()
                || systems.any(|own| identifier.system.is_none_or(|system| system == own)))
    }

    /// The payer has it, or may have.
    pub(crate) fn may_have_arrived(&self) -> bool {
        self.status != MessageStatus::Rejected
            && (!self.is_undelivered() || self.doubt.is_some() || self.failure.is_none())
    }

    pub(crate) fn is_undelivered(&self) -> bool {
        matches!(self.status, MessageStatus::Waiting | MessageStatus::Abandoned)
    }
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

/// The names by which others may refer to a Claim.
pub(crate) fn claim_names(claim: Node<'_>, full_url: Option<&str>) -> Vec<String> {
    let literal = claim.identifiers().map(|identifier| identifier.value).chain(full_url);
    let with_system =
        claim.identifiers().filter_map(|id| Some(format!("{}|{}", id.system?, id.value)));
    literal
        .map(str::to_owned)
        .chain(with_system)
        .chain(claim.str("id").map(|id| format!("Claim/{id}")))
        .collect()
}
