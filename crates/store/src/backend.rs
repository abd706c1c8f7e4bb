//! What sled and PostgreSQL each provide. Values pass through here as they are stored.

use async_trait::async_trait;
use bytes::Bytes;

use crate::error::Result;
use crate::job::{Holder, JobRecord};
use crate::space::Range;
use crate::transaction::Operation;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stored {
    pub(crate) version: u64,
    pub(crate) value: Bytes,
}

/// Something stored, after its address.
pub(crate) type Entry = (Bytes, Stored);

pub(crate) struct LeaseRequest {
    pub(crate) now: i64,
    pub(crate) holder: Holder,
    pub(crate) limit: usize,
    pub(crate) skip_lanes: Vec<String>,
}

#[async_trait]
pub(crate) trait Backend: Send + Sync {
    async fn get(&self, address: &[u8]) -> Result<Option<Stored>>;

    /// The range is not empty and lies in one space. Jobs come as encoded [`JobRecord`]s.
    async fn scan(&self, range: &Range, limit: usize) -> Result<Vec<Entry>>;

    /// Goes on after the first poll even if the future is dropped.
    async fn commit(&self, operations: Vec<Operation>) -> Result<()>;

    /// The leased jobs after their addresses, earliest first.
    async fn lease(&self, request: LeaseRequest) -> Result<Vec<(Bytes, JobRecord)>>;

    async fn extend(&self, address: Vec<u8>, holder: Holder) -> Result<bool>;

    async fn check(&self) -> Result<()>;

    async fn close(&self);
}
