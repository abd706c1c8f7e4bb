//! X12 control numbers that no node uses twice.

use std::ops::Range;

use pasgate_store::{StoreError, Transaction};
use tokio::sync::Mutex;

use crate::error::Result;
use crate::tables::COUNTERS;
use crate::{Error, Gateway};

const KEY: &[u8] = b"control_number";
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
            let start = stored
                .transpose()
                .map_err(Error::unreadable("a counter"))?
                .map_or(0, u64::from_be_bytes);
            let mut transaction = Transaction::default();
            transaction.expect(COUNTERS, KEY, row.map(|row| row.version));
            transaction.put(COUNTERS, KEY, (start + BLOCK).to_be_bytes().to_vec());
            match self.store().commit(transaction).await {
                Err(StoreError::Conflict) => {}
                result => *reserved = result.map(|()| start..start + BLOCK)?,
            }
        }
    }
}
