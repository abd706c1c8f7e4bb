//! Writes a subscription's status, and the Bundle that carries it with its events.

use jiff::Timestamp;
use pasgate_model::pas::url::SUBSCRIPTION_TOPIC;
use pasgate_model::pas::write::{instant, urn};
use pasgate_model::{Json, json};
use uuid::Uuid;

use super::backport;
use super::channel::Content;
use super::record::{Event, Subscription};
use crate::error::Result;
use crate::{Audience, Caller, Gateway};

/// What a status Parameters says besides its events.
pub(super) struct Report<'a> {
    pub subscription: &'a Subscription,
    pub audience: &'a Audience,
    /// A code of FHIR's SubscriptionNotificationType.
    pub kind: &'static str,
    pub status: &'static str,
    pub event_count: u64,
    pub content: Content,
    pub error: Option<String>,
}

impl Report<'_> {
    fn subscription_url(&self) -> String {
        self.subscription.url(&self.audience.base_url)
    }

    /// A Bundle entry with the status.
    pub fn entry<'j>(&self, events: Vec<Json<'j>>) -> Json<'j> {
        let id = Uuid::new_v4();
        let topic = json!({ "name": "topic", "valueCanonical": SUBSCRIPTION_TOPIC });
        let error = |text| json!({ "name": "error", "valueCodeableConcept": { "text": text } });
        json!({
            "fullUrl": urn(id),
            "resource": {
                "resourceType": "Parameters",
                "id": id.to_string(),
                "meta": { "profile": [backport!("subscription-status-r4")] },
                "parameter": [
                    { "name": "subscription", "valueReference": { "reference": self.subscription_url() } },
                    (self.content != Content::Empty).then_some(topic),
                    { "name": "status", "valueCode": self.status },
                    { "name": "type", "valueCode": self.kind },
                    { "name": "events-since-subscription-start", "valueString": self.event_count.to_string() },
                    ..events,
                    self.error.clone().map(error),
                ],
            },
        })
    }
}

impl Gateway {
    /// An event of an organization that `reader` has lost since keeps only its number and time.
    pub(super) async fn notification(
        &self,
        report: &Report<'_>,
        reader: &Caller,
        events: &[Event],
    ) -> Result<Vec<u8>> {
        let (mut parameters, mut foci) = (Vec::new(), Vec::new());
        for event in events {
            let is_told = report.content != Content::Empty && reader.acts_for(&event.organization);
            let url = format!("{}/Bundle/{}", report.audience.base_url, event.notice);
            parameters.push(event_parameter(event, is_told.then(|| url.clone())));
            if is_told && report.content == Content::FullResource {
                let response = self.response_of_notice(reader, report.audience, event.notice);
                foci.push((url, Some(response.await?)));
            } else if is_told {
                reader.note_access(event.notice.case);
                foci.push((url, None));
            }
        }
        let status =
            as_read(report.entry(parameters), format!("{}/$status", report.subscription_url()));
        let foci = foci.iter().map(|(url, response)| {
            let resource = response.as_ref().map(|response| response.root());
            as_read(json!({ "fullUrl": url, "resource": resource }), url.clone())
        });
        let bundle = json!({
            "resourceType": "Bundle",
            "id": Uuid::new_v4().to_string(),
            "meta": { "profile": [backport!("subscription-notification-r4")] },
            "type": "history",
            "timestamp": instant(Timestamp::now()),
            "entry": [status, ..foci],
        });
        Ok(bundle.to_vec())
    }
}

fn event_parameter(event: &Event, focus: Option<String>) -> Json<'static> {
    json!({
        "name": "notification-event",
        "part": [
            { "name": "event-number", "valueString": event.number.to_string() },
            { "name": "timestamp", "valueInstant": instant(event.at) },
            focus.map(|url| json!({ "name": "focus", "valueReference": { "reference": url } })),
        ],
    })
}

/// Each entry of a history Bundle tells of a request and its response.
fn as_read(entry: Json<'_>, url: String) -> Json<'_> {
    entry
        .with("request", json!({ "method": "GET", "url": url }))
        .with("response", json!({ "status": "200" }))
}
