//! `Idempotency-Key`. A key is stored in the transaction of what it names, and only if that commits.

use pasgate_store::Transaction;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::IDEMPOTENCY_KEYS;
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::{Caller, Gateway};

#[derive(Serialize, Deserialize)]
pub(super) struct Use {
    pub case: Uuid,
    /// Of the body, where the operation has one.
    pub digest: Option<String>,
}

pub(super) struct Key {
    address: Option<[u8; 16]>,
    pub earlier: Option<Use>,
}

impl Key {
    /// The commit conflicts if another request takes the key first.
    pub fn take(&self, transaction: &mut Transaction, this: &Use) {
        if let (Some(address), None) = (self.address, &self.earlier) {
            transaction.insert(IDEMPOTENCY_KEYS, address.to_vec(), encode(this));
        }
    }
}

impl Gateway {
    /// Each client has keys of its own, for each operation.
    pub(super) async fn idempotency_key(
        &self,
        operation: &str,
        caller: &Caller,
        key: Option<&str>,
    ) -> Result<Key> {
        let Some(key) = key else { return Ok(Key { address: None, earlier: None }) };
        let parts = ["idempotency", operation, &caller.client_id, key];
        let address = self.store().index_key(&parts.map(str::as_bytes));
        let row = self.store().get(IDEMPOTENCY_KEYS, &address).await?;
        Ok(Key { address: Some(address), earlier: row.map(|row| decode(&row.value)).transpose()? })
    }

    /// The same for case data that differs only in formatting and the order of members.
    pub(super) fn digest(&self, data: &pasgate_forms::CaseData) -> String {
        hex::encode(self.store().index_key(&[b"case data", &encode(data)]))
    }
}
