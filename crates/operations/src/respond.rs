//! The response Bundle for a case as it stands.

use jiff::Timestamp;
use pasgate_lifecycle::WorkflowState;
use pasgate_model::pas::write::derived_id;
use pasgate_model::pas::{Answer, AnswerBuilder, BusinessError, Relay, Request, Requests, Review};
use pasgate_model::{Document, Json, PasVersion};
use uuid::Uuid;

use crate::case::{Case, Message, MessageKind, MessageStatus, Verdict};
use crate::documents::{Documents, parse_authored, request_in};
use crate::error::Result;
use crate::{Error, Gateway};

const UNCONFIRMED: &str = "The payer has not confirmed this request yet. pasgate keeps delivering it. Do not send a new request: subscribe, or inquire later.";
const UNDECIDED: &str = "The payer has the request and has not answered yet.";
const UNDELIVERED: &str = "The request could not be delivered to the payer. Send it again, unchanged, or contact the payer.";
const DOCUMENTS_UNDELIVERED: &str =
    "The latest documents did not reach the payer. Send them again, or contact the payer.";
/// X12 reject reason: unable to respond at the current time.
const UNABLE_TO_RESPOND: &str = "42";

/// Who a response is written for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Audience {
    pub version: PasVersion,
    /// The FHIR base by which they reach pasgate.
    pub base_url: String,
}

impl Audience {
    pub fn new(version: PasVersion, base_url: impl Into<String>) -> Self {
        Self { version, base_url: base_url.into() }
    }

    pub(crate) fn attachment_url(&self) -> String {
        format!("{}/$submit-attachment", self.base_url)
    }
}

/// Which of the two response profiles to write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// The answer to `$submit`, or a notification.
    Submission,
    Inquiry,
}

impl Gateway {
    /// The response to one version of a case's request.
    pub(crate) async fn response(
        &self,
        case: &Case,
        message: &Message,
        audience: &Audience,
        occasion: Occasion,
        documents: &mut Documents,
    ) -> Result<Vec<u8>> {
        let bundle = documents.get(self, message.id).await?;
        let request = request_in(&bundle)?;
        let is_overtaken = |verdict: &Verdict| {
            case.state.workflow == WorkflowState::Cancelled
                && matches!(verdict, Verdict::Pended(_) | Verdict::Approved)
        };
        let (id, at, answer) =
            match message.answer.as_ref().filter(|answer| !is_overtaken(&answer.verdict)) {
                Some(answer) => (answer.id, answer.at, documents.get(self, answer.id).await?),
                None => {
                    let (id, at) = (
                        derived_id(message.id, case.state.event_count << 16),
                        case.state.updated_at,
                    );
                    (id, at, parse_authored(&own_answer(case, message, &request, id, at))?.into())
                }
            };
        let attachment_url = audience.attachment_url();
        let mut relay = Relay::new(audience.version, id, at, &attachment_url);
        relay.answer_version = case.version;
        relay.tracking_id = Some(case.id);
        relay.request_number = case.open_document_request().map(|open| open.action);
        relay.is_inquiry = occasion == Occasion::Inquiry;
        relay.requests = match (
            case.open_document_request(),
            message.answer.as_ref().map(|answer| &answer.verdict),
        ) {
            (_, Some(Verdict::Rejected(_))) => Requests::AsAnswered,
            (Some(open), _) => Requests::Open(&open.wanted),
            (None, Some(Verdict::Pended(wanted))) if !wanted.is_empty() => Requests::Settled,
            _ => Requests::AsAnswered,
        };
        let documents =
            case.messages.iter().rfind(|last| matches!(last.kind, MessageKind::Attachment { .. }));
        let have_failed = |last: &Message| {
            matches!(last.status, MessageStatus::Abandoned | MessageStatus::Rejected)
        };
        relay.note = (case.awaits_decision() && documents.is_some_and(have_failed))
            .then_some(DOCUMENTS_UNDELIVERED);
        if message.answer.is_some() && message.status == MessageStatus::Delivered {
            let answered = case
                .summary
                .items
                .iter()
                .filter_map(|item| Some((item.sequence, item.answer.as_ref()?.review.clone())));
            relay.standing_reviews = answered.collect();
        }
        relayed(&relay, &request, &answer)
    }
}

pub(crate) fn relayed<'a>(
    relay: &Relay<'a>,
    request: &Request<'a>,
    answer: &'a Document,
) -> Result<Vec<u8>> {
    let answer = Answer::read(answer.root()).map_err(Error::unreadable("a stored answer"))?;
    Ok(relay.response_bundle(request, &answer).to_vec())
}

/// What pasgate itself says while there is no answer of the payer's that holds.
fn own_answer<'a>(
    case: &Case,
    message: &Message,
    request: &Request<'a>,
    id: Uuid,
    at: Timestamp,
) -> Json<'a> {
    let (code, note) = match message.status {
        _ if case.state.workflow == WorkflowState::Cancelled => ("C", None),
        MessageStatus::Abandoned => {
            let mut error = BusinessError::new(UNABLE_TO_RESPOND, Some(UNDELIVERED));
            error.follow_up = Some("P".into());
            return own_error(request, case.version, id, at, [error]);
        }
        MessageStatus::Delivered => ("A4", Some(UNDECIDED)),
        _ => ("A4", Some(UNCONFIRMED)),
    };
    let mut builder = AnswerBuilder::new(request, case.version, id, at);
    let note = note.map(|note| builder.note(note));
    let review = Review::new(code);
    for item in request.items() {
        builder.item(item, &review).set("noteNumber", Json::from_iter(note));
    }
    if request.items().next().is_none() {
        builder.claim_review(&review);
    }
    builder.finish()
}

pub(crate) fn own_error<'a>(
    request: &Request<'a>,
    version: PasVersion,
    id: Uuid,
    at: Timestamp,
    errors: impl IntoIterator<Item = BusinessError>,
) -> Json<'a> {
    let mut builder = AnswerBuilder::new(request, version, id, at);
    builder.response().set("outcome", "error");
    for error in errors {
        builder.error(&error);
    }
    builder.finish()
}
