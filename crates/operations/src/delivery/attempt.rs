//! One attempt to deliver a message. Nothing is stored here.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::pas::url::profile;
use pasgate_model::{Document, Issue};
use pasgate_payer::{Call, CallKind, Reply, Transcript};

use super::{Attempt, Ending, Search};
use crate::case::{Case, Doubt, Message, MessageKind, MessageStatus, Transcripts};
use crate::documents::{Documents, parse_authored, request_in};
use crate::error::Result;
use crate::exchange::{Exchange, ask_sandbox};
use crate::{Error, Gateway, Link};

/// A payer whose inquiries fail for longer than this is treated as one that takes none.
const WAIT_FOR_INQUIRY: Duration = Duration::from_mins(15);

impl From<Ending> for Attempt {
    fn from(ending: Ending) -> Self {
        Self { ending, transcripts: Transcripts::default() }
    }
}

impl Gateway {
    pub(super) async fn attempt(
        &self,
        case: &Case,
        message: &Message,
        doubt: Option<Doubt>,
        documents: &mut Documents,
    ) -> Result<Attempt> {
        let failed = |reason, retry_after| Ok(Ending::Failed { reason, doubt, retry_after }.into());
        let Some(payer) = self.payer(&case.payer) else {
            return failed("the payer is no longer configured".to_owned(), None);
        };
        let about = request_behind(case, message)?;
        let bundle = documents.get(self, about.id).await?;
        let request = request_in(&bundle)?;
        let (connector, client) = match &payer.link {
            Link::Sandbox(sandbox) if message.kind == MessageKind::Request => {
                return Ok(Ending::Answered(Box::new(
                    ask_sandbox(sandbox, case, message, &request, None)?.0,
                ))
                .into());
            }
            Link::Sandbox(_) => return Ok(Ending::Taken.into()),
            Link::Remote { connector, client } => (connector.as_ref(), client),
        };
        if message.kind == MessageKind::Request && doubt.is_some() {
            let was_answered = doubt == Some(Doubt::AnswerUnusable);
            let is_overdue = Timestamp::now() > message.since + WAIT_FOR_INQUIRY;
            match self.search_payer(connector, client, case, message, &bundle).await? {
                Search::Found(answer, transcripts) => {
                    return Ok(Attempt { ending: Ending::Answered(answer), transcripts });
                }
                Search::Unavailable { reason, retry_after } if was_answered || !is_overdue => {
                    return failed(reason, retry_after);
                }
                // A maintenance page may have answered in the payer's place, once.
                Search::Absent if was_answered && message.unusable_answers < 2 => {}
                _ if was_answered => {
                    return failed("the payer has answered, but not usably".into(), None);
                }
                // The same bytes go again, so that the payer can know them for the same request.
                _ => {}
            }
        }
        let (kind, body) = match message.kind {
            MessageKind::Request => (CallKind::Submit, Arc::clone(&bundle)),
            MessageKind::BundleCopy => (CallKind::CopyBundle, Arc::clone(&bundle)),
            MessageKind::Attachment { .. } => (
                CallKind::Attach,
                Arc::new(self.attachment_for_payer(case, message.id, about, &request).await?),
            ),
            MessageKind::Withdrawal => (
                CallKind::Submit,
                Arc::new(parse_authored(&request.cancellation(
                    case.version,
                    message.id,
                    message.since,
                ))?),
            ),
        };
        let earlier_answer = self.standing_answer(case, documents).await?;
        let mut call = Call::new(kind, &body, case.version, Timestamp::now());
        call.request = Some(&bundle);
        call.earlier_answer = earlier_answer.as_deref();
        let Exchange { reply, transcripts } = self.call_payer(connector, client, call).await?;
        let ending = match reply {
            Reply::Answer(answer) if kind == CallKind::Submit => {
                self.ending_of(answer, &body, case, doubt)?
            }
            Reply::Answer(_) | Reply::Accepted => Ending::Taken,
            // The first copy did arrive.
            Reply::Refused(issues)
                if doubt.is_some() && issues.iter().any(|issue| issue.code == "duplicate") =>
            {
                Ending::Taken
            }
            Reply::Refused(issues) => Ending::Refused(issues),
            Reply::Unsupported { reason } if kind == CallKind::Attach => {
                Ending::Refused(vec![Issue::error(
                    "not-supported",
                    format!("it takes no attachments ({reason})"),
                )])
            }
            Reply::NotTaken { reason, retry_after } => {
                Ending::Failed { reason, doubt, retry_after }
            }
            Reply::Unsupported { reason } => Ending::Failed { reason, doubt, retry_after: None },
            Reply::Lost { reason, retry_after } => {
                Ending::Failed { reason, doubt: doubt.max(Some(Doubt::AnswerLost)), retry_after }
            }
            Reply::Unreadable { reason } => {
                Ending::Unusable { reason, content: transcripts.received.clone() }
            }
            _ => return Err(Error::Internal("the connector gave an unknown reply".into())),
        };
        Ok(Attempt { ending, transcripts })
    }

    /// The payer's latest answer that holds, on this case or on the one that it supersedes.
    async fn standing_answer(
        &self,
        case: &Case,
        documents: &mut Documents,
    ) -> Result<Option<Arc<Document>>> {
        let latest = |case: &Case| {
            let delivered =
                case.requests().filter(|request| request.status == MessageStatus::Delivered);
            delivered.rev().find_map(|request| Some(request.answer.as_ref()?.id))
        };
        let id = match (latest(case), case.supersedes) {
            (None, Some(earlier)) => latest(&self.load_case(earlier).await?.case),
            (id, _) => id,
        };
        let Some(id) = id else { return Ok(None) };
        documents.get(self, id).await.map(Some)
    }

    fn ending_of(
        &self,
        answer: Document,
        sent: &Document,
        case: &Case,
        doubt: Option<Doubt>,
    ) -> Result<Ending> {
        let content = Transcript { content_type: "application/fhir+json", content: answer.bytes() };
        Ok(
            match self.read_answer(
                Arc::new(answer),
                &request_in(sent)?,
                case.version,
                profile::RESPONSE_BUNDLE,
            ) {
                Ok(answer) if answer.is_temporary_failure() => Ending::Failed {
                    reason: "the payer says that it cannot answer now".into(),
                    doubt,
                    retry_after: None,
                },
                Ok(answer) => Ending::Answered(Box::new(answer)),
                Err(reason) => Ending::Unusable { reason, content: Some(content) },
            },
        )
    }
}

/// The version of the request that a message is, or is about.
pub(super) fn request_behind<'c>(case: &'c Case, message: &Message) -> Result<&'c Message> {
    let earlier = case.messages.iter().rev().skip_while(|other| other.id != message.id);
    let mut requests = earlier.filter(|other| other.kind == MessageKind::Request);
    let standing = requests.clone().find(|request| request.status != MessageStatus::Rejected);
    let request = standing.or_else(|| requests.next());
    request.ok_or_else(|| Error::Internal("a message precedes its request".into()))
}
