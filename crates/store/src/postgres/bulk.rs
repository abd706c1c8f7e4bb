//! Reading, filling and re-encrypting a whole PostgreSQL store.

use std::collections::BTreeMap;

use async_trait::async_trait;
use deadpool_postgres::Object;
use futures_util::TryStreamExt;

use super::schema::{self, Relation};
use super::{Postgres, connection};
use crate::backend::Stored;
use crate::error::{Result, StoreError};
use crate::job::JobRecord;
use crate::keyring::Keyring;
use crate::transfer::{BATCH_BYTES, Meter, Sink};
use crate::{codec, space};

const SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL enable_seqscan = on; SET LOCAL statement_timeout = 0";
const COUNT: &str = "SELECT (SELECT count(*) FROM pasgate_rows)
    + (SELECT count(*) FROM pasgate_blobs) + (SELECT count(*) FROM pasgate_jobs)";

impl Postgres {
    /// A connection that is closed afterwards, so that no open transaction returns to the pool.
    async fn own_connection(&self) -> Result<deadpool_postgres::ClientWrapper> {
        Ok(Object::take(connection(&self.pool).await?))
    }

    /// Gives `sink` everything as of one moment.
    pub(crate) async fn export(&self, sink: &mut dyn Sink, meter: &Meter<'_>) -> Result<()> {
        let client = self.own_connection().await?;
        client.batch_execute(SNAPSHOT).await?;
        let total = client.query_one(COUNT, &[]).await?.try_get::<_, i64>(0)?.unsigned_abs();
        let mut done = 0;
        for relation in Relation::ALL {
            let sql = format!("SELECT * FROM {}", relation.name());
            let mut rows = std::pin::pin!(client.query_raw(&sql, [0; 0]).await?);
            while let Some(row) = rows.try_next().await? {
                let (address, stored) = relation.entry(&row)?;
                sink.push(&address, Some(stored)).await?;
                done += 1;
                meter.records(done, total);
            }
        }
        Ok(())
    }

    /// Starts to fill a database that holds no store, in one transaction.
    pub(crate) async fn import(&self) -> Result<Box<dyn Sink>> {
        self.migrate().await?;
        let client = self.own_connection().await?;
        client.batch_execute("BEGIN; LOCK TABLE pasgate_rows IN EXCLUSIVE MODE").await?;
        if client.query_one("SELECT EXISTS (SELECT FROM pasgate_rows)", &[]).await?.try_get(0)? {
            return Err(StoreError::Invalid(
                "the database holds a store already; give one that pasgate has never served".into(),
            ));
        }
        Ok(Box::new(Import { client, batch: BTreeMap::new(), bytes: 0 }))
    }

    /// Encrypts with the first key whatever is not. Nodes may run meanwhile.
    pub(crate) async fn rekey(&self, keys: &Keyring, meter: &Meter<'_>) -> Result<()> {
        let (reader, writer) = (self.own_connection().await?, self.own_connection().await?);
        // The last commit waits for the disk, and so for all before it.
        writer.batch_execute("SET synchronous_commit = off").await?;
        reader.batch_execute(SNAPSHOT).await?;
        let total = reader.query_one(COUNT, &[]).await?.try_get::<_, i64>(0)?.unsigned_abs();
        let mut done = 0;
        for name in Relation::ALL.map(Relation::name) {
            // A value that changed meanwhile was written with the first key.
            let update = format!("UPDATE {name} SET value = $3 WHERE key = $1 AND value = $2");
            let update = writer.prepare(&update).await?;
            let select = format!("SELECT key, value FROM {name}");
            let mut rows = std::pin::pin!(reader.query_raw(&select, [0; 0]).await?);
            while let Some(row) = rows.try_next().await? {
                let (key, old) = (schema::bytes(&row, "key")?, schema::bytes(&row, "value")?);
                if !space::is_key_witness(&key)
                    && let Some(new) = codec::rekey(keys, &key, &old)?
                {
                    writer.execute(&update, &[&&key[..], &&old[..], &&new[..]]).await?;
                }
                done += 1;
                meter.records(done, total);
            }
        }
        let retire = "DELETE FROM pasgate_rows WHERE key >= $1 AND key < $2 AND key <> $3";
        let witnesses = space::key_witnesses();
        writer.batch_execute("SET synchronous_commit = on; BEGIN; SELECT txid_current()").await?;
        writer.execute(retire, &[&witnesses.start, &witnesses.end, &keys.witness()]).await?;
        Ok(writer.batch_execute("COMMIT").await?)
    }
}

struct Import {
    client: deadpool_postgres::ClientWrapper,
    batch: BTreeMap<Vec<u8>, Option<Stored>>,
    bytes: usize,
}

impl Import {
    async fn flush(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        self.bytes = 0;
        for relation in Relation::ALL {
            let changes = || batch.iter().filter(|(key, _)| Relation::of(key) == relation);
            // A journal holds every state that a key has had.
            let touched: Vec<_> = changes().map(|(key, _)| key).collect();
            let delete = format!("DELETE FROM {} WHERE key = ANY ($1)", relation.name());
            self.client.execute(&delete, &[&touched]).await?;
            let (keys, stored): (Vec<_>, Vec<_>) =
                changes().filter_map(|(key, stored)| Some((&key[..], stored.as_ref()?))).unzip();
            self.insert(relation, &keys, &stored).await?;
        }
        Ok(())
    }

    async fn insert(&self, relation: Relation, keys: &[&[u8]], stored: &[&Stored]) -> Result<()> {
        let values: Vec<_> = stored.iter().map(|stored| &stored.value[..]).collect();
        match relation {
            Relation::Rows => {
                let versions: Vec<_> = stored.iter().map(|each| each.version as i64).collect();
                let sql = "INSERT INTO pasgate_rows
                    SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bytea[])";
                self.client.execute(sql, &[&keys, &versions, &values]).await?;
            }
            Relation::Blobs => {
                let sql =
                    "INSERT INTO pasgate_blobs SELECT * FROM unnest($1::bytea[], $2::bytea[])";
                self.client.execute(sql, &[&keys, &values]).await?;
            }
            Relation::Jobs => {
                let jobs = stored.iter().map(|stored| JobRecord::decode(&stored.value));
                self.insert_jobs(keys, &jobs.collect::<Result<Vec<_>>>()?).await?;
            }
        }
        Ok(())
    }

    async fn insert_jobs(&self, keys: &[&[u8]], jobs: &[JobRecord]) -> Result<()> {
        let lanes: Vec<_> = jobs.iter().map(|job| job.plan.lane.as_bytes()).collect();
        let dues: Vec<_> = jobs.iter().map(|job| job.plan.due).collect();
        let values: Vec<_> = jobs.iter().map(|job| &job.plan.payload[..]).collect();
        let attempts: Vec<_> = jobs.iter().map(|job| i64::from(job.attempts)).collect();
        let sql = "INSERT INTO pasgate_jobs SELECT * FROM
            unnest($1::bytea[], $2::bytea[], $3::bigint[], $4::bytea[], $5::bigint[])";
        self.client.execute(sql, &[&keys, &lanes, &dues, &values, &attempts]).await?;
        Ok(())
    }
}

#[async_trait]
impl Sink for Import {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        self.bytes += address.len() + stored.as_ref().map_or(0, |stored| stored.value.len());
        self.batch.insert(address.to_vec(), stored);
        if self.bytes >= BATCH_BYTES {
            self.flush().await?;
        }
        Ok(())
    }

    async fn finish(mut self: Box<Self>) -> Result<()> {
        self.flush().await?;
        let finish = "ANALYZE pasgate_rows, pasgate_blobs, pasgate_jobs; COMMIT";
        Ok(self.client.batch_execute(finish).await?)
    }
}
