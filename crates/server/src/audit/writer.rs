//! Moves a node's records into the store.

use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use pasgate_store::{Store, StoreError, Transaction};
use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::chain::{BATCHES, HEAD, HEAD_KEY};
use super::{Checkpoint, Kind, Record, Trail};

/// The pause between batches: what a crash can cost, against one more commit beside the requests'.
const PAUSE: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
const CHECKPOINT_INTERVAL: Duration = Duration::from_mins(1);

#[derive(Clone)]
pub(super) struct Writer<'a> {
    store: &'a Store,
    run: Uuid,
    /// The end of the chain as this node last saw it.
    pub head: Checkpoint,
}

impl Trail {
    /// Writes until `stop`, and then what is left. It never gives up on a store that is down.
    pub async fn write(&self, store: &Store, stop: impl Future<Output = ()>) {
        let (mut writer, mut stop) = (Writer::new(store), pin!(stop));
        let (mut logged, mut log_at) = (writer.head, Instant::now() + CHECKPOINT_INTERVAL);
        self.add(&Record::new(Kind::Start));
        loop {
            let is_stopping = tokio::select! {
                biased;
                () = &mut stop => true,
                () = async { sleep(PAUSE).await; self.added.notified().await } => false,
                () = tokio::time::sleep_until(log_at), if logged != writer.head => false,
            };
            if is_stopping {
                self.add(&Record::new(Kind::Stop));
            }
            self.flush(&mut writer).await;
            if is_stopping || Instant::now() >= log_at {
                tracing::info!(checkpoint = %writer.head, "audit trail");
                (logged, log_at) = (writer.head, Instant::now() + CHECKPOINT_INTERVAL);
            }
            if is_stopping {
                return;
            }
        }
    }

    async fn flush(&self, writer: &mut Writer<'_>) {
        let records = self.take();
        if records.is_empty() {
            return;
        }
        while let Err(error) = writer.append(&records).await {
            tracing::error!(%error, "the audit trail cannot be written; trying again");
            sleep(PAUSE_AFTER_FAILURE).await;
        }
        self.stored(&records);
    }
}

impl<'a> Writer<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, run: Uuid::now_v7(), head: Checkpoint::default() }
    }

    /// After an error, call again with the same records: they are stored once, even if the commit
    /// that seemed to fail took effect.
    pub async fn append(&mut self, records: &[u8]) -> Result<(), StoreError> {
        loop {
            let batch = Bytes::from(self.head.next_batch(self.run, records));
            let next = self.head.after(&batch);
            let mut transaction = Transaction::default();
            transaction.insert(BATCHES, next.key(), batch.clone());
            if next.number == 1 {
                // A trail whose first batch was removed must not begin anew and so hide it.
                transaction.expect(HEAD, HEAD_KEY, None);
            }
            transaction.put(HEAD, HEAD_KEY, next.to_string());
            let rival = match self.store.commit(transaction).await {
                Ok(()) => Some(batch.clone()),
                Err(StoreError::Conflict) => {
                    self.store.get(BATCHES, &next.key()).await?.map(|row| row.value)
                }
                Err(error) => return Err(error),
            };
            if rival.as_ref() == Some(&batch) {
                self.head = next;
                return Ok(());
            }
            self.catch_up(rival).await?;
        }
    }

    async fn catch_up(&mut self, rival: Option<Bytes>) -> Result<(), StoreError> {
        let noted = self.store.get(HEAD, HEAD_KEY).await?;
        let noted = noted.and_then(|row| Checkpoint::read(&row.value));
        let seen = rival.map(|batch| self.head.after(&batch));
        self.head =
            seen.into_iter().chain(noted).max_by_key(|end| end.number).ok_or_else(|| {
                StoreError::Corrupt("the end of the audit trail cannot be found".into())
            })?;
        Ok(())
    }
}
