//! The audit trail: who accessed what, and who was refused.
//!
//! A request only appends its record to a buffer. A writer stores the buffer as one batch, which
//! names the hash of the batch before it. All nodes extend the same chain.

mod chain;
mod event;
mod writer;

use std::borrow::Cow;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use jiff::Timestamp;
use parking_lot::Mutex;
use pasgate_operations::Disclosure;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use uuid::Uuid;

use crate::error::ApiError;
use crate::guard::Rate;
pub(crate) use chain::{Batch, Checkpoint, TABLES, Verifier};
pub(crate) use event::audit_event;

/// Requests are refused rather than served unrecorded once this much waits for the store.
const MAX_BACKLOG_BYTES: usize = 32 << 20;
/// Anybody can cause refusals, and must not be able to fill the disk so. Further ones are counted.
const REFUSALS_PER_SECOND: NonZeroU32 = NonZeroU32::new(10).expect("not zero");
const REFUSAL_BURST: NonZeroU32 = NonZeroU32::new(5_000).expect("not zero");

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Request,
    Start,
    Stop,
    /// Refusals that were only counted.
    Refusals,
    /// An attempt to send an event to a subscriber.
    Notification,
    /// Written by a later release.
    #[serde(other)]
    Other,
}

/// Stored, so a field is never renamed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Record<'a> {
    pub time: Timestamp,
    pub kind: Kind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Cow<'a, str>>,
    /// The ids in the path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Cow<'a, str>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub authorizations: Vec<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<usize>,
}

impl<'a> Record<'a> {
    pub fn new(kind: Kind) -> Self {
        Self {
            time: Timestamp::now(),
            kind,
            request: None,
            client: None,
            address: None,
            method: None,
            route: None,
            target: None,
            status: None,
            reason: None,
            authorizations: Vec::new(),
            count: None,
        }
    }

    pub fn of(disclosure: &Disclosure<'a>) -> Self {
        Self {
            client: Some(disclosure.client.into()),
            target: Some(disclosure.subscription.to_string().into()),
            authorizations: disclosure.authorizations.clone(),
            ..Self::new(Kind::Notification)
        }
    }

    /// A refusal that costs its sender nothing and that no rate limit bounds.
    fn is_cheap_refusal(&self) -> bool {
        self.status == Some(429)
            || (self.client.is_none() && self.status.is_some_and(|status| status >= 400))
    }

    fn write(&self, out: &mut Vec<u8>) {
        serde_json::to_writer(&mut *out, self).expect("texts, numbers and ids can be written");
        out.push(b'\n');
    }
}

/// This node's records on their way to the store.
pub(crate) struct Trail {
    /// One line of JSON each.
    waiting: Mutex<Vec<u8>>,
    /// What is waiting or being written.
    backlog_bytes: AtomicUsize,
    refusal_rate: Rate,
    counted_refusals: AtomicUsize,
    added: Notify,
}

impl Trail {
    pub fn new() -> Self {
        Self {
            waiting: Mutex::default(),
            backlog_bytes: AtomicUsize::new(0),
            refusal_rate: Rate::new(REFUSALS_PER_SECOND, REFUSAL_BURST),
            counted_refusals: AtomicUsize::new(0),
            added: Notify::new(),
        }
    }

    pub fn add(&self, record: &Record<'_>) {
        let may_keep = || !self.is_full() && self.refusal_rate.take(Instant::now()).is_ok();
        if record.is_cheap_refusal() && !may_keep() {
            self.counted_refusals.fetch_add(1, Relaxed);
        } else {
            let mut line = Vec::with_capacity(384);
            record.write(&mut line);
            self.backlog_bytes.fetch_add(line.len(), Relaxed);
            self.waiting.lock().extend_from_slice(&line);
        }
        self.added.notify_one();
    }

    pub fn backlog_bytes(&self) -> usize {
        self.backlog_bytes.load(Relaxed)
    }

    /// Whether a further request could be recorded.
    pub fn check(&self) -> Result<(), ApiError> {
        if self.is_full() {
            return Err(ApiError::unavailable("the audit trail cannot be written just now".into()));
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.backlog_bytes() > MAX_BACKLOG_BYTES
    }

    /// The records stay in the backlog until [`Self::stored`].
    fn take(&self) -> Vec<u8> {
        if let count @ 1.. = self.counted_refusals.swap(0, Relaxed) {
            self.add(&Record { count: Some(count), ..Record::new(Kind::Refusals) });
        }
        std::mem::take(&mut self.waiting.lock())
    }

    fn stored(&self, records: &[u8]) {
        self.backlog_bytes.fetch_sub(records.len(), Relaxed);
    }
}

#[cfg(test)]
mod tests;
