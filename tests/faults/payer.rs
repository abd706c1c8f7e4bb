//! A payer that fails in every way, and counts how often it took each request. Unlike a pasgate,
//! it does not know a repeated request for the same one.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use crate::support::*;

/// Followed by a request's number.
const MEMBER: &str = "FAULT";
/// One call in this many goes wrong.
const CALLS_PER_FAULT: u64 = 6;

/// A number below `bound` that depends only on `inputs`.
pub fn draw(inputs: [u64; 3], bound: u64) -> u64 {
    let digest = openssl::sha::sha256(inputs.map(u64::to_le_bytes).as_flattened());
    digest.iter().fold(0, |sum, byte| (sum * 256 + u64::from(*byte)) % bound)
}

/// A message of the examples' request, turned into one of the request with this number.
pub fn about(number: u64, message: &str) -> String {
    let message = message.replace("M10000001", &format!("{MEMBER}{number:08}"));
    message.replace("PA-1001", &format!("PA-{number}"))
}

/// Which request a message is about.
pub fn number_in(message: &[u8]) -> Option<u64> {
    let digits = message.get(memchr::memmem::find(message, MEMBER.as_bytes())? + MEMBER.len()..)?;
    str::from_utf8(digits.get(..8)?).ok()?.parse().ok()
}

/// The action code that a request ends with.
pub fn decision(number: u64) -> &'static str {
    if number.is_multiple_of(3) { "A3" } else { "A1" }
}

#[derive(Default)]
pub struct Ledger {
    /// How often each request was taken.
    pub taken: BTreeMap<u64, u32>,
    /// How often each of the faults happened.
    pub faults: BTreeMap<&'static str, u32>,
    calls: BTreeMap<u64, u64>,
}

pub struct FaultyPayer {
    pub peer: Peer,
    pub ledger: Arc<Mutex<Ledger>>,
}

struct Answers {
    submitted: String,
    found: String,
    absent: String,
}

impl FaultyPayer {
    /// Its answers are those of the sandbox, with other identifiers and decisions.
    pub async fn start(seed: u64) -> Self {
        let (sandbox, inquiry) = (Server::sandbox(), example("inquiry"));
        let answers = Answers {
            absent: sandbox.inquire(&inquiry).await.to_string(),
            submitted: sandbox.submit(&example("approved")).await.to_string(),
            found: sandbox.inquire(&inquiry).await.to_string(),
        };
        let ledger = Arc::new(Mutex::new(Ledger::default()));
        let shared = Arc::clone(&ledger);
        Self { peer: Peer::start(move |seen| shared.lock().act(seed, &answers, seen)), ledger }
    }
}

impl Ledger {
    fn act(&mut self, seed: u64, answers: &Answers, seen: &Seen) -> Act {
        let Some(number) = number_in(&seen.body) else { return Act::json(404, &Value::Null) };
        let call = self.calls.entry(number).and_modify(|calls| *calls += 1).or_default();
        let fate = draw([seed, number, *call], 6 * CALLS_PER_FAULT);
        let is_submission = seen.path.ends_with("submit");
        // Each fault strikes either before the request is taken, or after.
        if is_submission && !(0..3).contains(&fate) {
            *self.taken.entry(number).or_default() += 1;
        }
        let (name, act) = match fate {
            0 | 3 => ("500", Act::Reply(500, Vec::new())),
            1 | 4 => ("drop", Act::Drop),
            2 | 5 => ("stall", Act::Stall),
            _ => return Act::Reply(200, self.answer(answers, number, is_submission).into()),
        };
        *self.faults.entry(name).or_default() += 1;
        act
    }

    /// Every fourth request is pended, and decided by the time it is asked about.
    fn answer(&self, answers: &Answers, number: u64, is_submission: bool) -> String {
        let (message, code) = match is_submission {
            true if number.is_multiple_of(4) => (&answers.submitted, "A4"),
            true => (&answers.submitted, decision(number)),
            false if self.taken.contains_key(&number) => (&answers.found, decision(number)),
            false => (&answers.absent, ""),
        };
        about(number, message).replace("\"A1\"", &format!("\"{code}\""))
    }
}
