//! X12 control numbers that no node uses twice.

use std::ops::Range;

use pasgate_store::{StoreError, Transaction};
use tokio::sync::Mutex;

use crate::error::Result;
use crate::tables::COUNTERS;
use crate::{Error, Gateway};

const KEY: &[u8] = b"control_number";
/// The time of the last restore that the counter has jumped for.
const RESTORE_KEY: &[u8] = b"control_number_restore";
/// Reserved by one commit. A restart skips the rest of a block.
const BLOCK: u64 = 100;
/// ISA13 has nine digits.
const LARGEST: u64 = 999_999_999;

#[derive(Default)]
pub(crate) struct ControlNumbers(Mutex<Range<u64>>);

impl Gateway {
    /// Counts from 1, and starts again after nine digits.
    pub async fn next_control_number(&self) -> Result<u32> {
        let mut reserved = self.control_numbers().0.lock().await;
        loop {
            if let Some(number) = reserved.next() {
                return Ok((number % LARGEST + 1) as u32);
            }
            let row = self.store().get(COUNTERS, KEY).await?;
            let stored = row.as_ref().map(|row| <[u8; 8]>::try_from(&row.value[..]));
            let mut start = stored
                .transpose()
                .map_err(Error::unreadable("a counter"))?
                .map_or(0, u64::from_be_bytes);
            let mut transaction = Transaction::default();
            transaction.expect(COUNTERS, KEY, row.map(|row| row.version));
            start += self.jump_after_restore(&mut transaction).await?;
            transaction.put(COUNTERS, KEY, (start + BLOCK).to_be_bytes().to_vec());
            match self.store().commit(transaction).await {
                Err(StoreError::Conflict) => {}
                result => *reserved = result.map(|()| start..start + BLOCK)?,
            }
        }
    }

    /// Payers have seen the numbers that follow a backup's. The jump differs from one restore to
    /// the next, since a backup may be restored twice.
    async fn jump_after_restore(&self, transaction: &mut Transaction) -> Result<u64> {
        let Some(restored_at) = self.store().restored_at() else { return Ok(0) };
        let microseconds = restored_at.as_microsecond().unsigned_abs();
        let mark = microseconds.to_be_bytes();
        if self.store().get(COUNTERS, RESTORE_KEY).await?.is_some_and(|row| row.value[..] == mark) {
            return Ok(0);
        }
        transaction.put(COUNTERS, RESTORE_KEY, mark.to_vec());
        Ok(LARGEST / 10 + microseconds % (LARGEST / 2))
    }
}
