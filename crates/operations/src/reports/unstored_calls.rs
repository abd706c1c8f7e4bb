//! The PAS Metric Data of calls that leave no case behind: inquiries, and refused requests.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;
use pasgate_model::pas::Request;
use pasgate_model::{Document, Issue, json};
use pasgate_store::{Scan, Table, Transaction};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::metric_data::{exchange, exchange_type, record_of};
use crate::case::case_id_in;
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::export::{Export, push_line};
use crate::{Caller, Error, Gateway};

/// An id that grows with time → [`UnstoredCall`].
const UNSTORED_CALLS: Table = Table::new(63, "unstored_calls");
const SCAN_PAGE: usize = 256;
/// A refused Bundle can have any number of issues, and ids of any length.
const MAX_ISSUES: usize = 20;
const MAX_RECORD_BYTES: usize = 4_096;

#[derive(Serialize, Deserialize)]
struct UnstoredCall {
    at: Timestamp,
    organization: String,
    /// Only a payer that the call was meant for and fit to reach may see it.
    payer: Option<String>,
    record: String,
}

/// A `$submit` or an `$inquire` that is under way.
pub struct MeteredCall {
    body: Bytes,
    is_inquiry: bool,
    started_at: Timestamp,
}

impl MeteredCall {
    pub fn submission(body: &Document) -> Self {
        Self { body: body.bytes(), is_inquiry: false, started_at: Timestamp::now() }
    }

    pub fn inquiry(body: &Document) -> Self {
        Self { is_inquiry: true, ..Self::submission(body) }
    }

    /// Keeps the call's record, unless its case holds it. The answer does not wait for that.
    pub fn finish<T>(self, gateway: &Gateway, caller: &Caller, result: &Result<T>) {
        let (status, issues) = match result {
            Err(Error::Malformed(issues)) => ("400", &issues[..]),
            // What the payer refuses has a case.
            Err(Error::Invalid(issues))
                if self.is_inquiry || issues.iter().any(|issue| issue.code != "processing") =>
            {
                ("422", &issues[..])
            }
            Err(Error::PayerUnavailable(_)) if self.is_inquiry => ("503", &[][..]),
            Ok(_) if self.is_inquiry => ("200", &[][..]),
            _ => return,
        };
        let Some(call) = self.describe(gateway, caller, status, issues) else { return };
        let mut transaction = Transaction::default();
        transaction.put(UNSTORED_CALLS, Uuid::now_v7().as_bytes().to_vec(), encode(&call));
        let gateway = gateway.clone();
        tokio::spawn(async move {
            if let Err(error) = gateway.store().commit(transaction).await {
                tracing::warn!(%error, "the metric data of a call was not stored");
            }
        });
    }

    /// `None` for a body that does not say which of the caller's organizations is asking.
    fn describe(
        self,
        gateway: &Gateway,
        caller: &Caller,
        status: &'static str,
        issues: &[Issue],
    ) -> Option<UnstoredCall> {
        let (body, at) = (Document::parse(self.body).ok()?, Timestamp::now());
        let request = Request::read(body.root().unwrap_parameters()).ok()?;
        let organization = request.requester_ids().into_iter().find(|id| caller.acts_for(id))?;
        let kind = if self.is_inquiry { "query" } else { exchange_type(&request) };
        let exchange = exchange(kind, "provider", "restful", self.started_at, Some(at));
        let codes = issues.iter().take(MAX_ISSUES).map(|issue| json!({ "code": issue.code }));
        let record = record_of(&request, organization)
            .with("exchange", json!([exchange.with("httpResponse", status)]))
            .with("issue", json!([..codes]));
        let record = String::from_utf8(record.to_vec()).ok()?;
        let payer = gateway.payer_for(&request.insurer_ids()).filter(|_| issues.is_empty());
        (record.len() <= MAX_RECORD_BYTES).then(|| UnstoredCall {
            at,
            organization: organization.to_owned(),
            payer: payer.map(|payer| payer.id.clone()),
            record,
        })
    }
}

impl Gateway {
    pub(super) fn export_unstored_calls(
        &self,
        caller: &Caller,
        since: Option<Timestamp>,
    ) -> Export {
        let (gateway, caller) = (self.clone(), caller.clone());
        let pages = stream::try_unfold(Some(Uuid::max()), move |position| {
            let (gateway, caller) = (gateway.clone(), caller.clone());
            async move {
                let Some(position) = position else { return Ok(None) };
                gateway.calls_before(&caller, since, position).await.map(Some)
            }
        });
        pages.try_filter(|lines| std::future::ready(!lines.is_empty())).boxed()
    }

    /// A page of lines, and where the next starts.
    async fn calls_before(
        &self,
        caller: &Caller,
        since: Option<Timestamp>,
        position: Uuid,
    ) -> Result<(Bytes, Option<Uuid>)> {
        tokio::task::yield_now().await;
        let scan = Scan::new(UNSTORED_CALLS, &[], SCAN_PAGE).reverse().after(position.as_bytes());
        let rows = self.store().scan(scan).await?;
        let (mut lines, mut has_recent) = (Vec::new(), false);
        for row in &rows {
            let call: UnstoredCall = decode(&row.value)?;
            let is_recent = since.is_none_or(|since| call.at >= since);
            let is_party = caller.acts_for(&call.organization)
                || call.payer.is_some_and(|payer| caller.speaks_for(&payer));
            has_recent |= is_recent;
            if is_recent && is_party {
                push_line(&mut lines, call.record.as_bytes());
            }
        }
        let last = rows.get(SCAN_PAGE - 1).filter(|_| has_recent);
        Ok((lines.into(), last.map(|last| case_id_in(&last.key)).transpose()?))
    }
}
