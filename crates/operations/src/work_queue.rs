//! What staff should look at first: open cases by their decision clock, and failing deliveries.

use std::collections::BTreeMap;

use jiff::Timestamp;
use pasgate_lifecycle::WorkflowState;
use uuid::Uuid;

use crate::case::{Case, Doubt, MessageStatus};
use crate::documents::decode;
use crate::error::Result;
use crate::jobs::{self, Work};
use crate::{Caller, CaseFilter, Gateway};

const PAGE: usize = 500;

impl Gateway {
    /// The first `limit` cases that fit, the soonest due first and then the oldest, and how many
    /// fit in all. It reads every one of them, so the filter should name open states.
    pub async fn work_queue(
        &self,
        caller: &Caller,
        filter: &CaseFilter,
        limit: usize,
    ) -> Result<(Vec<Case>, usize)> {
        // Only the cases that are shown count as accessed.
        let reader = Caller::new(caller.client_id.clone(), caller.organizations.clone());
        let (mut first, mut total, mut cursor) = (BTreeMap::new(), 0, None);
        loop {
            let page = self.list_cases(&reader, filter, cursor, PAGE).await?;
            total += page.cases.len();
            for case in page.cases {
                first.insert((self.decision_due(&case).unwrap_or(Timestamp::MAX), case.id), case);
                if first.len() > limit {
                    first.pop_last();
                }
            }
            cursor = page.next;
            if cursor.is_none() {
                return Ok((first.into_values().filter(|case| caller.owns(case)).collect(), total));
            }
        }
    }

    /// Up to `limit` cases with a message that has failed to reach the payer, oldest first.
    pub async fn failing_deliveries(&self, caller: &Caller, limit: usize) -> Result<Vec<Case>> {
        let given_up = CaseFilter {
            workflow_states: vec![WorkflowState::ReadyToSubmit],
            ..CaseFilter::default()
        };
        let mut failing = self.work_queue(caller, &given_up, usize::MAX).await?.0;
        failing.retain(|case| case.delivery_failure().is_some());
        let mut after = None;
        while failing.len() < limit {
            let jobs = self.store().jobs("deliver:", after.as_deref(), PAGE).await?;
            for status in &jobs {
                if let Work::Deliver(delivery) = decode(&status.job.payload)? {
                    let case = self.load_case(delivery.case).await?.case;
                    failing.extend(
                        Some(case)
                            .filter(|case| case.delivery_failure().is_some() && caller.owns(case)),
                    );
                }
            }
            after = jobs.get(PAGE - 1).map(|last| last.job.id.clone());
            if after.is_none() {
                break;
            }
        }
        failing.sort_by_key(|case| case.id);
        failing.dedup_by_key(|case| case.id);
        failing.truncate(limit);
        Ok(failing)
    }

    /// Tries a failing delivery at once, whether pasgate was pausing or had given up.
    pub async fn retry_delivery(&self, caller: &Caller, id: Uuid) -> Result<()> {
        let case = self.case(caller, id).await?;
        if case.delivery_failure().is_none() {
            return Ok(());
        }
        if case.state.workflow == WorkflowState::ReadyToSubmit {
            return self.submit_authorization(caller, id, None).await.map(drop);
        }
        let retried = self.change_case(id, |change| {
            change.revive_messages();
            if let Some(id) = change.case.delivering {
                let message = change.message_mut(id)?;
                if message.status == MessageStatus::Waiting {
                    // The new job forgets an attempt that may be under way.
                    message.doubt = message.doubt.max(Some(Doubt::AnswerLost));
                    change.transaction.schedule(jobs::delivery(&change.case, id, change.now));
                }
            }
            change.record("submission.retried", &[])
        });
        retried.await.map(drop)
    }
}
