//! A payer for tests that decides from a file of rules.

mod decide;
mod detail;
mod rules;
#[cfg(test)]
mod tests;

use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::pas::{InformationRequest, Reason, Request};
use pasgate_model::{Json, PasVersion};
use uuid::Uuid;

use rules::Rules;

const BUILT_IN_RULES: &str = include_str!("rules.toml");

#[derive(Debug)]
pub struct SandboxPayer {
    rules: Rules,
}

/// All that the sandbox payer knows of a case besides the request. It keeps no state of its own.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Situation {
    /// Reference numbers are derived from it.
    pub case_id: Uuid,
    pub version: PasVersion,
    pub received_at: Timestamp,
    pub now: Timestamp,
    pub has_final_attachment: bool,
    /// What somebody who plays the payer says of the items that the rules leave pended.
    pub event: Option<PayerEvent>,
}

impl Situation {
    pub fn new(case_id: Uuid, version: PasVersion, received_at: Timestamp, now: Timestamp) -> Self {
        Self { case_id, version, received_at, now, has_final_attachment: false, event: None }
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum PayerEvent {
    Approval { number: Option<String>, note: Option<String> },
    Denial { reason: Reason },
    MoreInfoRequest { requests: Vec<InformationRequest>, note: Option<String> },
}

#[non_exhaustive]
pub struct SandboxAnswer<'a> {
    pub bundle: Json<'a>,
    /// When the answer will change by itself.
    pub changes_in: Option<Duration>,
}

#[derive(Debug, thiserror::Error)]
#[error("the sandbox rules are wrong: {0}")]
pub struct RulesError(String);

impl SandboxPayer {
    pub fn built_in() -> Self {
        Self::from_rules(BUILT_IN_RULES).expect("the built-in rules are tested")
    }

    pub fn from_rules(toml: &str) -> Result<Self, RulesError> {
        let rules: Rules = toml::from_str(toml).map_err(|error| RulesError(error.to_string()))?;
        for (number, rule) in (1..).zip(&rules.rule) {
            rule.check().map_err(|fault| RulesError(format!("rule {number}: {fault}")))?;
        }
        Ok(Self { rules })
    }

    pub fn answer<'a>(&self, request: &Request<'a>, situation: &Situation) -> SandboxAnswer<'a> {
        decide::answer(&self.rules, request, situation)
    }
}
