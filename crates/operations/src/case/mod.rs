//! The stored record of one authorization. Fields may be added, with a default, but never renamed.

mod answers;
mod change;
mod lookup;
mod message;
mod summary;
mod verdict;

use jiff::Timestamp;
use pasgate_lifecycle::{Action, Authorization};
use pasgate_model::PasVersion;
use pasgate_model::pas::InformationRequest;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub(crate) use answers::{ReadAnswer, Transcripts};
pub(crate) use change::{CaseChange, StoredCase, retry_on_conflict};
pub(crate) use lookup::case_id_in;
pub(crate) use message::claim_names;
pub use message::{Doubt, Message, MessageKind, MessageStatus, StoredAnswer};
pub use summary::{CaseItem, Summary};
pub use verdict::Verdict;

#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Case {
    /// Also the tracking identifier that pasgate issues, as a `urn:uuid:`.
    pub id: Uuid,
    pub client: String,
    /// The NPI that the case belongs to.
    pub organization: String,
    pub payer: String,
    pub version: PasVersion,
    pub state: Authorization,
    pub summary: Summary,
    /// What was or will be sent to the payer, in that order.
    #[serde(default)]
    pub messages: Vec<Message>,
    /// The message that has a delivery job.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) delivering: Option<Uuid>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub artifacts: Vec<Artifact>,
    /// Every number by which the payer has named this authorization or one that it supersedes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub numbers: Vec<String>,
    /// The payer's number for the case while it is pended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub administration_number: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub document_requests: Vec<DocumentRequest>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supersedes: Option<Uuid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub superseded_by: Option<Uuid>,
    /// Why the payer's latest answer was not used. Cleared by the next usable one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flag: Option<String>,
}

/// A message or document that belongs to a case. Its id names a blob in the store.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Artifact {
    pub id: Uuid,
    /// Such as `request_bundle`, `payer_answer`, `unusable_answer`, `sent_message` or `received_message`.
    pub kind: String,
    pub content_type: String,
    pub size: usize,
    pub created_at: Timestamp,
}

/// What the payer asked for in one `payer_request_for_information` action.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DocumentRequest {
    pub action: u32,
    pub wanted: Vec<InformationRequest>,
    /// The stored answer that asked, which has the payer's tracking id.
    #[serde(default)]
    pub answer: Option<Uuid>,
    /// The part that the payer asked for by a Task of its own, which its answers do not repeat.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub posted: Vec<InformationRequest>,
}

impl Case {
    pub fn message(&self, id: Uuid) -> Option<&Message> {
        self.messages.iter().find(|message| message.id == id)
    }

    /// The versions of the request, oldest first.
    pub fn requests(&self) -> impl DoubleEndedIterator<Item = &Message> {
        self.messages.iter().filter(|message| message.kind == MessageKind::Request)
    }

    /// The version that holds: the latest that the payer has not rejected.
    pub fn current_request(&self) -> Option<&Message> {
        self.requests().rfind(|request| request.status != MessageStatus::Rejected)
    }

    /// That, or else a rejected first request. A rejected update leaves its predecessor to show.
    pub fn shown_request(&self) -> Option<&Message> {
        self.current_request().or(self.requests().next_back().filter(|_| self.supersedes.is_none()))
    }

    /// Whether pasgate has given up on it, and the payer certainly has no version of it.
    pub(crate) fn never_arrived(&self) -> bool {
        self.requests()
            .all(|request| request.status == MessageStatus::Abandoned && request.doubt.is_none())
    }

    /// When the payer first had a version that it did not reject.
    pub fn review_started_at(&self) -> Option<Timestamp> {
        let mut requests = self.requests().peekable();
        if requests.peek().is_none_or(|first| first.status != MessageStatus::Rejected) {
            return self.state.submitted_at;
        }
        requests.find(|request| request.status == MessageStatus::Delivered).map(|taken| taken.since)
    }

    pub fn action(&self, number: u32) -> Option<&Action> {
        self.state.actions.iter().find(|action| action.number == number)
    }

    /// Whether the payer has the current version and has not decided.
    pub fn awaits_decision(&self) -> bool {
        !self.state.workflow.is_terminal()
            && self
                .current_request()
                .is_some_and(|request| request.status == MessageStatus::Delivered)
    }

    pub fn open_document_request(&self) -> Option<&DocumentRequest> {
        let action = self.state.open_request_for_information()?;
        self.document_requests.iter().rfind(|request| request.action == action.number)
    }

    /// Whether documents were sent for the payer's latest request for them.
    pub(crate) fn has_answered_document_request(&self) -> bool {
        let action = self.document_requests.last().and_then(|request| self.action(request.action));
        action
            .and_then(|action| action.resolution.as_ref())
            .is_some_and(|resolution| !resolution.attachment_ids.is_empty())
    }

    /// Whether documents wait in line for all that the payer asks for again in this verdict.
    pub(crate) fn is_about_to_answer(&self, verdict: &Verdict) -> bool {
        let (Verdict::Pended(wanted), Some(earlier)) = (verdict, self.document_requests.last())
        else {
            return false;
        };
        let is_final =
            |message: &&Message| message.kind == MessageKind::Attachment { is_final: true };
        self.messages.iter().filter(is_final).any(Message::is_undelivered)
            && wanted.iter().all(|one| earlier.wanted.iter().any(|old| old.wanted == one.wanted))
    }

    /// Everything besides the member that the case can be found by.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &str> {
        let names = self.requests().flat_map(|request| &request.claim_names);
        let items = self
            .summary
            .items
            .iter()
            .flat_map(|item| item.trace_numbers.iter().chain(&item.cited_numbers));
        names.chain(items).chain(&self.numbers).map(String::as_str)
    }
}
