//! Goes through many cases, newest first, with one page in memory at a time.

use pasgate_store::{Scan, Table};
use uuid::Uuid;

use crate::case::{Case, case_id_in};
use crate::documents::decode;
use crate::error::Result;
use crate::tables::{CASES, CASES_BY_MEMBER, CASES_BY_ORGANIZATION};
use crate::{Caller, Gateway, Organizations};

/// Small enough that other requests on the same thread get their turn within milliseconds.
const PAGE: usize = 128;

pub(crate) struct CaseWalk {
    table: Table,
    prefixes: Vec<Vec<u8>>,
    /// Only older cases are left.
    position: Option<Uuid>,
    is_done: bool,
}

impl CaseWalk {
    /// At least every case to which the caller is a party.
    pub fn of_caller(gateway: &Gateway, caller: &Caller) -> Self {
        match (&caller.organizations, &caller.payer) {
            (Organizations::Only(own), None) => Self::over(
                CASES_BY_ORGANIZATION,
                own.iter().map(|own| gateway.organization_key(own).to_vec()).collect(),
            ),
            _ => Self::over(CASES, vec![Vec::new()]),
        }
    }

    pub fn of_members(gateway: &Gateway, member_ids: &[&str]) -> Self {
        let prefixes = member_ids.iter().map(|id| gateway.member_key(id).to_vec());
        Self::over(CASES_BY_MEMBER, prefixes.collect())
    }

    fn over(table: Table, prefixes: Vec<Vec<u8>>) -> Self {
        Self { table, prefixes, position: None, is_done: false }
    }

    #[must_use]
    pub fn older_than(self, position: Option<Uuid>) -> Self {
        Self { position, ..self }
    }

    pub async fn next_page(&mut self, gateway: &Gateway) -> Result<Option<Vec<Case>>> {
        if self.is_done {
            return Ok(None);
        }
        tokio::task::yield_now().await;
        let mut rows = Vec::new();
        for prefix in &self.prefixes {
            let mut scan = Scan::new(self.table, prefix, PAGE).reverse();
            if let Some(position) = self.position {
                scan = scan.after(&[prefix, &position.as_bytes()[..]].concat());
            }
            for row in gateway.store().scan(scan).await? {
                rows.push((case_id_in(&row.key)?, row.value));
            }
        }
        rows.sort_unstable_by_key(|(id, _)| std::cmp::Reverse(*id));
        rows.dedup_by_key(|(id, _)| *id);
        rows.truncate(PAGE);
        (self.is_done, self.position) = (rows.len() < PAGE, rows.last().map(|(id, _)| *id));
        let mut cases = Vec::with_capacity(rows.len());
        for (id, value) in rows {
            cases.push(match self.table {
                CASES => decode(&value)?,
                _ => gateway.load_case(id).await?.case,
            });
        }
        Ok(Some(cases))
    }
}

impl Caller {
    /// Whether it asked for the authorization, or is the payer that was asked.
    pub(crate) fn is_party_to(&self, case: &Case) -> bool {
        self.acts_for(&case.organization) || self.speaks_for(&case.payer)
    }
}
