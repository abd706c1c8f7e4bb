//! The Subscription that asks for the decisions on a request.

use jiff::Timestamp;
use pasgate_model::pas::url;
use pasgate_model::pas::write::instant;
use pasgate_model::{Json, Node, json};

use crate::case::Case;
use crate::guide::{BACKPORT, FHIR_JSON, Guide};

pub(crate) struct Wanted<'a> {
    pub endpoint: &'a str,
    pub channel: &'a str,
    pub full_resource: bool,
    /// The value of the `Authorization` header that notifications are to carry.
    pub authorization: Option<&'a str>,
    pub end: Option<Timestamp>,
}

impl<'a> Wanted<'a> {
    pub fn new(endpoint: &'a str, guide: &Guide) -> Self {
        let full_resource = guide.notifies_full_resource;
        Self { endpoint, channel: "rest-hook", full_resource, authorization: None, end: None }
    }

    pub fn to_json(&self, request: Case<'_>, guide: &Guide) -> Json<'static> {
        let filter =
            format!("{}={}", guide.subscription_filter, sender(request).unwrap_or_default());
        let content = if self.full_resource { "full-resource" } else { "id-only" };
        let backport = |name| json!({ "url": format!("{BACKPORT}backport-{name}") });
        json!({
            "resourceType": "Subscription",
            "meta": { "profile": [format!("{BACKPORT}backport-subscription")] },
            "status": "requested",
            "end": self.end.map(instant),
            "reason": "Conformance test",
            "criteria": url::SUBSCRIPTION_TOPIC,
            "_criteria": { "extension": [backport("filter-criteria").with("valueString", filter)] },
            "channel": {
                "type": self.channel.to_owned(),
                "endpoint": self.endpoint.to_owned(),
                "payload": FHIR_JSON,
                "_payload": { "extension": [backport("payload-content").with("valueCode", content)] },
                "header": [self.authorization.map(|value| format!("Authorization: {value}"))],
            },
        })
    }
}

/// The sending system where the request names one, and else the requesting provider.
fn sender(request: Case<'_>) -> Option<&str> {
    let transmission = request.resource.extension(url::TRANSMISSION_IDENTIFIERS);
    let system = transmission.and_then(|ids| ids.extension_value("interchangeSenderID"));
    system.and_then(Node::as_str).or_else(|| request.provider_identifiers().first()?.str("value"))
}
