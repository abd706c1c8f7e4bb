//! The figures that CMS-0057-F has a payer publish each year, as far as an intermediary sees them.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_model::pas::Action;
use serde::Serialize;

use crate::case::Case;
use crate::case_walk::CaseWalk;
use crate::error::Result;
use crate::{Caller, Gateway};

const STANDARD_DEADLINE: SignedDuration = SignedDuration::from_hours(7 * 24);
const EXPEDITED_DEADLINE: SignedDuration = SignedDuration::from_hours(72);

/// What the rule asks for, and the payer must add from its own records.
pub const NOT_KNOWN: [&str; 5] = [
    "The list of all items and services that require prior authorization.",
    "The percentage of standard requests that were approved after appeal.",
    "The percentage of requests that were approved after the time for review was extended.",
    "Requests that reached the payer another way, such as by fax, telephone or portal.",
    "Which contract, plan or state program a request falls under, and whether it is for a drug, which the rule leaves out.",
];

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CmsFilter {
    pub year: Option<i16>,
    pub payer_id: Option<String>,
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct CmsReport {
    pub as_of: Timestamp,
    /// By payer id, then by year.
    pub payers: Vec<PayerYear>,
    pub not_known: &'static [&'static str],
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct PayerYear {
    pub payer_id: String,
    pub payer_name: String,
    /// In which the payer got the requests, in UTC.
    pub year: i16,
    pub standard: Figures,
    pub expedited: Figures,
}

/// Each request is approved, denied, not required, cancelled or pending.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Figures {
    pub requests: u64,
    pub approved: u64,
    /// Of the approved, those with an item that was denied, modified or approved in part.
    pub partly_approved: u64,
    pub denied: u64,
    pub not_required: u64,
    pub cancelled: u64,
    pub pending: u64,
    /// Of the pending, those that are past the rule's deadline.
    pub overdue: u64,
    /// Of the approved and denied, those that were decided past it.
    pub decided_late: u64,
    /// Of the approved and denied, as are the following; `None` where there are none.
    pub approved_percent: Option<f64>,
    pub denied_percent: Option<f64>,
    pub mean_hours_to_decision: Option<f64>,
    pub median_hours_to_decision: Option<f64>,
}

#[derive(Default)]
struct Tally {
    figures: Figures,
    /// How many decisions took each number of seconds: an exact median without a list of cases.
    seconds: BTreeMap<i64, u64>,
}

impl Gateway {
    /// The figures of the cases that the caller asked for or, as a payer, was asked.
    pub async fn cms_report(&self, caller: &Caller, filter: &CmsFilter) -> Result<CmsReport> {
        self.cms_report_as_of(caller, filter, Timestamp::now()).await
    }

    async fn cms_report_as_of(
        &self,
        caller: &Caller,
        filter: &CmsFilter,
        now: Timestamp,
    ) -> Result<CmsReport> {
        let mut tallies: BTreeMap<(String, i16), [Tally; 2]> = BTreeMap::new();
        let mut walk = CaseWalk::of_caller(self, caller);
        while let Some(cases) = walk.next_page(self).await? {
            for case in cases.iter().filter(|case| caller.is_party_to(case)) {
                let Some(received_at) = taken_at(case) else { continue };
                let year = TimeZone::UTC.to_datetime(received_at).year();
                if filter.year.is_none_or(|sought| sought == year)
                    && filter.payer_id.as_ref().is_none_or(|sought| *sought == case.payer)
                {
                    let both = tallies.entry((case.payer.clone(), year)).or_default();
                    both[usize::from(case.summary.is_urgent)].add(case, received_at, now);
                }
            }
        }
        let payers = tallies.into_iter().map(|((payer_id, year), [standard, expedited])| {
            let payer_name = self.payer(&payer_id).map_or(&payer_id, |payer| &payer.name).clone();
            let (standard, expedited) = (standard.finish(), expedited.finish());
            PayerYear { payer_id, payer_name, year, standard, expedited }
        });
        Ok(CmsReport { as_of: now, payers: payers.collect(), not_known: &NOT_KNOWN })
    }
}

/// When the payer got a request for review. One that it rejected as faulty is none, nor is the
/// cancellation of an approved authorization.
fn taken_at(case: &Case) -> Option<Timestamp> {
    let only_cancels =
        case.supersedes.is_some() && case.summary.items.iter().all(|item| item.is_cancelled);
    case.review_started_at().filter(|_| case.current_request().is_some() && !only_cancels)
}

impl Tally {
    fn add(&mut self, case: &Case, received_at: Timestamp, now: Timestamp) {
        let figures = &mut self.figures;
        let taken = case.state.closed_at.unwrap_or(now).duration_since(received_at);
        let deadline = if case.summary.is_urgent { EXPEDITED_DEADLINE } else { STANDARD_DEADLINE };
        let live = case.summary.items.iter().filter(|item| !item.is_cancelled);
        let mut actions = live.filter_map(|item| Some(item.answer.as_ref()?.review.action()));
        figures.requests += 1;
        match (case.state.workflow, case.state.decision) {
            (WorkflowState::Cancelled, _) => return figures.cancelled += 1,
            (_, DecisionState::Denied) => figures.denied += 1,
            (_, DecisionState::Approved) => {
                if actions.clone().all(|action| action == Action::NotRequired) {
                    return figures.not_required += 1;
                }
                figures.approved += 1;
                figures.partly_approved += u64::from(actions.any(|action| {
                    matches!(action, Action::Denied | Action::Modified | Action::PartlyApproved)
                }));
            }
            _ => {
                figures.pending += 1;
                return figures.overdue += u64::from(taken > deadline);
            }
        }
        figures.decided_late += u64::from(taken > deadline);
        *self.seconds.entry(taken.as_secs()).or_default() += 1;
    }

    fn finish(self) -> Figures {
        let Self { mut figures, seconds } = self;
        let decided = figures.approved + figures.denied;
        if decided == 0 {
            return figures;
        }
        let at_rank = |rank: u64| {
            let mut passed = 0;
            let found = seconds.iter().find(|(_, count)| {
                passed += **count;
                passed > rank
            });
            found.map_or(0.0, |(seconds, _)| *seconds as f64)
        };
        let total: f64 = seconds.iter().map(|(value, count)| *value as f64 * *count as f64).sum();
        let percent = |count: u64| rounded(count as f64 * 100.0 / decided as f64, 2);
        // Four places tell seconds apart, as most decisions by software take no longer.
        let hours = |seconds: f64| rounded(seconds / 3_600.0, 4);
        figures.approved_percent = percent(figures.approved);
        figures.denied_percent = percent(figures.denied);
        figures.mean_hours_to_decision = hours(total / decided as f64);
        figures.median_hours_to_decision =
            hours(at_rank((decided - 1) / 2).midpoint(at_rank(decided / 2)));
        figures
    }
}

fn rounded(value: f64, places: i32) -> Option<f64> {
    let scale = 10_f64.powi(places);
    Some((value * scale).round() / scale)
}

#[cfg(test)]
mod tests;
