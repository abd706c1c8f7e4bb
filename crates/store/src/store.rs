use std::sync::Arc;

use bytes::Bytes;
use jiff::Timestamp;
use tokio::sync::Notify;
use uuid::Uuid;

use crate::backend::{Backend, LeaseRequest, Stored};
use crate::codec;
use crate::embedded::Embedded;
use crate::embedded::folder::Folder;
use crate::error::{Result, StoreError, blocking, joined};
use crate::hmac::Hmac;
use crate::job::{Holder, Job, JobRecord, JobStatus, Lease, Meanwhile, nanoseconds, timestamp};
use crate::keyring::Keyring;
use crate::location::Location;
use crate::postgres::Postgres;
use crate::secrets;
use crate::space::{self, Range};
use crate::table::{Row, Scan, Table};
use crate::transaction::{Operation, Transaction};
use crate::wire::malformed;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Encrypts values, job payloads and blobs.
    pub keys: Keyring,
    /// sled's cache, as sled counts it. It takes several times as much memory.
    pub cache_bytes: u64,
    /// The most connections to PostgreSQL.
    pub pool_size: usize,
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self { keys: Keyring::default(), cache_bytes: 16 << 20, pool_size: 16 }
    }
}

/// A handle on one store. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    backend: Box<dyn Backend>,
    keys: Keyring,
    index_keys: Hmac,
    restored_at: Option<Timestamp>,
    scheduled: Arc<Notify>,
}

impl Store {
    /// Opens `sled:FOLDER` or `postgres://…`, and creates the store if there is none.
    pub async fn open(location: &str, options: StoreOptions) -> Result<Self, StoreError> {
        let scheduled = Arc::new(Notify::new());
        let (cache_bytes, wake) = (options.cache_bytes, scheduled.clone());
        let backend: Box<dyn Backend> = match Location::parse(location)? {
            Location::Sled(path) => {
                let open = move || Embedded::open(Folder::lock(&path)?.into(), cache_bytes, wake);
                Box::new(blocking(open).await?)
            }
            Location::Postgres(url) => {
                let postgres = Postgres::new(url, options.pool_size, wake)?;
                postgres.migrate().await?;
                Box::new(postgres)
            }
        };
        secrets::check_keys(&*backend, &options.keys).await?;
        let index_keys = Hmac::new(&secrets::index_secret(&*backend, &options.keys).await?);
        let restored_at = restored_at(&*backend, &options.keys).await?;
        let keys = options.keys;
        Ok(Self(Arc::new(Shared { backend, keys, index_keys, restored_at, scheduled })))
    }

    /// When the store was last made from a backup. What it holds from before may be out of date.
    pub fn restored_at(&self) -> Option<Timestamp> {
        self.0.restored_at
    }

    /// Finishes the commits under way and lets go of the store, for all clones.
    pub async fn close(&self) {
        self.0.backend.close().await;
    }

    /// Whether the store can take a commit just now.
    pub async fn check(&self) -> Result<(), StoreError> {
        self.0.backend.check().await
    }

    pub async fn get(&self, table: Table, key: &[u8]) -> Result<Option<Row>, StoreError> {
        let address = table.address(key);
        let stored = self.0.backend.get(&address).await?;
        stored.map(|stored| self.row(address.into(), stored)).transpose()
    }

    /// The rows of one scan are from one moment.
    pub async fn scan(&self, scan: Scan) -> Result<Vec<Row>, StoreError> {
        let (limit, range) = (scan.limit, scan.into_range());
        if range.is_empty() {
            return Ok(Vec::new());
        }
        let entries = self.0.backend.scan(&range, limit).await?;
        entries.into_iter().map(|(address, stored)| self.row(address, stored)).collect()
    }

    pub async fn blob(&self, id: Uuid) -> Result<Option<Bytes>, StoreError> {
        let address = space::blob(id);
        let Some(Stored { value, .. }) = self.0.backend.get(&address).await? else {
            return Ok(None);
        };
        if value.len() < codec::LARGE {
            return codec::decode(&self.0.keys, &address, value).map(Some);
        }
        let keys = self.0.keys.clone();
        blocking(move || codec::decode(&keys, &address, value).map(Some)).await
    }

    /// A keyed hash of `parts`, for keys that must not show what they are made of. Its secret is
    /// made with the store and stays through backup, copy and key rotation.
    pub fn index_key(&self, parts: &[&[u8]]) -> [u8; 16] {
        let mut hmac = self.0.index_keys.clone();
        for part in parts {
            hmac.update(&(part.len() as u64).to_be_bytes());
            hmac.update(part);
        }
        let digest = hmac.finish();
        std::array::from_fn(|index| digest[index])
    }

    /// Applies all changes or none. They are durable and visible on return, and not visible before
    /// they are durable. Once polled, the commit goes on even if the future is dropped.
    pub async fn commit(&self, mut transaction: Transaction) -> Result<(), StoreError> {
        if transaction.is_empty() {
            return Ok(());
        }
        transaction.check_keys()?;
        let values = transaction.operations.iter_mut().filter_map(|each| each.action.value_mut());
        if values.map(|value| value.len()).sum::<usize>() < codec::LARGE {
            return self.0.backend.commit(encode(&self.0.keys, transaction)?).await;
        }
        let shared = self.0.clone();
        joined(tokio::spawn(async move {
            let keys = shared.keys.clone();
            shared.backend.commit(blocking(move || encode(&keys, transaction)).await?).await
        }))
        .await
    }

    /// Leases up to `limit` jobs that are due at `now` and not held, earliest first. A job whose
    /// lease ran out counts as due from then.
    pub async fn lease_due(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
        skip_lanes: &[String],
    ) -> Result<Vec<Lease>, StoreError> {
        let (now, holder) = (nanoseconds(now), Holder::until(until));
        let request = LeaseRequest { now, holder, limit, skip_lanes: skip_lanes.to_vec() };
        let mut leases = Vec::new();
        for (address, record) in self.0.backend.lease(request).await? {
            match self.status(&address, record) {
                Ok(JobStatus { job, attempts, .. }) => {
                    leases.push(Lease { job, attempts, token: holder.token });
                }
                // It comes up again when its lease ends, and must not hold up the others.
                Err(error) => tracing::error!(%error, "a job cannot be read"),
            }
        }
        Ok(leases)
    }

    /// Moves the end of a lease. False if the lease was lost.
    pub async fn extend(&self, lease: &Lease, until: Timestamp) -> Result<bool, StoreError> {
        let holder = Holder { token: lease.token, until: nanoseconds(until) };
        self.0.backend.extend(space::job(&lease.job.id), holder).await
    }

    pub async fn job(&self, id: &str) -> Result<Option<JobStatus>, StoreError> {
        let address = space::job(id);
        let stored = self.0.backend.get(&address).await?;
        stored.map_or(Ok(None), |stored| self.live_job(&address, &stored))
    }

    /// Up to `limit` jobs whose ids begin with `id_prefix`, in the order of their ids.
    pub async fn jobs(
        &self,
        id_prefix: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<JobStatus>, StoreError> {
        let mut range = Range::prefix(space::job(id_prefix));
        if let Some(id) = after {
            range.skip_through(space::job(id));
        }
        let mut jobs = Vec::new();
        while jobs.len() < limit && !range.is_empty() {
            let wanted = limit - jobs.len();
            let entries = self.0.backend.scan(&range, wanted).await?;
            for (address, stored) in &entries {
                jobs.extend(self.live_job(address, stored)?);
            }
            match entries.last() {
                Some((last, _)) if entries.len() == wanted => range.skip_through(last.to_vec()),
                _ => break,
            }
        }
        Ok(jobs)
    }

    /// Resolves once this process has committed a job that is not leased. A commit made while
    /// nobody waits resolves the next call, so one worker loop misses none.
    pub async fn job_scheduled(&self) {
        self.0.scheduled.notified().await;
    }

    fn row(&self, address: Bytes, stored: Stored) -> Result<Row> {
        let value = codec::decode(&self.0.keys, &address, stored.value)?;
        Ok(Row { key: address.slice(2..), value, version: stored.version })
    }

    fn live_job(&self, address: &[u8], stored: &Stored) -> Result<Option<JobStatus>> {
        let record = JobRecord::decode(&stored.value)?;
        (record.meanwhile != Meanwhile::Cancelled).then(|| self.status(address, record)).transpose()
    }

    fn status(&self, address: &[u8], record: JobRecord) -> Result<JobStatus> {
        let job = Job {
            id: str::from_utf8(&address[1..]).map_err(|_| malformed())?.to_owned(),
            lane: record.plan.lane,
            due: timestamp(record.plan.due),
            payload: codec::decode(&self.0.keys, address, record.plan.payload)?,
        };
        let leased_until = record.holder.map(|holder| timestamp(holder.until));
        Ok(JobStatus { job, attempts: record.attempts, leased_until })
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Store").finish_non_exhaustive()
    }
}

fn encode(keys: &Keyring, mut transaction: Transaction) -> Result<Vec<Operation>> {
    for Operation { address, action } in &mut transaction.operations {
        if let Some(value) = action.value_mut() {
            *value = codec::encode(keys, address, value)?;
        }
    }
    Ok(transaction.operations)
}

async fn restored_at(backend: &dyn Backend, keys: &Keyring) -> Result<Option<Timestamp>> {
    let Some(stored) = backend.get(space::RESTORED_AT).await? else { return Ok(None) };
    let value = codec::decode(keys, space::RESTORED_AT, stored.value)?;
    Ok(Some(timestamp(i64::from_le_bytes(value[..].try_into().map_err(|_| malformed())?))))
}
