//! Keeps one Subscription at a payer for each PAS version and requester that has had a pended case.

use std::time::Duration;

use jiff::Timestamp;
use pasgate_model::PasVersion;
use pasgate_store::{Lease, Transaction};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::remote::{Seen, Trouble, Wanted};
use super::{Source, WATCHES};
use crate::Gateway;
use crate::case::CaseChange;
use crate::documents::{Documents, decode, encode, request_in};
use crate::error::Result;
use crate::jobs::{backoff, requested_pause};
use crate::subscriptions::Work;
use crate::subscriptions::filter::{criteria_for, sender_ids};

const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
/// A new Subscription is read soon, to learn whether the payer shows them.
const FIRST_CHECK: Duration = Duration::from_secs(10);
/// A payer that answers 404 for every Subscription does not show them, and must not get a new one
/// at each check.
const MAX_UNSEEN: u32 = 2;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Watch {
    payer: String,
    version: PasVersion,
    filter: String,
    /// The payer's id for the Subscription.
    id: Option<String>,
    /// A keyed hash of the Subscription that the payer last took.
    sent: Option<String>,
    /// How many were created since the payer last showed one.
    unseen: u32,
    failing_since: Option<Timestamp>,
}

impl CaseChange<'_> {
    /// Sees to it that the payer will notify pasgate of its decision on this case.
    pub(crate) fn watch_payer(&mut self) {
        let (case, source) = (&self.case, self.gateway.source(&self.case.payer));
        if source.is_some_and(|source| source.settings.public_url.is_some()) {
            let (id, lane) = (format!("watch:{}", case.id), "watch".to_owned());
            self.transaction.ensure(Work::Watch { case: case.id }.into_job(id, lane, self.now));
        }
    }
}

impl Gateway {
    pub(in crate::subscriptions) async fn watch(&self, case: Uuid) -> Result<()> {
        let case = self.load_case(case).await?.case;
        let Some(message) = case.current_request() else { return Ok(()) };
        let bundle = Documents::default().get(self, message.id).await?;
        let sender = sender_ids(&request_in(&bundle)?).next();
        let sender = sender.filter(|_| case.version.dialect().has_transmission_identifiers);
        let filter = criteria_for(case.version, sender.unwrap_or(&case.organization));
        let parts = ["watch", &case.payer, case.version.as_str(), &filter].map(str::as_bytes);
        let key = hex::encode(self.store().index_key(&parts));
        if self.store().get(WATCHES, key.as_bytes()).await?.is_some() {
            return Ok(());
        }
        let (id, lane) = (format!("subscribe:{key}"), format!("subscribe:{}", case.payer));
        let watch = Watch {
            payer: case.payer,
            version: case.version,
            filter,
            id: None,
            sent: None,
            unseen: 0,
            failing_since: None,
        };
        let mut transaction = Transaction::default();
        transaction.insert(WATCHES, key.clone(), encode(&watch));
        transaction.schedule(Work::Subscribe { key }.into_job(id, lane, Timestamp::now()));
        match self.store().commit(transaction).await.map_err(crate::Error::from) {
            Err(error) if error.is_conflict() => Ok(()),
            result => result,
        }
    }

    /// The job of one watch. It says when to run again.
    pub(in crate::subscriptions) async fn subscribe(
        &self,
        lease: &Lease,
        key: String,
    ) -> Result<Option<Timestamp>> {
        let Some(row) = self.store().get(WATCHES, key.as_bytes()).await? else { return Ok(None) };
        // It may make three times the calls that a lease is meant for.
        if !self.store().extend(lease, Timestamp::now() + self.lease_time() * 3).await? {
            return Ok(None);
        }
        let before: Watch = decode(&row.value)?;
        let (mut watch, mut transaction) = (before.clone(), Transaction::default());
        let source = self.source(&before.payer);
        let wanted = source.and_then(|source| {
            let (version, filter) = (before.version, before.filter.as_str());
            let endpoint = source.settings.endpoint(version)?;
            Some(Wanted { version, filter, endpoint, token: source.token()? })
        });
        let (Some(source), Some(wanted)) = (source, wanted) else {
            return self.unsubscribe(source, &before, key).await;
        };
        let result = watch.keep_up(source, &wanted).await;
        if matches!(result, Ok(true)) {
            tracing::info!(payer = watch.payer, version = %watch.version, "subscribed at the payer");
            // Whatever was decided while there was no working Subscription.
            source.request_sweep(&mut transaction);
        }
        let pause = watch.pause_after(result, source.settings.check_interval);
        if watch != before {
            transaction.put(WATCHES, key, encode(&watch));
        }
        self.store().commit(transaction).await?;
        Ok(Some(Timestamp::now() + pause))
    }

    /// The configuration no longer asks for the Subscription.
    async fn unsubscribe(
        &self,
        source: Option<Source<'_>>,
        watch: &Watch,
        key: String,
    ) -> Result<Option<Timestamp>> {
        if let (Some(source), Some(id)) = (source, &watch.id)
            && source.delete(watch.version, id).await.is_err()
        {
            return Ok(Some(Timestamp::now() + source.settings.check_interval));
        }
        let mut transaction = Transaction::default();
        transaction.delete(WATCHES, key);
        self.store().commit(transaction).await?;
        Ok(None)
    }
}

impl Watch {
    /// True if the payer has taken the Subscription anew.
    async fn keep_up(&mut self, source: Source<'_>, wanted: &Wanted<'_>) -> Result<bool, Trouble> {
        let digest = source.gateway.store().index_key(&[b"watched", &wanted.to_json().to_vec()]);
        let digest = Some(hex::encode(digest));
        if self.sent == digest && self.is_in_place(source, wanted).await? {
            return Ok(false);
        }
        if self.id.is_none() {
            self.id = source.find(wanted).await?.pop();
        }
        let is_updated = match &self.id {
            Some(id) => source.update(wanted, id).await?,
            None => false,
        };
        if !is_updated {
            // If the answer is lost, the next run searches before it creates another.
            (self.id, self.sent) = (None, None);
            self.id = source.create(wanted).await?;
            self.unseen += 1;
        }
        self.sent = digest;
        Ok(true)
    }

    async fn is_in_place(
        &mut self,
        source: Source<'_>,
        wanted: &Wanted<'_>,
    ) -> Result<bool, Trouble> {
        let Some(id) = &self.id else { return Ok(true) };
        Ok(match source.read(self.version, id).await? {
            seen @ (Seen::Working | Seen::Stopped) => {
                if self.unseen > 0 {
                    // A creation that was thought lost may have arrived after all.
                    for twin in source.find(wanted).await?.iter().filter(|other| *other != id) {
                        source.delete(self.version, twin).await?;
                    }
                }
                self.unseen = 0;
                matches!(seen, Seen::Working)
            }
            Seen::Gone if self.unseen < MAX_UNSEEN => {
                if self.unseen > 0 {
                    source.delete(self.version, id).await?;
                }
                (self.id, self.sent) = (None, None);
                false
            }
            Seen::Gone | Seen::Nothing => true,
        })
    }

    fn pause_after(&mut self, result: Result<bool, Trouble>, usual: Duration) -> Duration {
        let Trouble { reason, is_passing, retry_after } = match result {
            Err(trouble) => trouble,
            Ok(is_anew) => {
                self.failing_since = None;
                return if is_anew && self.unseen == 1 { usual.min(FIRST_CHECK) } else { usual };
            }
        };
        tracing::warn!(payer = self.payer, version = %self.version, reason, "the Subscription at the payer cannot be kept up");
        let now = Timestamp::now();
        let since = *self.failing_since.get_or_insert(now);
        let own = if is_passing { backoff(since, now, (SHORTEST_PAUSE, usual)) } else { usual };
        own.max(requested_pause(retry_after))
    }
}
