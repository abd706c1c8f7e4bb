//! Inquires about all pended cases of a payer, when it is not known which of them has news.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_store::{Job, Lease, Scan, Transaction};

use super::{SWEEPS, Source};
use crate::case::{Case, case_id_in};
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::subscriptions::Work;
use crate::tables::OPEN_CASES;
use crate::{Gateway, jobs};

const SCAN_PAGE: usize = 256;
/// The pause after a sweep for each case in it, so that a stream of notifications that match
/// nothing costs the payer one inquiry a second.
const PAUSE_PER_CASE: Duration = Duration::from_secs(1);

impl Source<'_> {
    pub fn request_sweep(&self, transaction: &mut Transaction) {
        let (id, work) = (format!("sweep:{}", self.id()), Work::Sweep { payer: self.id().into() });
        transaction.ensure(work.into_job(id, "sweep".to_owned(), Timestamp::now()));
    }
}

/// The case's next inquiry, moved to `due`.
pub(super) fn poll_at(gateway: &Gateway, case: &Case, due: Timestamp) -> Job {
    Job { due, ..jobs::first_poll(gateway, case, due) }
}

impl Gateway {
    /// Says when to run again.
    pub(in crate::subscriptions) async fn sweep(
        &self,
        lease: &Lease,
        payer: String,
    ) -> Result<Option<Timestamp>> {
        let row = self.store().get(SWEEPS, payer.as_bytes()).await?;
        let not_before: Option<Timestamp> = row.map(|row| decode(&row.value)).transpose()?;
        if not_before.is_some_and(|at| at > Timestamp::now()) {
            return Ok(not_before);
        }
        let page = || Scan::new(OPEN_CASES, &[], SCAN_PAGE);
        let (mut rows, mut pause) = (self.store().scan(page()).await?, Duration::ZERO);
        loop {
            let mut transaction = Transaction::default();
            for row in &rows {
                let case = self.load_case(case_id_in(&row.key)?).await?.case;
                if case.payer == payer && case.awaits_decision() {
                    transaction.schedule(poll_at(self, &case, Timestamp::now()));
                    pause += PAUSE_PER_CASE;
                }
            }
            let Some(last) = rows.get(SCAN_PAGE - 1) else {
                transaction.put(SWEEPS, payer, encode(&(Timestamp::now() + pause)));
                self.store().commit(transaction).await?;
                return Ok(None);
            };
            self.store().commit(transaction).await?;
            if !self.store().extend(lease, Timestamp::now() + self.lease_time()).await? {
                return Ok(None);
            }
            rows = self.store().scan(page().after(&last.key)).await?;
        }
    }
}
