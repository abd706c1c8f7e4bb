//! Pages of a client's cases, newest first.

use jiff::Timestamp;
use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_store::{Scan, Table};
use uuid::{Builder, Uuid};

use crate::case::{Case, case_id_in};
use crate::error::Result;
use crate::tables::{CASES, CASES_BY_MEMBER, CASES_BY_ORGANIZATION, OPEN_CASES};
use crate::{Caller, Gateway, Organizations};

/// A page ends early, with a cursor, after this many cases did not fit the filter.
const MAX_EXAMINED: usize = 20_000;
/// An id holds the time of its creation, which differs from `created_at` by far less.
const ID_CLOCK_SLACK_MS: i64 = 1_000;

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct CaseFilter {
    /// Any of these; empty for all.
    pub workflow_states: Vec<WorkflowState>,
    pub decision_states: Vec<DecisionState>,
    pub payer_id: Option<String>,
    pub member_id: Option<String>,
    pub is_urgent: Option<bool>,
    pub created_after: Option<Timestamp>,
    pub created_before: Option<Timestamp>,
}

#[non_exhaustive]
pub struct Page {
    pub cases: Vec<Case>,
    /// Where the next page starts, if there may be one.
    pub next: Option<Uuid>,
}

impl CaseFilter {
    fn accepts(&self, case: &Case) -> bool {
        let state = &case.state;
        (self.workflow_states.is_empty() || self.workflow_states.contains(&state.workflow))
            && (self.decision_states.is_empty() || self.decision_states.contains(&state.decision))
            && self.payer_id.as_ref().is_none_or(|id| *id == case.payer)
            && self.member_id.as_ref().is_none_or(|id| case.summary.member.has_id(id))
            && self.is_urgent.is_none_or(|is_urgent| is_urgent == case.summary.is_urgent)
            && self.created_after.is_none_or(|after| state.created_at > after)
            && self.created_before.is_none_or(|before| state.created_at < before)
    }

    fn seeks_only_open_cases(&self) -> bool {
        self.decision_states == [DecisionState::Pending]
            || (!self.workflow_states.is_empty()
                && !self.workflow_states.iter().any(|state| state.is_terminal()))
    }
}

impl Gateway {
    /// Up to `limit` of the caller's cases that are older than `cursor`.
    pub async fn list_cases(
        &self,
        caller: &Caller,
        filter: &CaseFilter,
        cursor: Option<Uuid>,
        limit: usize,
    ) -> Result<Page> {
        let newest = filter.created_before.map(|before| id_at(before, ID_CLOCK_SLACK_MS));
        let oldest =
            filter.created_after.map_or(Uuid::nil(), |after| id_at(after, -ID_CLOCK_SLACK_MS));
        let mut position = cursor.into_iter().chain(newest).min();
        let (table, prefixes) = self.narrowest_index(caller, filter);
        let mut cases: Vec<Case> = Vec::new();
        let (mut examined, mut batch) = (0, limit + 1);
        while examined < MAX_EXAMINED {
            let ids = self.ids_before(table, &prefixes, position, batch).await?;
            for &id in ids.iter().take_while(|id| **id >= oldest) {
                let case = self.load_case(id).await?.case;
                if caller.acts_for(&case.organization) && filter.accepts(&case) {
                    if cases.len() == limit {
                        return Ok(Page { next: cases.last().map(|last| last.id), cases });
                    }
                    caller.note_access(case.id);
                    cases.push(case);
                }
            }
            position = ids.last().copied().filter(|last| ids.len() == batch && *last >= oldest);
            if position.is_none() {
                break;
            }
            (examined, batch) = (examined + batch, (batch * 2).min(1_024));
        }
        Ok(Page { cases, next: position })
    }

    fn narrowest_index(&self, caller: &Caller, filter: &CaseFilter) -> (Table, Vec<Vec<u8>>) {
        match (&filter.member_id, &caller.organizations) {
            (Some(member_id), _) => (CASES_BY_MEMBER, vec![self.member_key(member_id).to_vec()]),
            _ if filter.seeks_only_open_cases() => (OPEN_CASES, vec![Vec::new()]),
            (None, Organizations::Any) => (CASES, vec![Vec::new()]),
            (None, Organizations::Only(own)) => (
                CASES_BY_ORGANIZATION,
                own.iter()
                    .map(|organization| self.organization_key(organization).to_vec())
                    .collect(),
            ),
        }
    }

    async fn ids_before(
        &self,
        table: Table,
        prefixes: &[Vec<u8>],
        position: Option<Uuid>,
        limit: usize,
    ) -> Result<Vec<Uuid>> {
        let mut ids = Vec::new();
        for prefix in prefixes {
            let mut scan = Scan::new(table, prefix, limit).reverse();
            if let Some(position) = position {
                scan = scan.after(&[prefix, &position.as_bytes()[..]].concat());
            }
            for row in self.store().scan(scan).await? {
                ids.push(case_id_in(&row.key)?);
            }
        }
        ids.sort_unstable_by(|a, b| b.cmp(a));
        ids.dedup();
        ids.truncate(limit);
        Ok(ids)
    }
}

fn id_at(time: Timestamp, offset_ms: i64) -> Uuid {
    let milliseconds = (time.as_millisecond() + offset_ms).max(0).unsigned_abs();
    Builder::from_unix_timestamp_millis(milliseconds, &[0; 10]).into_uuid()
}
