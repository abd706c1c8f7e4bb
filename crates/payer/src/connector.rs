//! What every connector to a remote payer does: build a request, read the answer. Neither does I/O.

use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_model::pas::Request;
use pasgate_model::{Document, Issue, PasVersion};

use crate::http::{HttpRequest, HttpResponse};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum CallKind {
    /// The body is a request Bundle: a first request, an update or a cancellation.
    Submit,
    /// The body is an inquiry Bundle.
    Inquire,
    /// The body is the Parameters of `$submit-attachment`, with the content inline.
    Attach,
    /// The body is a request Bundle that was submitted in a form that could not hold all of it.
    CopyBundle,
}

/// One thing to tell or ask a payer.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Call<'a> {
    pub kind: CallKind,
    pub body: &'a Document,
    /// The request Bundle that an attachment or pasgate's own inquiry is about.
    pub request: Option<&'a Document>,
    /// The payer's answer to that request so far, or to the one that an update changes.
    pub earlier_answer: Option<&'a Document>,
    pub version: PasVersion,
    /// Unique among this store's calls, if [`Connector::needs_control_number`].
    pub control_number: u32,
    pub now: Timestamp,
}

impl<'a> Call<'a> {
    pub fn new(kind: CallKind, body: &'a Document, version: PasVersion, now: Timestamp) -> Self {
        Self { kind, body, request: None, earlier_answer: None, version, control_number: 0, now }
    }
}

/// A message in the payer's own format, to keep as an artifact.
#[derive(Clone)]
pub struct Transcript {
    pub content_type: &'static str,
    pub content: Bytes,
}

pub struct Outgoing {
    pub request: HttpRequest,
    /// Absent where the call's body is sent as it is.
    pub transcript: Option<Transcript>,
}

pub struct Incoming {
    pub reply: Reply,
    /// Absent where the reply holds the answer as it came.
    pub transcript: Option<Transcript>,
}

/// What came of a call. The reasons hold no content of the messages, and may be logged.
#[derive(Debug)]
#[non_exhaustive]
pub enum Reply {
    /// A response Bundle, or the output of an inquiry.
    Answer(Document),
    /// The payer has the message, and says no more for now.
    Accepted,
    /// The message cannot be processed as it is; sending it again will not help.
    Refused(Vec<Issue>),
    /// The payer has certainly not acted on the message.
    NotTaken { reason: String, retry_after: Option<Duration> },
    /// The payer has no such operation at this address.
    Unsupported { reason: String },
    /// The payer may have acted on the message.
    Lost { reason: String, retry_after: Option<Duration> },
    /// The payer reported success, in words that cannot be read.
    Unreadable { reason: String },
}

impl Reply {
    /// The reply for a status that means the same in any format; `None` for success and for
    /// refusals of the content.
    pub fn of_status(response: &HttpResponse) -> Option<Self> {
        let reason = || format!("the payer answered HTTP {}", response.status);
        let retry_after = response.retry_after();
        match response.status {
            404 | 405 | 501 => Some(Self::Unsupported { reason: reason() }),
            // These speak of the address, the credentials or the load, and can be mended.
            300..=399 | 401 | 403 | 407 | 408 | 429 | 503 => {
                Some(Self::NotTaken { reason: reason(), retry_after })
            }
            200..=499 => None,
            _ => Some(Self::Lost { reason: reason(), retry_after }),
        }
    }
}

pub trait Connector: Send + Sync {
    /// The authorization's `submissionChannel`.
    fn channel(&self) -> &'static str;

    fn needs_control_number(&self) -> bool;

    /// Whether this request is followed by a [`CallKind::CopyBundle`].
    fn sends_bundle_copy(&self, request: &Request<'_>) -> bool;

    /// Fails where the call cannot be put in the payer's format.
    fn build(&self, call: &Call<'_>) -> Result<Outgoing, Vec<Issue>>;

    fn read(&self, call: &Call<'_>, response: HttpResponse) -> Incoming;
}
