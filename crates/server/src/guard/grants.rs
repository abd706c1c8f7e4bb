//! Issued access tokens and spent assertions. Both are in the store, so they hold across restarts
//! and on every node.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use parking_lot::RwLock;
use pasgate_auth::{Assertion, Scopes, SecretHash, new_secret};
use pasgate_model::Secret;
use pasgate_store::{Scan, Store, StoreError, Table, Transaction};
use serde::{Deserialize, Serialize};

use super::{Client, Refusal};

/// Tells an issued token from any other without a look into the store.
pub(super) const TOKEN_PREFIX: &str = "pga_";
/// Hash of a token → [`Stored`].
const ACCESS_TOKENS: Table = Table::new(40, "access_tokens");
/// Hash of a client and a `jti` → [`Stored`].
const SPENT_ASSERTIONS: Table = Table::new(41, "spent_assertions");
/// Forgetting a token costs its next request one look-up.
const MAX_REMEMBERED: usize = 50_000;
const SWEEP_INTERVAL: Duration = Duration::from_mins(5);
/// A row outlives its end by this much, for nodes whose clocks are behind.
const SWEEP_MARGIN: SignedDuration = SignedDuration::from_mins(5);
const SWEEP_PAGE: usize = 500;

/// How a client proved who it is.
pub(crate) enum Proof {
    Secret,
    Assertion(Assertion),
}

#[derive(Clone)]
pub(super) struct Grant {
    pub client: Arc<str>,
    pub scopes: Scopes,
    pub until: Timestamp,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    client: Arc<str>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    scope: String,
    until: Timestamp,
}

#[derive(Default)]
pub(crate) struct Grants(RwLock<HashMap<SecretHash, Grant>>);

impl Grants {
    /// Spends the assertion and makes the token in one commit: of two replays only one can win.
    pub async fn issue(
        &self,
        store: &Store,
        client: &Client,
        proof: Proof,
        scopes: &Scopes,
        lifetime: SignedDuration,
    ) -> Result<Secret, Refusal> {
        let row = |scope, until| {
            serde_json::to_vec(&Stored { client: Arc::clone(&client.id), scope, until })
                .expect("texts and a time can be written")
        };
        let token = new_secret(TOKEN_PREFIX);
        let key = token_key(store, SecretHash::of(token.expose()));
        let mut transaction = Transaction::default();
        transaction.insert(
            ACCESS_TOKENS,
            key,
            row(scopes.to_string(), Timestamp::now() + lifetime),
        );
        if let Proof::Assertion(Assertion { jti, remember_until, .. }) = proof {
            let key = store.index_key(&[b"jti", client.id.as_bytes(), jti.as_bytes()]);
            transaction.insert(SPENT_ASSERTIONS, key.to_vec(), row(String::new(), remember_until));
        }
        match store.commit(transaction).await {
            Ok(()) => Ok(token),
            Err(StoreError::Conflict) => Err(Refusal::Replay),
            Err(error) => Err(error.into()),
        }
    }

    pub(super) async fn load(
        &self,
        store: &Store,
        token: SecretHash,
    ) -> Result<Option<Grant>, StoreError> {
        let row = store.get(ACCESS_TOKENS, &token_key(store, token)).await?;
        let stored = row.and_then(|row| serde_json::from_slice::<Stored>(&row.value).ok());
        Ok(stored.filter(|stored| Timestamp::now() < stored.until).map(|stored| Grant {
            client: stored.client,
            scopes: Scopes::known(&stored.scope),
            until: stored.until,
        }))
    }

    pub(super) fn remembered(&self, token: SecretHash) -> Option<Grant> {
        self.0.read().get(&token).filter(|grant| Timestamp::now() < grant.until).cloned()
    }

    pub(super) fn remember(&self, token: SecretHash, grant: Grant) {
        let mut remembered = self.0.write();
        if remembered.len() >= MAX_REMEMBERED {
            remembered.clear();
        }
        remembered.insert(token, grant);
    }
}

fn token_key(store: &Store, token: SecretHash) -> Vec<u8> {
    store.index_key(&[b"token", token.to_string().as_bytes()]).to_vec()
}

/// Runs for ever. Each node sweeps, as deleting a row twice does no harm.
pub(crate) async fn sweep_expired(store: Store) {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        for table in [ACCESS_TOKENS, SPENT_ASSERTIONS] {
            if let Err(error) = sweep(&store, table, Timestamp::now()).await {
                tracing::warn!(%error, "expired tokens were not removed");
            }
        }
    }
}

async fn sweep(store: &Store, table: Table, now: Timestamp) -> Result<(), StoreError> {
    let page = || Scan::new(table, &[], SWEEP_PAGE);
    let mut rows = store.scan(page()).await?;
    while let Some(last) = rows.last() {
        let mut transaction = Transaction::default();
        for row in &rows {
            let stored = serde_json::from_slice::<Stored>(&row.value);
            if stored.is_ok_and(|stored| stored.until < now - SWEEP_MARGIN) {
                transaction.delete(table, row.key.clone());
            }
        }
        store.commit(transaction).await?;
        rows = store.scan(page().after(&last.key)).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_sweep_removes_only_what_ended_well_before() {
        let folder = tempfile::tempdir().unwrap();
        let location = format!("sled:{}", folder.path().display());
        let store = Store::open(&location, Default::default()).await.unwrap();
        let (now, mut transaction) = (Timestamp::now(), Transaction::default());
        for number in 0..1200_u32 {
            let until = now + SignedDuration::from_mins([-6, -4, 1][number as usize % 3]);
            let row =
                serde_json::to_vec(&Stored { client: "a".into(), scope: String::new(), until });
            transaction.insert(SPENT_ASSERTIONS, number.to_be_bytes().to_vec(), row.unwrap());
        }
        store.commit(transaction).await.unwrap();
        sweep(&store, SPENT_ASSERTIONS, now).await.unwrap();
        let left = store.scan(Scan::new(SPENT_ASSERTIONS, &[], 2000)).await.unwrap();
        let kept = (0..1200_u32).filter(|number| number % 3 != 0).map(u32::to_be_bytes);
        assert!(left.iter().map(|row| row.key.to_vec()).eq(kept.map(Vec::from)));
    }
}
