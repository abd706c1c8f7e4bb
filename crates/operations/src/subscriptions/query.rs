//! The search of a client's subscriptions, `$status` and `$events`.

use jiff::Timestamp;
use pasgate_model::pas::url::SUBSCRIPTION_TOPIC;
use pasgate_model::pas::write::instant;
use pasgate_model::{Issue, Json, json};
use url::form_urlencoded::Serializer;
use uuid::Uuid;

use super::channel::Content;
use super::notification::Report;
use super::record::Subscription;
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};

/// Subscriptions on a page, and events in an answer.
const PAGE: usize = 100;
const SEARCH_PARAMETERS: [&str; 7] =
    ["_id", "status", "url", "type", "criteria", "_count", "_after"];

type Parameters = [(String, String)];

impl Gateway {
    /// Parameters that it does not know are left out of the `self` link, as FHIR has it.
    pub async fn search_subscriptions(
        &self,
        caller: &Caller,
        audience: &Audience,
        parameters: &[(String, String)],
    ) -> Result<Vec<u8>> {
        let now = Timestamp::now();
        let count =
            number(parameters, "_count")?.map_or(PAGE, |count| count.min(PAGE as u64) as usize);
        let mut found = self.subscriptions_of(&caller.client_id).await?;
        found.retain(|own| is_match(own, parameters, now));
        let total = found.len();
        if let Some(after) = values(parameters, "_after").next() {
            let after: Uuid =
                after.parse().map_err(|_| wrong("_after", "taken from a next link"))?;
            found.retain(|own| own.id > after);
        }
        let page = &found[..count.min(found.len())];
        let resources = page.iter().map(|own| own.to_resource(own.status(now), now));
        let resources = resources.collect::<Result<Vec<_>>>()?;
        let entries = page.iter().zip(&resources).map(|(own, resource)| {
            json!({ "fullUrl": own.url(&audience.base_url), "resource": resource.root() })
        });
        let next = page.last().filter(|_| found.len() > count).map(|last| {
            json!({ "relation": "next", "url": search_url(audience, parameters, Some(last.id)) })
        });
        let mut bundle = searchset(search_url(audience, parameters, None), total, entries);
        bundle.member("link").push(next);
        Ok(bundle.to_vec())
    }

    /// Of one subscription, or without `id` of those that the parameters select.
    pub async fn subscription_status(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: Option<&str>,
        parameters: &[(String, String)],
    ) -> Result<Vec<u8>> {
        let now = Timestamp::now();
        let (subscriptions, url) = if let Some(id) = id {
            let (subscription, _) = self.own_subscription(caller, id).await?;
            let url = subscription.url(&audience.base_url);
            (vec![subscription], url)
        } else {
            let allows = |name, own: &str| {
                let mut listed =
                    values(parameters, name).flat_map(|list| list.split(',')).peekable();
                listed.peek().is_none() || listed.any(|value| value == own)
            };
            let mut all = self.subscriptions_of(&caller.client_id).await?;
            all.retain(|own| {
                allows("id", &own.id.to_string()) && allows("status", own.status(now))
            });
            (all, format!("{}/Subscription", audience.base_url))
        };
        let mut entries = Vec::new();
        for subscription in &subscriptions {
            entries
                .push(self.report(subscription, audience, "query-status").await?.entry(Vec::new()));
        }
        Ok(searchset(format!("{url}/$status"), entries.len(), entries.into_iter()).to_vec())
    }

    /// The first 100 events from `eventsSinceNumber` on, or without it the last 100.
    pub async fn subscription_events(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
        parameters: &[(String, String)],
    ) -> Result<Vec<u8>> {
        let (subscription, _) = self.own_subscription(caller, id).await?;
        let mut report = self.report(&subscription, audience, "query-event").await?;
        if let Some(code) = values(parameters, "content").next() {
            report.content = Content::from_code(code)
                .ok_or_else(|| wrong("content", "empty, id-only or full-resource"))?;
        }
        let until = number(parameters, "eventsUntilNumber")?.unwrap_or(u64::MAX);
        let until = until.min(report.event_count);
        let after = number(parameters, "eventsSinceNumber")?
            .map_or(until.saturating_sub(PAGE as u64), |since| since.saturating_sub(1));
        let mut events = self.events_after(subscription.id, after, PAGE).await?;
        events.retain(|event| event.number <= until);
        self.notification(&report, caller, &events).await
    }

    async fn report<'a>(
        &self,
        subscription: &'a Subscription,
        audience: &'a Audience,
        kind: &'static str,
    ) -> Result<Report<'a>> {
        let now = Timestamp::now();
        Ok(Report {
            subscription,
            audience,
            kind,
            status: subscription.status(now),
            event_count: self.event_count(subscription.id).await?.map_or(0, |(count, _)| count),
            content: subscription.terms.channel.content,
            error: subscription.error(now),
        })
    }
}

fn values<'a>(parameters: &'a Parameters, name: &str) -> impl Iterator<Item = &'a str> {
    let named = parameters.iter().filter(move |(own, value)| own == name && !value.is_empty());
    named.map(|(_, value)| value.as_str())
}

fn number(parameters: &Parameters, name: &str) -> Result<Option<u64>> {
    let parsed = values(parameters, name).next().map(str::parse);
    parsed.transpose().map_err(|_| wrong(name, "a whole number"))
}

fn wrong(name: &str, expected: &str) -> Error {
    Error::Malformed(vec![Issue::error("value", format!("{name} must be {expected}"))])
}

fn is_match(subscription: &Subscription, parameters: &Parameters, now: Timestamp) -> bool {
    let has = |name, own: &str| {
        values(parameters, name).all(|list| list.split(',').any(|value| value == own))
    };
    let endpoint = &subscription.terms.channel.endpoint;
    has("_id", &subscription.id.to_string())
        && has("status", subscription.status(now))
        && has("type", "rest-hook")
        && values(parameters, "criteria").all(|start| SUBSCRIPTION_TOPIC.starts_with(start))
        && values(parameters, "url").all(|url| url.parse().as_ref() == Ok(endpoint))
}

fn search_url(audience: &Audience, parameters: &Parameters, after: Option<Uuid>) -> String {
    let is_kept =
        |name: &str| SEARCH_PARAMETERS.contains(&name) && (after.is_none() || name != "_after");
    let query = Serializer::new(String::new())
        .extend_pairs(parameters.iter().filter(|(name, _)| is_kept(name)))
        .extend_pairs(after.map(|id| ("_after", id.to_string())))
        .finish();
    let separator = if query.is_empty() { "" } else { "?" };
    format!("{}/Subscription{separator}{query}", audience.base_url)
}

fn searchset<'a>(url: String, total: usize, entries: impl Iterator<Item = Json<'a>>) -> Json<'a> {
    json!({
        "resourceType": "Bundle",
        "id": Uuid::new_v4().to_string(),
        "type": "searchset",
        "timestamp": instant(Timestamp::now()),
        "total": total,
        "link": [{ "relation": "self", "url": url }],
        "entry": [..entries.map(|entry| entry.with("search", json!({ "mode": "match" })))],
    })
}
