//! Documents that come before their request.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::Document;
use pasgate_model::pas::Request;
use pasgate_store::{Lease, Scan, StoreError, Transaction};
use serde::{Deserialize, Serialize};

use super::intake::Address;
use super::{AttachmentSet, HELD_SETS, MAX_SETS};
use crate::case::CaseChange;
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::jobs::Work;
use crate::{Caller, Gateway, Organizations};

/// A request that was being stored while its documents were held has been committed by then.
const SECOND_LOOK: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Held {
    set: AttachmentSet,
    skeleton: String,
    /// Those that the sender may act for; absent for all.
    organizations: Option<Vec<String>>,
    address: Address,
}

impl Held {
    fn is_for(&self, organization: &str) -> bool {
        self.organizations.as_ref().is_none_or(|own| own.iter().any(|own| own == organization))
    }
}

impl Gateway {
    fn hold_key(&self, tracking_id: &str, member_id: &str) -> [u8; 16] {
        self.store().index_key(&[b"held", tracking_id.as_bytes(), member_id.as_bytes()])
    }

    pub(super) async fn hold(
        &self,
        caller: &Caller,
        address: Address,
        body: Document,
    ) -> Result<()> {
        let prefix = self.hold_key(address.tracking_id().value, &address.member_id);
        let (set, skeleton) = self.take_in(body, &prefix).await?;
        let key =
            [prefix, self.store().index_key(&[caller.client_id.as_bytes(), set.digest.as_bytes()])]
                .concat();
        let second_look = Work::JoinHeld { key: key.clone() }.into_job(
            format!("join:{}", set.id),
            "join".into(),
            Timestamp::now() + SECOND_LOOK,
        );
        let held = Held {
            set,
            skeleton: skeleton.text().to_owned(),
            organizations: match &caller.organizations {
                Organizations::Any => None,
                Organizations::Only(own) => Some(own.to_vec()),
            },
            address,
        };
        let mut transaction = Transaction::default();
        transaction.insert(HELD_SETS, key, encode(&held));
        transaction.schedule(second_look);
        match self.store().commit(transaction).await {
            Ok(()) | Err(StoreError::Conflict) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Adds what was held for a request to the change that stores it.
    pub(crate) async fn join_held(
        &self,
        change: &mut CaseChange<'_>,
        request: &Request<'_>,
    ) -> Result<()> {
        let mut found = Vec::new();
        for identifier in request.claim().identifiers() {
            for member_id in &request.member().ids {
                for row in self
                    .store()
                    .scan(Scan::new(
                        HELD_SETS,
                        &self.hold_key(identifier.value, member_id),
                        MAX_SETS,
                    ))
                    .await?
                {
                    let held: Held = decode(&row.value)?;
                    if held.is_for(&change.case.organization)
                        && held.address.tracking_id().matches(&identifier)
                    {
                        found.push((row, held));
                    }
                }
            }
        }
        found.sort_by_key(|(_, held)| held.set.id);
        found.dedup_by_key(|(_, held)| held.set.id);
        for (row, held) in found {
            change.transaction.expect(HELD_SETS, row.key.clone(), Some(row.version));
            change.transaction.delete(HELD_SETS, row.key);
            change.add_attachments(held.set, held.skeleton.into(), &[])?;
        }
        Ok(())
    }

    /// Joins documents that were held just as their request arrived.
    pub(crate) async fn run_join(&self, lease: &Lease, key: Vec<u8>) -> Result<()> {
        let mut transaction = Transaction::default();
        transaction.finish(lease);
        if let Some(row) = self.store().get(HELD_SETS, &key).await? {
            let held: Held = decode(&row.value)?;
            let case = self
                .case_for(held.address.tracking_id(), &held.address.member_id, &|organization| {
                    held.is_for(organization)
                })
                .await?;
            if let Some(case) = case
                .filter(|case| case.state.workflow != pasgate_lifecycle::WorkflowState::Cancelled)
            {
                let mut change = CaseChange::of(self, self.load_case(case.id).await?);
                transaction.expect(HELD_SETS, key.clone(), Some(row.version));
                transaction.delete(HELD_SETS, key);
                change.transaction = transaction;
                change.add_attachments(
                    held.set,
                    held.skeleton.into(),
                    &self.attachment_sets(case.id).await?,
                )?;
                return change.commit().await.map(drop);
            }
        }
        Ok(self.store().commit(transaction).await?)
    }
}
