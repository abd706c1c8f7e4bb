//! From a decision to a numbered event in each subscription that wants it.

use jiff::Timestamp;
use pasgate_store::{Row, Scan, Transaction};
use uuid::Uuid;

use super::notice::{Notice, NoticeId};
use super::record::{Event, Phase, Subscription, event_key};
use super::{EVENT_COUNTS, EVENTS, HEAD_START, NEW_NOTICES, NOTICES, Work};
use crate::case::{Case, CaseChange, Message, MessageStatus, retry_on_conflict};
use crate::documents::{Documents, decode, encode, request_in};
use crate::error::Result;
use crate::{Caller, Gateway};

/// The most that [`news`] gives.
const NOTICES_PER_CHANGE: u64 = 2;

impl CaseChange<'_> {
    /// Stores the case as it stands, for its subscribers. `version` is that of the case's new row.
    /// Only rows of this case are written, so decisions on different cases never wait for each other.
    pub(crate) fn store_notices(&mut self, version: u64) {
        let case = &self.case;
        for (index, request) in (0..).zip(news(case, self.now)) {
            let notice = Notice {
                id: NoticeId { case: case.id, number: version * NOTICES_PER_CHANGE + index },
                at: self.now,
                not_before: self.now.max(request.since + HEAD_START),
                request: request.id,
                case: Case { artifacts: Vec::new(), ..case.clone() },
            };
            self.transaction.put(NEW_NOTICES, notice.id.key(), encode(&notice));
            self.transaction.ensure(Work::Announce { case: case.id }.into_job(
                format!("announce:{}", case.id),
                "announce".to_owned(),
                notice.not_before,
            ));
        }
    }
}

/// The versions of the request about which there is something to tell.
fn news(case: &Case, now: Timestamp) -> Vec<&Message> {
    let Some(latest) = case.requests().next_back() else { return Vec::new() };
    let standing = case.current_request().filter(|_| latest.status == MessageStatus::Rejected);
    let Some(standing) = standing else { return vec![latest] };
    let is_rejection_new =
        latest.answer.as_ref().is_some_and(|answer| answer.at >= now.min(case.state.updated_at));
    // An answer that came while the update was on its way has been held back.
    let was_held_back = standing.answer.as_ref().is_some_and(|answer| answer.id > latest.id);
    match (is_rejection_new, was_held_back) {
        (true, true) => vec![latest, standing],
        (true, false) => vec![latest],
        (false, _) => vec![standing],
    }
}

impl Gateway {
    /// Numbers the case's oldest new notice, and says when to come back for the next.
    pub(super) async fn announce(&self, case: Uuid) -> Result<Option<Timestamp>> {
        let rows = self.store().scan(Scan::new(NEW_NOTICES, case.as_bytes(), 2)).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let notice: Notice = decode(&row.value)?;
        if notice.not_before > Timestamp::now() {
            return Ok(Some(notice.not_before));
        }
        let subscriptions = self.subscriptions_for(&notice).await?;
        if subscriptions.is_empty() {
            self.number_notice(row, &notice, &[]).await?;
        } else {
            let _turn = self.notifier().numbering.lock().await;
            retry_on_conflict(|| self.number_notice(row, &notice, &subscriptions)).await?;
        }
        Ok((rows.len() > 1).then(Timestamp::now))
    }

    async fn subscriptions_for(&self, notice: &Notice) -> Result<Vec<Subscription>> {
        let mut found = Vec::new();
        for (client, organizations) in &self.settings().subscriptions.clients {
            if Caller::new(client.as_str(), organizations.clone()).owns(&notice.case) {
                found.extend(self.subscriptions_of(client).await?);
            }
        }
        found.retain(|own| own.phase != Phase::Off && !own.terms.has_ended(notice.at));
        if !found.is_empty() {
            let bundle = Documents::default().get(self, notice.request).await?;
            let request = request_in(&bundle)?;
            found.retain(|own| own.terms.filter.matches(&own.client, &notice.case, &request));
        }
        Ok(found)
    }

    async fn number_notice(
        &self,
        row: &Row,
        notice: &Notice,
        subscriptions: &[Subscription],
    ) -> Result<()> {
        // A node that took over this job's lease may have done it.
        if self.store().get(NEW_NOTICES, &row.key).await?.is_none() {
            return Ok(());
        }
        let mut transaction = Transaction::default();
        transaction.expect(NEW_NOTICES, row.key.clone(), Some(row.version));
        transaction.delete(NEW_NOTICES, row.key.clone());
        if !subscriptions.is_empty() {
            transaction.put(NOTICES, row.key.clone(), row.value.clone());
        }
        for subscription in subscriptions {
            let id = subscription.id;
            let Some((count, version)) = self.event_count(id).await? else { continue };
            let event = Event {
                number: count + 1,
                at: notice.at,
                organization: notice.case.organization.clone(),
                notice: notice.id,
            };
            transaction.update(
                EVENT_COUNTS,
                id.as_bytes().to_vec(),
                version,
                encode(&event.number),
            );
            transaction.insert(EVENTS, event_key(id, event.number), encode(&event));
            transaction.schedule(self.notify_job(subscription, Timestamp::now()));
        }
        Ok(self.store().commit(transaction).await?)
    }
}
