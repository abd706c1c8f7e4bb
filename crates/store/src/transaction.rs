use bytes::Bytes;
use jiff::Timestamp;
use uuid::Uuid;

use crate::error::{Result, StoreError};
use crate::job::{Holder, Job, JobChange, Lease, Plan, nanoseconds};
use crate::space;
use crate::table::Table;

/// PostgreSQL cannot index much over 2,700 bytes, and both stores must take the same keys.
const MAX_KEY_BYTES: usize = 2048;

/// Changes that [`crate::Store::commit`] applies in order, all or none.
#[derive(Clone, Default)]
pub struct Transaction {
    pub(crate) operations: Vec<Operation>,
}

#[derive(Clone)]
pub(crate) struct Operation {
    pub(crate) address: Vec<u8>,
    pub(crate) action: Action,
}

#[derive(Clone)]
pub(crate) enum Action {
    Insert(Bytes),
    Update(u64, Bytes),
    Put(Bytes),
    Delete,
    Expect(Option<u64>),
    Blob(Bytes),
    Job(JobChange),
}

impl Action {
    pub(crate) fn value_mut(&mut self) -> Option<&mut Bytes> {
        match self {
            Self::Insert(value) | Self::Update(_, value) | Self::Put(value) | Self::Blob(value) => {
                Some(value)
            }
            Self::Job(change) => change.payload_mut(),
            Self::Delete | Self::Expect(_) => None,
        }
    }
}

impl Transaction {
    /// Creates a row at version 1. A conflict if it exists.
    pub fn insert(&mut self, table: Table, key: impl Into<Bytes>, value: impl Into<Bytes>) {
        self.row(table, key, Action::Insert(value.into()));
    }

    /// Replaces a row, which moves to `version + 1`. A conflict unless it is at `version`.
    pub fn update(
        &mut self,
        table: Table,
        key: impl Into<Bytes>,
        version: u64,
        value: impl Into<Bytes>,
    ) {
        self.row(table, key, Action::Update(version, value.into()));
    }

    /// Creates or replaces a row, whatever its version.
    pub fn put(&mut self, table: Table, key: impl Into<Bytes>, value: impl Into<Bytes>) {
        self.row(table, key, Action::Put(value.into()));
    }

    /// Removes a row if it exists.
    pub fn delete(&mut self, table: Table, key: impl Into<Bytes>) {
        self.row(table, key, Action::Delete);
    }

    /// A conflict unless the row is at this version, or absent for `None`.
    pub fn expect(&mut self, table: Table, key: impl Into<Bytes>, version: Option<u64>) {
        self.row(table, key, Action::Expect(version));
    }

    /// Stores a blob. An id is never used for other content.
    pub fn put_blob(&mut self, id: Uuid, content: Bytes) {
        self.operations.push(Operation { address: space::blob(id), action: Action::Blob(content) });
    }

    /// Creates a job, or replaces it and resets its attempts. If it is leased the lease stays, and
    /// the holder's `finish` or `retry` only frees the new job.
    pub fn schedule(&mut self, job: Job) {
        self.job(&job.id, JobChange::Schedule(Plan::of(&job)));
    }

    /// Creates a job unless it exists. If it is leased, the holder's `finish` frees it to run
    /// again from its first attempt, and the holder's `retry` works as ever.
    pub fn ensure(&mut self, job: Job) {
        self.job(&job.id, JobChange::Ensure(Plan::of(&job)));
    }

    /// Creates a job that the caller runs at once; a worker gets it only after `until`. It takes
    /// the place of any job with its id, whose lease is then lost.
    pub fn schedule_leased(&mut self, job: Job, until: Timestamp) -> Lease {
        let holder = Holder::until(until);
        self.job(&job.id, JobChange::Start(Plan::of(&job), holder));
        Lease { job, attempts: 1, token: holder.token }
    }

    /// Removes a job that is done. Does nothing if the lease was lost.
    pub fn finish(&mut self, lease: &Lease) {
        self.job(&lease.job.id, JobChange::Finish { token: lease.token });
    }

    /// Frees a job to run again at `due`, keeping its attempts. Does nothing if the lease was lost.
    pub fn retry(&mut self, lease: &Lease, due: Timestamp, payload: impl Into<Bytes>) {
        let (token, due, payload) = (lease.token, nanoseconds(due), payload.into());
        self.job(&lease.job.id, JobChange::Retry { token, due, payload });
    }

    /// Removes a job. If it is leased, a new job with its id waits for that holder.
    pub fn cancel_job(&mut self, id: impl AsRef<str>) {
        self.job(id.as_ref(), JobChange::Cancel);
    }

    /// Adds the changes of another transaction after those of this one.
    pub fn append(&mut self, mut other: Self) {
        self.operations.append(&mut other.operations);
    }

    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }

    pub(crate) fn check_keys(&self) -> Result<()> {
        // An address is a key after at most two bytes.
        if self.operations.iter().any(|operation| operation.address.len() > MAX_KEY_BYTES + 2) {
            return Err(StoreError::Invalid(format!("a key is over {MAX_KEY_BYTES} bytes long")));
        }
        Ok(())
    }

    fn row(&mut self, table: Table, key: impl Into<Bytes>, action: Action) {
        self.operations.push(Operation { address: table.address(&key.into()), action });
    }

    fn job(&mut self, id: &str, change: JobChange) {
        self.operations.push(Operation { address: space::job(id), action: Action::Job(change) });
    }
}

impl std::fmt::Debug for Transaction {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Transaction({} operations)", self.operations.len())
    }
}
