//! Runs the stored jobs. Any number of nodes may do so at once.

use std::collections::HashMap;
use std::pin::pin;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_store::{Lease, Transaction};
use tokio::task::JoinSet;
use tracing::Instrument;

use crate::Gateway;

/// How soon a job is seen that another node scheduled, or that became due.
const TICK: Duration = Duration::from_millis(200);
const BATCH: usize = 16;
/// A lane takes no more jobs while this many run, so that one slow party holds up no other.
const LANE_WIDTH: usize = 32;
const MAX_RUNNING: usize = 1_024;
/// After a failure of pasgate's own, such as a store that is away.
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(2);
const LONGEST_PAUSE_AFTER_ERROR: Duration = Duration::from_mins(10);

impl Gateway {
    /// Works until `stop` resolves, then lets the running jobs end.
    pub async fn work(&self, stop: impl Future<Output = ()>) {
        let mut stop = pin!(stop);
        let mut running = JoinSet::new();
        let mut lanes = HashMap::new();
        loop {
            while let Some(ended) = running.try_join_next_with_id() {
                lanes.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            let leases = self.lease(&lanes).await;
            let may_be_more = leases.len() == BATCH;
            for lease in leases {
                let span = tracing::info_span!("job", id = lease.job.id, attempt = lease.attempts);
                let lane = lease.job.lane.clone();
                lanes.insert(
                    running.spawn(self.clone().run_or_postpone(lease).instrument(span)).id(),
                    lane,
                );
            }
            tokio::select! {
                biased;
                () = &mut stop => break,
                () = std::future::ready(()), if may_be_more => {}
                Some(ended) = running.join_next_with_id() => {
                    lanes.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                }
                () = self.store().job_scheduled() => {}
                () = tokio::time::sleep(TICK) => {}
            }
        }
        while running.join_next().await.is_some() {}
    }

    async fn lease(&self, running: &HashMap<tokio::task::Id, String>) -> Vec<Lease> {
        if running.len() >= MAX_RUNNING {
            return Vec::new();
        }
        let mut widths = HashMap::<&String, usize>::new();
        for lane in running.values() {
            *widths.entry(lane).or_default() += 1;
        }
        let full: Vec<_> = widths
            .into_iter()
            .filter(|(_, width)| *width >= LANE_WIDTH)
            .map(|(lane, _)| lane.clone())
            .collect();
        let now = Timestamp::now();
        match self.store().lease_due(now, now + self.lease_time(), BATCH, &full).await {
            Ok(leases) => leases,
            Err(error) => {
                tracing::error!(%error, "jobs cannot be leased");
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                Vec::new()
            }
        }
    }

    async fn run_or_postpone(self, lease: Lease) {
        if let Err(error) = self.run_job(&lease).await {
            self.postpone(&lease, &error).await;
        }
    }

    /// If even this fails, the job runs again when its lease ends.
    pub(crate) async fn postpone(&self, lease: &Lease, error: &(dyn std::fmt::Display + Sync)) {
        tracing::error!(%error, "a job failed and will run again");
        let pause = (PAUSE_AFTER_ERROR * lease.attempts).min(LONGEST_PAUSE_AFTER_ERROR);
        let mut transaction = Transaction::default();
        transaction.retry(lease, Timestamp::now() + pause, lease.job.payload.clone());
        if let Err(error) = self.store().commit(transaction).await {
            tracing::error!(%error, "the job could not be freed");
        }
    }
}
