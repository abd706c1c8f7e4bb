//! Asks a payer, by inquiry, for its answer to one request.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::pas::url::profile;
use pasgate_model::pas::{Answer, BusinessError, split_inquiry_output};
use pasgate_model::{Document, Json};
use pasgate_payer::http::HttpClient;
use pasgate_payer::{Call, CallKind, Connector, Reply, Transcript};
use uuid::Uuid;

use crate::Gateway;
use crate::case::{Case, Message, MessageStatus, ReadAnswer, Transcripts};
use crate::documents::{Documents, parse_authored, request_in};
use crate::error::Result;
use crate::exchange::Exchange;

pub(crate) enum Search {
    Found(Box<ReadAnswer>, Transcripts),
    /// The payer has nothing like the request.
    Absent,
    /// The payer has requests like it, of which none can be shown to be this one.
    OnlyOthers,
    /// The payer takes no inquiries, or what it says cannot be used.
    Unclear {
        reason: String,
        content: Option<Transcript>,
    },
    Unavailable {
        reason: String,
        retry_after: Option<Duration>,
    },
}

impl Gateway {
    pub(crate) async fn search_payer(
        &self,
        connector: &dyn Connector,
        client: &HttpClient,
        case: &Case,
        message: &Message,
        bundle: &Document,
    ) -> Result<Search> {
        let (request, now) = (request_in(bundle)?, Timestamp::now());
        let is_delivered = message.status == MessageStatus::Delivered;
        let number = case.administration_number.as_deref().filter(|_| is_delivered);
        let inquiry = parse_authored(&request.inquiry(number, None, Uuid::new_v4(), now))?;
        let earlier_answer = match message.answer.as_ref().filter(|_| is_delivered) {
            Some(answer) => Some(Documents::default().get(self, answer.id).await?),
            None => None,
        };
        let mut call = Call::new(CallKind::Inquire, &inquiry, case.version, now);
        call.request = Some(bundle);
        call.earlier_answer = earlier_answer.as_deref();
        let Exchange { reply, transcripts } = self.call_payer(connector, client, call).await?;
        let unclear =
            |reason: &str, content| Ok(Search::Unclear { reason: reason.to_owned(), content });
        let output = match reply {
            Reply::Answer(output) => output,
            Reply::Unsupported { .. } => return unclear("the payer takes no inquiries", None),
            Reply::NotTaken { reason, retry_after } | Reply::Lost { reason, retry_after } => {
                return Ok(Search::Unavailable { reason, retry_after });
            }
            Reply::Unreadable { reason } => return unclear(&reason, transcripts.received),
            _ => return unclear("the payer refused the inquiry", transcripts.received),
        };
        let content =
            Some(Transcript { content_type: "application/fhir+json", content: output.bytes() });
        let Some(bundles) = split_inquiry_output(output.root()) else {
            return unclear("it is not the output of an inquiry", content);
        };
        let (mut answers, mut fault, mut is_all_errors) = (Vec::new(), None, true);
        for bundle in &bundles {
            let document = Arc::new(without_reference_to(&inquiry, parse_authored(bundle)?)?);
            let answer = Answer::read(document.root());
            is_all_errors &= answer.as_ref().is_ok_and(Answer::is_error);
            match answer {
                // An error here is about the inquiry, not about the request.
                Ok(answer) if answer.is_error() => {
                    if answer.errors().iter().any(BusinessError::is_temporary) {
                        return Ok(Search::Unavailable {
                            reason: "the payer says that it cannot answer now".into(),
                            retry_after: None,
                        });
                    }
                }
                Ok(answer)
                    if answer.is_about_patient_of(&request)
                        && answer.check_is_reply_to(&request).is_err() => {}
                _ => match self.read_answer(
                    Arc::clone(&document),
                    &request,
                    case.version,
                    profile::INQUIRY_RESPONSE_BUNDLE,
                ) {
                    Ok(answer) => answers.push(answer),
                    Err(reason) => fault = Some(reason),
                },
            }
        }
        match (self.choose_answer(answers, case, message, &request).await?, fault) {
            (Some(answer), _) => Ok(Search::Found(Box::new(answer), transcripts)),
            (None, Some(reason)) => unclear(&reason, content),
            (None, None) if is_all_errors => Ok(Search::Absent),
            (None, None) => Ok(Search::OnlyOthers),
        }
    }
}

/// Some payers give the inquiry's Claim as `request`, which says nothing of what was found.
fn without_reference_to(inquiry: &Document, bundle: Document) -> Result<Document> {
    let Ok(answer) = Answer::read(bundle.root()) else { return Ok(bundle) };
    let named = answer.response().str_at(&["request", "reference"]);
    if !named
        .zip(inquiry.root().str_at(&["entry", "resource", "id"]))
        .is_some_and(|(named, id)| named.ends_with(id))
    {
        return Ok(bundle);
    }
    let mut without = Json::from(bundle.root());
    without.member("entry").items_mut()[answer.response_entry().index]
        .member("resource")
        .set("request", Json::Absent);
    parse_authored(&without)
}
