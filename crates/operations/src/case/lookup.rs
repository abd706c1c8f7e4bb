//! The indexes of cases: by member, by organization, and of those that are open.

use std::collections::BTreeSet;

use pasgate_model::pas::Member;
use pasgate_store::{Scan, Transaction};
use uuid::Uuid;

use super::{Case, StoredCase};
use crate::error::Result;
use crate::tables::{CASES_BY_MEMBER, CASES_BY_ORGANIZATION, OPEN_CASES};
use crate::{Error, Gateway};

const SCAN_PAGE: usize = 512;

/// What the indexes hold of a case.
#[derive(PartialEq)]
pub(super) struct Entries {
    /// A draft can move to another organization.
    organization: String,
    member_ids: Vec<String>,
    /// Of the case's terms, so that a search loads only the cases that may match.
    fingerprints: Vec<u8>,
    is_open: bool,
}

impl Entries {
    pub fn of(case: &Case) -> Self {
        let fingerprints: BTreeSet<_> = case.terms().map(fingerprint).collect();
        Self {
            organization: case.organization.clone(),
            member_ids: case.summary.member.ids.clone(),
            fingerprints: fingerprints.into_iter().flatten().collect(),
            is_open: !case.state.workflow.is_terminal(),
        }
    }
}

/// FNV-1a. It is stored, so it can never change.
fn fingerprint(term: &str) -> [u8; 4] {
    term.bytes()
        .fold(0x811C_9DC5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
        .to_be_bytes()
}

pub(super) fn update(
    gateway: &Gateway,
    case: &Case,
    before: Option<&Entries>,
    transaction: &mut Transaction,
) {
    let now = Entries::of(case);
    let key = |prefix: [u8; 16]| [prefix, *case.id.as_bytes()].concat();
    let moved = before.filter(|before| before.organization != now.organization);
    if let Some(before) = moved {
        transaction
            .delete(CASES_BY_ORGANIZATION, key(gateway.organization_key(&before.organization)));
    }
    if before.is_none() || moved.is_some() {
        transaction.put(
            CASES_BY_ORGANIZATION,
            key(gateway.organization_key(&case.organization)),
            Vec::new(),
        );
    }
    match (before.is_some_and(|before| before.is_open) && moved.is_none(), now.is_open) {
        (false, true) => transaction.put(
            OPEN_CASES,
            case.id.as_bytes().to_vec(),
            gateway.organization_key(&case.organization).to_vec(),
        ),
        (true, false) => transaction.delete(OPEN_CASES, case.id.as_bytes().to_vec()),
        _ => {}
    }
    for gone in before
        .iter()
        .flat_map(|before| &before.member_ids)
        .filter(|id| !now.member_ids.contains(id))
    {
        transaction.delete(CASES_BY_MEMBER, key(gateway.member_key(gone)));
    }
    for id in &now.member_ids {
        if before.is_none_or(|before| {
            before.fingerprints != now.fingerprints || !before.member_ids.contains(id)
        }) {
            transaction.put(CASES_BY_MEMBER, key(gateway.member_key(id)), now.fingerprints.clone());
        }
    }
}

impl Gateway {
    pub(crate) fn member_key(&self, member_id: &str) -> [u8; 16] {
        self.store().index_key(&[b"member", member_id.as_bytes()])
    }

    pub(crate) fn organization_key(&self, organization: &str) -> [u8; 16] {
        self.store().index_key(&[b"organization", organization.as_bytes()])
    }

    /// Up to `limit` cases of a member for which `accepts` holds, newest first. With `terms`, only
    /// those that have one of them.
    pub(crate) async fn find_cases(
        &self,
        member: &Member,
        terms: &[&str],
        limit: usize,
        accepts: impl Fn(&Case) -> bool,
    ) -> Result<Vec<StoredCase>> {
        let mut found = Vec::new();
        let sought: BTreeSet<_> = terms.iter().copied().collect();
        for id in self.candidates(member, terms).await?.into_iter().rev() {
            let stored = self.load_case(id).await?;
            let case = &stored.case;
            let has_term = terms.is_empty() || case.terms().any(|term| sought.contains(term));
            if has_term && case.summary.member.is_same_person(member) && accepts(case) {
                found.push(stored);
                if found.len() == limit {
                    break;
                }
            }
        }
        Ok(found)
    }

    async fn candidates(&self, member: &Member, terms: &[&str]) -> Result<BTreeSet<Uuid>> {
        let sought: BTreeSet<_> = terms.iter().map(|term| fingerprint(term)).collect();
        let mut ids = BTreeSet::new();
        for member_id in &member.ids {
            let page = || Scan::new(CASES_BY_MEMBER, &self.member_key(member_id), SCAN_PAGE);
            let mut rows = self.store().scan(page()).await?;
            loop {
                for row in &rows {
                    if sought.is_empty()
                        || row.value.as_chunks().0.iter().any(|own| sought.contains(own))
                    {
                        ids.insert(case_id_in(&row.key)?);
                    }
                }
                let Some(last) = rows.get(SCAN_PAGE - 1) else { break };
                rows = self.store().scan(page().after(&last.key)).await?;
            }
        }
        Ok(ids)
    }

    /// The last case of a chain that the payer may know.
    pub(crate) async fn standing_of(&self, mut stored: StoredCase) -> Result<StoredCase> {
        while let Some(successor) = stored.case.superseded_by {
            let successor = self.load_case(successor).await?;
            if successor.case.never_arrived() {
                break;
            }
            stored = successor;
        }
        Ok(stored)
    }

    /// The case at the end of a chain of successors.
    pub(crate) async fn current_of(&self, mut stored: StoredCase) -> Result<StoredCase> {
        while let Some(successor) = stored.case.superseded_by {
            stored = self.load_case(successor).await?;
        }
        Ok(stored)
    }
}

/// Every index key ends in a case id.
pub(crate) fn case_id_in(key: &[u8]) -> Result<Uuid> {
    key.last_chunk()
        .copied()
        .map(Uuid::from_bytes)
        .ok_or_else(|| Error::Internal("an index key is too short".into()))
}
