//! The PostgreSQL store, which any number of nodes share.

mod bulk;
mod commit;
mod connect;
mod schema;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use deadpool_postgres::{Object, Pool, PoolError};
use futures_util::future::BoxFuture;
use tokio::runtime::Runtime;
use tokio::sync::{Notify, RwLock};
use tokio::time::timeout;

use self::schema::Relation;
use crate::backend::{Backend, Entry, LeaseRequest, Stored};
use crate::error::{Doing, Result, StoreError, joined};
use crate::job::{Holder, JobRecord};
use crate::space::Range;
use crate::transaction::Operation;

/// How long to wait for a connection, so that an EHR still hears 503 within its 15 seconds.
const POOL_TIMEOUT: Duration = Duration::from_secs(10);
/// Long enough to move the largest Bundle, and the end of waiting for a database that hangs.
const QUERY_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Postgres {
    pool: Pool,
    /// Connections and queries live here, so that they outlast the request, and the server thread,
    /// that began them.
    runtime: Option<Runtime>,
    /// Each query holds this for reading, and closing waits for them all.
    under_way: Arc<RwLock<()>>,
    scheduled: Arc<Notify>,
}

impl Postgres {
    /// Connects at the first query.
    pub(crate) fn new(url: &str, pool_size: usize, scheduled: Arc<Notify>) -> Result<Self> {
        let pool = connect::pool(url, pool_size)?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(cores.div_ceil(4)).thread_name("store-postgres").enable_all();
        let runtime = Some(builder.build().doing("start a thread")?);
        Ok(Self { pool, runtime, under_way: Arc::default(), scheduled })
    }

    pub(crate) async fn migrate(&self) -> Result<()> {
        self.run((), |client, ()| Box::pin(schema::migrate(client))).await
    }

    pub(crate) async fn has_store(&self) -> Result<bool> {
        Ok(self.run((), |client, ()| Box::pin(schema::version(client))).await? > 0)
    }

    /// Runs `work` on a connection, to its end even if the future is dropped.
    async fn run<Input: Send + 'static, T: Send + 'static>(
        &self,
        input: Input,
        work: fn(&mut Object, Input) -> BoxFuture<'_, Result<T>>,
    ) -> Result<T> {
        let under_way =
            self.under_way.clone().try_read_owned().map_err(|_| StoreError::closed())?;
        let pool = self.pool.clone();
        let runtime = self.runtime.as_ref().ok_or_else(StoreError::closed)?;
        joined(runtime.spawn(async move {
            let _under_way = under_way;
            let mut client = connection(&pool).await?;
            let result = timeout(QUERY_TIMEOUT, work(&mut client, input)).await;
            let result = result.unwrap_or_else(|_| Err(silent()));
            // The connection may hang, or lead to a primary that has become a standby.
            if let Err(StoreError::Unavailable(_)) = result {
                drop(Object::take(client));
            }
            result
        }))
        .await
    }
}

async fn connection(pool: &Pool) -> Result<Object> {
    timeout(POOL_TIMEOUT, pool.get()).await.map_err(|_| silent())?.map_err(|error| match error {
        PoolError::Backend(error) => error.into(),
        PoolError::Closed => StoreError::closed(),
        other => StoreError::unavailable("connect to PostgreSQL", other),
    })
}

fn silent() -> StoreError {
    StoreError::Unavailable("PostgreSQL does not answer in time".into())
}

fn sql_limit(limit: usize) -> i64 {
    limit.try_into().unwrap_or(i64::MAX)
}

#[async_trait]
impl Backend for Postgres {
    async fn get(&self, address: &[u8]) -> Result<Option<Stored>> {
        self.run(address.to_vec(), |client, address| Box::pin(get(client, address))).await
    }

    async fn scan(&self, range: &Range, limit: usize) -> Result<Vec<Entry>> {
        let input = (range.clone(), limit);
        self.run(input, |client, (range, limit)| Box::pin(scan(client, range, limit))).await
    }

    async fn commit(&self, operations: Vec<Operation>) -> Result<()> {
        self.run((operations, self.scheduled.clone()), |client, (operations, scheduled)| {
            Box::pin(async move {
                if commit::commit(client, &operations).await? {
                    scheduled.notify_one();
                }
                Ok(())
            })
        })
        .await
    }

    async fn lease(&self, request: LeaseRequest) -> Result<Vec<(Bytes, JobRecord)>> {
        self.run(request, |client, request| Box::pin(lease(client, request))).await
    }

    async fn extend(&self, address: Vec<u8>, holder: Holder) -> Result<bool> {
        self.run((address, holder), |client, (address, Holder { token, until })| {
            Box::pin(async move {
                let sql = "UPDATE pasgate_jobs SET until = $3 WHERE key = $1 AND token = $2";
                let statement = client.prepare_cached(sql).await?;
                Ok(client.execute(&statement, &[&address, &token, &until]).await? == 1)
            })
        })
        .await
    }

    async fn check(&self) -> Result<()> {
        self.run((), |client, ()| {
            Box::pin(async move {
                let sql = "SELECT current_setting('transaction_read_only')::boolean";
                let row = client.query_one(&client.prepare_cached(sql).await?, &[]).await?;
                if row.try_get(0)? {
                    return Err(StoreError::Unavailable("PostgreSQL is read-only".into()));
                }
                Ok(())
            })
        })
        .await
    }

    async fn close(&self) {
        let _idle = self.under_way.write().await;
        self.pool.close();
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        if self.under_way.try_write().is_ok() {
            return runtime.shutdown_background();
        }
        // A commit whose future was dropped is still under way.
        let under_way = self.under_way.clone();
        std::thread::spawn(move || drop(runtime.block_on(under_way.write())));
    }
}

async fn get(client: &Object, address: Vec<u8>) -> Result<Option<Stored>> {
    let relation = Relation::of(&address);
    let sql = format!("SELECT * FROM {} WHERE key = $1", relation.name());
    let row = client.query_opt(&client.prepare_cached(&sql).await?, &[&address]).await?;
    row.map(|row| Ok(relation.entry(&row)?.1)).transpose()
}

async fn scan(client: &Object, range: Range, limit: usize) -> Result<Vec<Entry>> {
    let relation = Relation::of(&range.start);
    let sql = format!(
        "SELECT * FROM {} WHERE key >= $1 AND key < $2 ORDER BY key {} LIMIT $3",
        relation.name(),
        if range.reverse { "DESC" } else { "ASC" }
    );
    let statement = client.prepare_cached(&sql).await?;
    let rows = client.query(&statement, &[&range.start, &range.end, &sql_limit(limit)]).await?;
    rows.iter().map(|row| relation.entry(row)).collect()
}

async fn lease(client: &Object, request: LeaseRequest) -> Result<Vec<(Bytes, JobRecord)>> {
    let LeaseRequest { now, holder: Holder { token, until }, limit, skip_lanes } = request;
    let skip: Vec<_> = skip_lanes.iter().map(String::as_bytes).collect();
    let statement = client.prepare_cached(include_str!("lease.sql")).await?;
    let rows = client.query(&statement, &[&now, &sql_limit(limit), &skip, &token, &until]).await?;
    rows.iter().map(|row| Ok((schema::bytes(row, "key")?, schema::job(row)?))).collect()
}
