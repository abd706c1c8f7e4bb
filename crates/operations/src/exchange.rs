//! One call to a payer, and the reading of what comes back.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::pas::Request;
use pasgate_model::{Document, PasVersion};
use pasgate_payer::http::{HttpClient, SendError};
use pasgate_payer::sandbox::{PayerEvent, SandboxPayer, Situation};
use pasgate_payer::{Call, Connector, Incoming, Reply};

use crate::case::{Case, Message, MessageKind, MessageStatus, ReadAnswer, Transcripts};
use crate::documents::parse_authored;
use crate::error::Result;
use crate::{Error, Gateway};

pub(crate) struct Exchange {
    pub reply: Reply,
    pub transcripts: Transcripts,
}

impl Gateway {
    pub(crate) async fn call_payer(
        &self,
        connector: &dyn Connector,
        client: &HttpClient,
        mut call: Call<'_>,
    ) -> Result<Exchange> {
        if connector.needs_control_number() {
            call.control_number = self.next_control_number().await?;
        }
        let outgoing = match connector.build(&call) {
            Ok(outgoing) => outgoing,
            Err(issues) => {
                return Ok(Exchange {
                    reply: Reply::Refused(issues),
                    transcripts: Transcripts::default(),
                });
            }
        };
        let failed = |reply| Incoming { reply, transcript: None };
        let incoming = match client.send(outgoing.request).await {
            Ok(response) => connector.read(&call, response),
            Err(SendError::NotSent(reason)) => {
                failed(Reply::NotTaken { reason, retry_after: None })
            }
            Err(SendError::Lost(reason)) => failed(Reply::Lost { reason, retry_after: None }),
            Err(SendError::TooLarge) => {
                failed(Reply::Unreadable { reason: "it is larger than the limit".into() })
            }
        };
        let transcripts = Transcripts { sent: outgoing.transcript, received: incoming.transcript };
        Ok(Exchange { reply: incoming.reply, transcripts })
    }

    /// Reads a remote payer's response Bundle, and notes where it breaks its profile.
    pub(crate) fn read_answer(
        &self,
        answer: Arc<Document>,
        request: &Request<'_>,
        version: PasVersion,
        profile: &str,
    ) -> Result<ReadAnswer, String> {
        let mut read = ReadAnswer::new(answer, request)?;
        read.defects = self.errors_in(read.document.root().unwrap_parameters(), version, profile);
        Ok(read)
    }
}

/// The sandbox payer's present answer to a request of a case, and when it will change by itself.
pub(crate) fn ask_sandbox(
    sandbox: &SandboxPayer,
    case: &Case,
    message: &Message,
    request: &Request<'_>,
    event: Option<PayerEvent>,
) -> Result<(ReadAnswer, Option<Duration>)> {
    let now = Timestamp::now();
    let received_at = if message.status == MessageStatus::Delivered { message.since } else { now };
    let mut situation = Situation::new(case.id, case.version, received_at, now);
    situation.has_final_attachment = case.messages.iter().any(|message| {
        message.kind == MessageKind::Attachment { is_final: true }
            && message.status == MessageStatus::Delivered
    });
    situation.event = event;
    let answer = sandbox.answer(request, &situation);
    let read = ReadAnswer::new(Arc::new(parse_authored(&answer.bundle)?), request);
    let read = read.map_err(|reason| {
        Error::Internal(format!("the sandbox payer's answer is not usable: {reason}"))
    })?;
    Ok((read, answer.changes_in))
}
