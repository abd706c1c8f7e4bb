//! Asks a payer, by inquiry, for its answer to one request.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::pas::url::profile;
use pasgate_model::pas::{Answer, BusinessError, Request, split_inquiry_output};
use pasgate_model::{Document, Node};
use pasgate_payer::http::HttpClient;
use pasgate_payer::{Call, CallKind, Connector, Reply, Transcript};
use uuid::Uuid;

use crate::Gateway;
use crate::case::{Case, Message, MessageStatus, ReadAnswer, Transcripts};
use crate::documents::{Documents, parse_authored, request_in};
use crate::error::Result;
use crate::exchange::Exchange;

/// More cases than this under one Claim identifier or number cannot be told apart anyway.
const MAX_SIBLINGS: usize = 200;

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
            let document = Arc::new(parse_authored(bundle)?);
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
                        && answer.check_is_about(&request).is_err() => {}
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

    /// An inquiry finds by example, so it may also find the member's other requests, even ones
    /// with the same identifiers. Taking such an answer would lose this request.
    pub(crate) async fn choose_answer(
        &self,
        mut answers: Vec<ReadAnswer>,
        case: &Case,
        message: &Message,
        request: &Request<'_>,
    ) -> Result<Option<ReadAnswer>> {
        let shares_number = |answer: &ReadAnswer, case: &Case| {
            answer.numbers().iter().any(|number| case.numbers.contains(number))
        };
        let is_delivered = message.status == MessageStatus::Delivered;
        if is_delivered
            && let Some(at) = answers.iter().position(|answer| shares_number(answer, case))
        {
            return Ok(Some(answers.swap_remove(at)));
        }
        if answers.is_empty() {
            return Ok(None);
        }
        let terms: Vec<_> = answers
            .iter()
            .flat_map(ReadAnswer::numbers)
            .chain(&message.claim_names)
            .map(String::as_str)
            .collect();
        let is_sibling = |other: &Case| other.id != case.id && other.payer == case.payer;
        let siblings =
            self.find_cases(&case.summary.member, &terms, MAX_SIBLINGS, is_sibling).await?;
        let others = || siblings.iter().map(|sibling| &sibling.case).chain([case]);
        let sent_before = || {
            others()
                .flat_map(Case::requests)
                .filter(|other| other.id != message.id && other.status == MessageStatus::Delivered)
        };
        let is_unique =
            |name: &&String| !sent_before().any(|other| other.claim_names.contains(name));
        let unique_names: Vec<_> = message.claim_names.iter().filter(is_unique).collect();
        let all_twins_have_numbers = siblings.iter().all(|sibling| {
            !sibling.case.numbers.is_empty()
                || !sibling.case.requests().any(|other| other.status == MessageStatus::Delivered)
        });
        let is_only_answer = answers.len() == 1;
        answers.retain(|answer| {
            let Ok(view) = Answer::read(answer.document.root()) else { return false };
            let is_somebody_elses = others().any(|other| shares_number(answer, other));
            let has_unique_name =
                names_in(view.response()).any(|name| unique_names.iter().any(|own| *own == name));
            let is_traceable = view.is_traceable_to(request);
            if has_unique_name && is_traceable {
                return true;
            }
            let has_no_twin = unique_names.len() == message.claim_names.len();
            let is_unlike_twins =
                !request.is_update() && all_twins_have_numbers && !answer.numbers().is_empty();
            // A payer that has the request and returns one match for it has returned it.
            !is_somebody_elses
                && (is_traceable || (is_delivered && is_only_answer))
                && (is_delivered || has_no_twin || is_unlike_twins)
        });
        Ok(answers.pop().filter(|_| answers.is_empty()))
    }
}

/// The names by which a ClaimResponse refers to its Claim.
fn names_in(response: Node<'_>) -> impl Iterator<Item = &str> {
    let identifiers = response.list("request").chain([response]).flat_map(Node::identifiers);
    identifiers.map(|identifier| identifier.value).chain(response.str_at(&["request", "reference"]))
}
