//! The stored form of the trail, and its verification.
//!
//! A batch is lines of JSON: a [`Header`], then records. Its hash is the SHA-256 of all its bytes.

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

use pasgate_store::{Row, Table};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Kind, Record};

/// Number, from 1 → a batch.
pub(super) const BATCHES: Table = Table::new(42, "audit_batches");
/// [`HEAD_KEY`] → the [`Checkpoint`] of the last batch, so that a missing end shows.
pub(super) const HEAD: Table = Table::new(43, "audit_head");
pub(super) const HEAD_KEY: &[u8] = b"head";
/// The head first: read beside a writer, it may then lag behind the batches but never lead.
pub(crate) const TABLES: [Table; 2] = [HEAD, BATCHES];

/// A batch's number and hash, which vouch for the whole trail up to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Checkpoint {
    pub number: u64,
    hash: [u8; 32],
}

#[derive(Serialize, Deserialize)]
struct Header {
    previous: String,
    /// One run of one node.
    run: Uuid,
}

pub(crate) struct Batch {
    pub number: u64,
    pub run: Uuid,
    pub records: Vec<Record<'static>>,
}

impl Checkpoint {
    pub(super) fn next_batch(self, run: Uuid, records: &[u8]) -> Vec<u8> {
        let header = serde_json::to_vec(&Header { previous: self.to_string(), run });
        [&header.expect("a text and an id can be written"), &b"\n"[..], records].concat()
    }

    pub(super) fn after(self, batch: &[u8]) -> Self {
        Self { number: self.number.saturating_add(1), hash: openssl::sha::sha256(batch) }
    }

    pub(super) fn key(self) -> Vec<u8> {
        self.number.to_be_bytes().to_vec()
    }

    pub(super) fn read(value: &[u8]) -> Option<Self> {
        str::from_utf8(value).ok()?.parse().ok()
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.number, hex::encode(self.hash))
    }
}

impl FromStr for Checkpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = || {
            let ((number, digits), mut hash) = (text.trim().split_once(':')?, [0; 32]);
            hex::decode_to_slice(digits, &mut hash).ok()?;
            Some(Self { number: number.parse().ok()?, hash })
        };
        read().ok_or("a checkpoint is a number, a colon and 64 hex digits")
    }
}

/// Follows the chain through the rows of [`TABLES`].
#[derive(Default)]
pub(crate) struct Verifier {
    /// Checkpoints that were kept outside the store.
    witnesses: Vec<Checkpoint>,
    pub last: Checkpoint,
    head: Checkpoint,
    pub records: usize,
    /// The runs that have recorded no stop.
    pub open_runs: HashSet<Uuid>,
    faults: Vec<String>,
}

impl Verifier {
    pub fn new(witnesses: Vec<Checkpoint>) -> Self {
        Self { witnesses, ..Self::default() }
    }

    /// Returns the batch if the row is a readable one. Goes on after a fault, to find them all.
    pub fn visit(&mut self, table: Table, row: &Row) -> Option<Batch> {
        if table == HEAD {
            self.head = Checkpoint::read(&row.value).unwrap_or_default();
            self.compare_with_head();
            return None;
        }
        let number = row.key[..].try_into().map_or(0, u64::from_be_bytes);
        let previous = self.last;
        self.last = Checkpoint { number, ..previous.after(&row.value) };
        self.compare_with_head();
        if self.witnesses.iter().any(|witness| witness.number == number && *witness != self.last) {
            self.faults.push(format!("the trail up to batch {number} differs from its checkpoint"));
        }
        let Some((header, records)) = read_batch(&row.value) else {
            self.faults.push(format!("batch {number} cannot be read"));
            return None;
        };
        if number <= previous.number {
            self.faults.push(format!("batch {number} was written twice"));
        } else if number - previous.number > 1 {
            self.faults.push(missing(previous.number + 1, number - 1));
        } else if header.previous != previous.to_string() {
            self.faults.push(format!("batch {} or {number} was changed", previous.number));
        }
        self.records += records.len();
        if records.iter().any(|record| record.kind == Kind::Stop) {
            self.open_runs.remove(&header.run);
        } else {
            self.open_runs.insert(header.run);
        }
        Some(Batch { number, run: header.run, records })
    }

    fn compare_with_head(&mut self) {
        if self.head.number == self.last.number && self.head != self.last {
            self.faults.push(format!("batch {} differs from its noted hash", self.last.number));
        }
    }

    /// What is wrong, once all rows have been visited.
    pub fn faults(&self) -> Vec<String> {
        let (mut faults, last) = (self.faults.clone(), self.last.number);
        let known = self.witnesses.iter().chain([&self.head]).map(|checkpoint| checkpoint.number);
        match known.max() {
            Some(furthest) if furthest > last => faults.push(missing(last + 1, furthest)),
            _ if self.head.number == 0 && last > 0 => {
                faults.push("the note of the trail's end is missing".to_owned());
            }
            _ => {}
        }
        faults
    }
}

fn missing(first: u64, last: u64) -> String {
    if first == last {
        format!("batch {first} is missing")
    } else {
        format!("batches {first} to {last} are missing")
    }
}

fn read_batch(bytes: &[u8]) -> Option<(Header, Vec<Record<'static>>)> {
    let mut lines = str::from_utf8(bytes).ok()?.lines();
    let header = serde_json::from_str(lines.next()?).ok()?;
    Some((header, lines.map(serde_json::from_str).collect::<Result<_, _>>().ok()?))
}
