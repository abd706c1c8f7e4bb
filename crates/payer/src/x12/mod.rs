//! A payer that speaks X12 over CAQH CORE real time.

mod refusal;

use pasgate_model::pas::{Answer, Request, inquiry_output};
use pasgate_model::{Document, Issue, Secret};
use pasgate_x12::caqh::{self, Framing};
use pasgate_x12::{Context, Error, ErrorKind, Message, Response, Settings, Submission, Written};
use url::Url;
use uuid::Uuid;

use crate::http::{HttpRequest, HttpResponse};
use crate::{Call, CallKind, Connector, Incoming, Outgoing, Reply, Transcript};
use refusal::{acknowledged, envelope_failure};

const X12: &str = "application/edi-x12";

/// The payer's CAQH CORE endpoint.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CoreEndpoint {
    pub url: Url,
    pub framing: Framing,
    /// SenderID and ReceiverID, where they are not those of the interchange.
    pub sender_id: Option<String>,
    pub receiver_id: Option<String>,
    pub username: Option<String>,
    pub password: Option<Secret>,
}

impl CoreEndpoint {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            framing: Framing::default(),
            sender_id: None,
            receiver_id: None,
            username: None,
            password: None,
        }
    }
}

pub struct X12Connector {
    endpoint: CoreEndpoint,
    settings: Settings,
}

impl X12Connector {
    pub fn new(endpoint: CoreEndpoint, settings: Settings) -> Self {
        Self { endpoint, settings }
    }

    /// Gives `work` the request that a call is or is about, and the payer's earlier answer.
    fn with_submission<T>(
        &self,
        call: &Call<'_>,
        work: impl FnOnce(&mut Submission<'_, '_>, Option<&Answer<'_>>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let bundle = match call.kind {
            CallKind::Submit | CallKind::CopyBundle => call.body,
            CallKind::Inquire | CallKind::Attach => call.request.unwrap_or(call.body),
        };
        let request = Request::read(bundle.root())
            .map_err(|issue| Error::new(ErrorKind::Unmappable, issue.message))?;
        let mut submission = match is_clients_inquiry(call) {
            true => Submission::inquiry(&request, self.context(call))?,
            false => Submission::request(&request, self.context(call))?,
        };
        let earlier = call.earlier_answer.and_then(|answer| Answer::read(answer.root()).ok());
        work(&mut submission, earlier.as_ref())
    }

    fn context(&self, call: &Call<'_>) -> Context<'_> {
        Context::new(&self.settings, call.version, call.now, Uuid::new_v4())
    }

    fn envelope(
        &self,
        call: &Call<'_>,
        submission: &Submission<'_, '_>,
        written: Written,
    ) -> Result<Outgoing, Error> {
        let CoreEndpoint { url, framing, sender_id, receiver_id, username, password } =
            &self.endpoint;
        let (sender, receiver) = submission.ends();
        let (sender, receiver) =
            (sender_id.as_deref().unwrap_or(sender), receiver_id.as_deref().unwrap_or(receiver));
        let mut message = caqh::Message::request(*framing, sender, receiver, &written, call.now);
        (message.username, message.password) = (username.clone(), password.clone());
        let body = message.write()?;
        // The envelope holds the password, so only the interchange is kept.
        let transcript = Transcript { content_type: X12, content: written.text.into() };
        Ok(Outgoing {
            request: HttpRequest::post(url.clone(), &body.content_type, body.bytes),
            transcript: Some(transcript),
        })
    }

    fn reply_to(&self, call: &Call<'_>, payload: &[u8]) -> Result<Reply, Error> {
        let (mut responses, mut acknowledgments) = (Vec::new(), Vec::new());
        for interchange in pasgate_x12::parse(payload)? {
            for message in interchange.messages()? {
                match message {
                    Message::Response(response) => responses.push(response),
                    Message::Acknowledgment(acknowledgment) => acknowledgments.push(acknowledgment),
                    _ => {
                        return Err(Error::new(
                            ErrorKind::Unsupported,
                            "it is a request, not a response",
                        ));
                    }
                }
            }
        }
        match (&responses[..], call.kind) {
            ([], _) => Ok(acknowledged(call, acknowledgments)),
            (_, CallKind::Attach | CallKind::CopyBundle) => Ok(Reply::Accepted),
            ([response], _) if response.is_to_inquiry() == (call.kind == CallKind::Inquire) => {
                self.answer(call, response).map(Reply::Answer)
            }
            _ => Err(Error::new(
                ErrorKind::Mismatch,
                "it is not one response of the kind that was asked for",
            )),
        }
    }

    fn answer(&self, call: &Call<'_>, response: &Response) -> Result<Document, Error> {
        self.with_submission(call, |submission, earlier| {
            let found = match call.kind {
                CallKind::Submit => return response.answer_to(submission),
                _ if is_clients_inquiry(call) => {
                    response.check_patient(submission)?;
                    response.to_bundles(self.endpoint.url.as_str(), self.context(call))?
                }
                _ => response.find(submission, earlier)?,
            };
            let found: Vec<_> = found.iter().map(Document::root).collect();
            let output =
                inquiry_output(call.version, &found, &[], Uuid::new_v4(), call.now).to_document();
            output.map_err(|_| Error::new(ErrorKind::Content, "it is too large"))
        })
    }
}

fn is_clients_inquiry(call: &Call<'_>) -> bool {
    call.kind == CallKind::Inquire && call.request.is_none()
}

fn write(
    call: &Call<'_>,
    submission: &mut Submission<'_, '_>,
    earlier: Option<&Answer<'_>>,
) -> Result<Written, Error> {
    let number = call.control_number.into();
    match call.kind {
        CallKind::Submit => {
            if let Some(earlier) = earlier {
                submission.refer_to(earlier);
            }
            submission.write(number)
        }
        CallKind::Inquire if is_clients_inquiry(call) => submission.write(number),
        CallKind::Inquire => submission.write_status_inquiry(earlier, number),
        CallKind::Attach => submission.write_later_attachments(call.body.root(), earlier, number),
        CallKind::CopyBundle => submission.write_attachments(number)?.ok_or_else(|| {
            Error::new(ErrorKind::Unmappable, "the payer is now set to take no 275")
        }),
    }
}

impl Connector for X12Connector {
    fn channel(&self) -> &'static str {
        "x12"
    }

    fn needs_control_number(&self) -> bool {
        true
    }

    fn sends_bundle_copy(&self, request: &Request<'_>) -> bool {
        let context = Context::new(
            &self.settings,
            Default::default(),
            jiff::Timestamp::UNIX_EPOCH,
            Uuid::nil(),
        );
        Submission::request(request, context).is_ok_and(|submission| submission.has_attachments())
    }

    fn build(&self, call: &Call<'_>) -> Result<Outgoing, Vec<Issue>> {
        let built = self.with_submission(call, |submission, earlier| {
            let written = write(call, submission, earlier)?;
            self.envelope(call, submission, written)
        });
        built.map_err(|error| {
            vec![Issue::error("not-supported", format!("it cannot be put into X12: {error}"))]
        })
    }

    fn read(&self, call: &Call<'_>, response: HttpResponse) -> Incoming {
        let envelope = caqh::Message::read(
            response.header("content-type").unwrap_or_default(),
            &response.body,
        );
        let failure = envelope.as_ref().ok().and_then(|message| {
            Some(envelope_failure(call, message.failure()?, &message.error_message))
        });
        let payload = envelope
            .as_ref()
            .map(|message| message.payload.as_slice())
            .ok()
            .filter(|payload| !payload.trim_ascii().is_empty());
        let reply = match (failure, Reply::of_status(&response), payload) {
            // Some payers give the 999 that rejects a request an error code as well.
            (Some(failure), _, payload) => {
                match payload.map(|payload| self.reply_to(call, payload)) {
                    Some(Ok(reply @ (Reply::Refused(_) | Reply::Answer(_)))) => reply,
                    _ => failure,
                }
            }
            (None, Some(by_status), _) => by_status,
            (None, None, Some(payload)) => self
                .reply_to(call, payload)
                .unwrap_or_else(|error| Reply::Unreadable { reason: error.to_string() }),
            _ if !response.is_success() => Reply::Refused(vec![Issue::error(
                "processing",
                format!("HTTP {}, without a reason", response.status),
            )]),
            _ if matches!(call.kind, CallKind::Attach | CallKind::CopyBundle)
                && (envelope.is_ok() || response.body.is_empty()) =>
            {
                Reply::Accepted
            }
            _ => Reply::Unreadable {
                reason: envelope
                    .as_ref()
                    .map_or_else(Error::to_string, |_| "its envelope has no payload".into()),
            },
        };
        let transcript = match payload {
            Some(payload) => {
                Some(Transcript { content_type: X12, content: payload.to_vec().into() })
            }
            None if matches!(reply, Reply::Unreadable { .. }) => Some(Transcript {
                content_type: "application/octet-stream",
                content: response.body,
            }),
            None => None,
        };
        Incoming { reply, transcript }
    }
}

#[cfg(test)]
mod tests;
