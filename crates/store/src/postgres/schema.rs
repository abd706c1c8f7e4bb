//! The tables, and how their rows map to addresses and values.

use bytes::Bytes;
use deadpool_postgres::Object;
use tokio_postgres::Row;

use crate::backend::{Entry, Stored};
use crate::error::{Result, StoreError, check_format};
use crate::job::{Holder, JobRecord, Meanwhile, Plan};
use crate::space;
use crate::wire::malformed;

/// The script at index N leads from format version N to N + 1. A released script never changes.
const MIGRATIONS: [&str; crate::FORMAT_VERSION as usize] = [include_str!("migrations/1.sql")];

/// Nodes that start together migrate one after the other. The number spells "pasgate".
const PREPARE: &str = "SELECT pg_advisory_xact_lock(x'70617367617465'::bigint);
    CREATE TABLE IF NOT EXISTS pasgate_format (version integer PRIMARY KEY)";

pub(super) async fn migrate(client: &mut Object) -> Result<()> {
    // A role that may not create tables can still use a schema that is up to date.
    if version(client).await? == crate::FORMAT_VERSION {
        return Ok(());
    }
    let transaction = client.transaction().await?;
    transaction.batch_execute(PREPARE).await?;
    let found = version(transaction.client()).await?;
    for (version, script) in (1i32..).zip(MIGRATIONS).skip(found as usize) {
        transaction.batch_execute(script).await?;
        transaction.execute("INSERT INTO pasgate_format VALUES ($1)", &[&version]).await?;
    }
    Ok(transaction.commit().await?)
}

/// The format version of the database; 0 if it has no store.
pub(super) async fn version(client: &tokio_postgres::Client) -> Result<u32> {
    let exists = client.query_one("SELECT to_regclass('pasgate_format') IS NOT NULL", &[]).await?;
    if !exists.try_get::<_, bool>(0)? {
        return Ok(0);
    }
    let row = client.query_one("SELECT max(version) FROM pasgate_format", &[]).await?;
    let Some(version) = row.try_get::<_, Option<i32>>(0)? else { return Ok(0) };
    check_format("the database", version.unsigned_abs())?;
    Ok(version.unsigned_abs())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    Rows,
    Blobs,
    Jobs,
}

impl Relation {
    pub(super) const ALL: [Self; 3] = [Self::Rows, Self::Blobs, Self::Jobs];

    pub(super) fn of(address: &[u8]) -> Self {
        match address.first() {
            Some(&space::BLOB) => Self::Blobs,
            Some(&space::JOB) => Self::Jobs,
            _ => Self::Rows,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Rows => "pasgate_rows",
            Self::Blobs => "pasgate_blobs",
            Self::Jobs => "pasgate_jobs",
        }
    }

    pub(super) fn entry(self, row: &Row) -> Result<Entry> {
        let stored = match self {
            Self::Rows => {
                let version = row.try_get::<_, i64>("version")?.unsigned_abs();
                Stored { version, value: bytes(row, "value")? }
            }
            Self::Blobs => Stored { version: 1, value: bytes(row, "value")? },
            Self::Jobs => Stored { version: 1, value: job(row)?.encode() },
        };
        Ok((bytes(row, "key")?, stored))
    }
}

pub(super) fn bytes(row: &Row, column: &str) -> Result<Bytes> {
    Ok(row.try_get::<_, Vec<u8>>(column)?.into())
}

pub(super) fn job(row: &Row) -> Result<JobRecord> {
    let lane = String::from_utf8(row.try_get("lane")?).map_err(|_| malformed())?;
    let holder = Option::zip(row.try_get("token")?, row.try_get("until")?);
    Ok(JobRecord {
        plan: Plan { lane, due: row.try_get("due")?, payload: bytes(row, "value")? },
        attempts: row.try_get::<_, i64>("attempts")?.try_into().unwrap_or(u32::MAX),
        holder: holder.map(|(token, until)| Holder { token, until }),
        meanwhile: Meanwhile::from_number(row.try_get::<_, i16>("meanwhile")? as u64)?,
    })
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.as_db_error() {
            Some(error) if error.code().code() == "PAS01" => Self::Conflict,
            // The detail is left out, as it can quote keys and values.
            Some(error) => Self::Unavailable(format!("PostgreSQL says: {}", error.message())),
            None => Self::Unavailable(match std::error::Error::source(&error) {
                Some(cause) => format!("PostgreSQL: {error}: {cause}"),
                None => format!("PostgreSQL: {error}"),
            }),
        }
    }
}
