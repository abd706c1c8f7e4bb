//! The calls to a payer's Subscription and Bundle resources.

use std::time::Duration;

use pasgate_model::pas::url::SUBSCRIPTION_TOPIC;
use pasgate_model::pas::write::extension;
use pasgate_model::{Document, Json, Node, PasVersion, Secret, json};
use pasgate_payer::PAS_VERSION_HEADER;
use pasgate_payer::http::{HttpRequest, HttpResponse};
use url::Url;

use super::Source;
use crate::subscriptions::backport;
use crate::subscriptions::channel::FHIR_JSON;
use crate::subscriptions::filter::criteria_in;

/// The Subscription that pasgate wants a payer to have.
pub(super) struct Wanted<'a> {
    pub version: PasVersion,
    pub filter: &'a str,
    pub endpoint: Url,
    pub token: Secret,
}

impl Wanted<'_> {
    pub fn to_json(&self) -> Json<'_> {
        let content = self.version.dialect().subscription_content;
        json!({
            "resourceType": "Subscription",
            "status": "requested",
            "reason": "Decisions on pended prior authorization requests",
            "criteria": SUBSCRIPTION_TOPIC,
            "_criteria": { "extension": [extension(backport!("filter-criteria"), "valueString", self.filter)] },
            "channel": {
                "type": "rest-hook",
                "endpoint": self.endpoint.as_str(),
                "header": [format!("Authorization: Bearer {}", self.token.expose())],
                "payload": FHIR_JSON,
                "_payload": { "extension": [extension(backport!("payload-content"), "valueCode", content)] },
            },
        })
    }

    /// A payer may ignore a search parameter, so what it finds is compared again.
    fn is_like(&self, other: Node<'_>) -> bool {
        other.str_at(&["channel", "endpoint"]) == Some(self.endpoint.as_str())
            && criteria_in(other).eq([self.filter])
    }
}

/// Why a call achieved nothing. The reason holds no content, and may be logged.
pub(super) struct Trouble {
    pub reason: String,
    pub is_passing: bool,
    pub retry_after: Option<Duration>,
}

impl Trouble {
    fn of(response: &HttpResponse) -> Self {
        Self {
            reason: format!("the payer answered HTTP {}", response.status),
            is_passing: is_passing(response) || response.status == 500,
            retry_after: response.retry_after(),
        }
    }
}

/// What a payer shows of a Subscription.
pub(super) enum Seen {
    Working,
    Stopped,
    Gone,
    /// PAS does not demand that a Subscription can be read.
    Nothing,
}

fn is_passing(response: &HttpResponse) -> bool {
    matches!(response.status, 408 | 429 | 502..=504)
}

fn is_gone(response: &HttpResponse) -> bool {
    matches!(response.status, 404 | 410)
}

fn resource_in(response: &HttpResponse) -> Option<Document> {
    Document::parse(response.body.clone()).ok().filter(|_| response.is_success())
}

/// The id in `[base/]kind/id[/_history/n]`.
pub(super) fn id_in<'a>(reference: &'a str, kind: &str) -> Option<&'a str> {
    let mut segments = reference.split("/_history/").next()?.rsplit('/');
    let id = segments.next().filter(|id| is_id(id))?;
    (segments.next() == Some(kind)).then_some(id)
}

/// An id becomes part of a URL that gets the payer's credentials.
fn is_id(text: &str) -> bool {
    text.len() <= 128
        && text.bytes().any(|byte| byte != b'.')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

impl Source<'_> {
    async fn call(
        &self,
        version: PasVersion,
        request: HttpRequest,
    ) -> Result<HttpResponse, Trouble> {
        let response = self
            .client
            .send(request.header("Accept", FHIR_JSON).header(PAS_VERSION_HEADER, version.as_str()))
            .await
            .map_err(|error| Trouble {
                reason: error.to_string(),
                is_passing: true,
                retry_after: None,
            })?;
        if is_passing(&response) { Err(Trouble::of(&response)) } else { Ok(response) }
    }

    fn subscription_url(&self, version: PasVersion, id: &str) -> Url {
        self.settings.connector.url(version, &format!("Subscription/{id}"))
    }

    /// The ids of those that earlier calls made, which includes calls whose answers were lost.
    pub async fn find(&self, wanted: &Wanted<'_>) -> Result<Vec<String>, Trouble> {
        let mut url = self.settings.connector.url(wanted.version, "Subscription");
        url.query_pairs_mut().append_pair("url", wanted.endpoint.as_str());
        let Some(found) = resource_in(&self.call(wanted.version, HttpRequest::get(url)).await?)
        else {
            return Ok(Vec::new());
        };
        let resources = found.root().list("entry").filter_map(|entry| entry.get("resource"));
        let ids = resources.filter(|own| wanted.is_like(*own)).filter_map(|own| own.str("id"));
        Ok(ids.filter(|id| is_id(id)).map(str::to_owned).collect())
    }

    /// `None` if the payer took it without naming it.
    pub async fn create(&self, wanted: &Wanted<'_>) -> Result<Option<String>, Trouble> {
        let url = self.settings.connector.url(wanted.version, "Subscription");
        let response = self
            .call(wanted.version, HttpRequest::post(url, FHIR_JSON, wanted.to_json().to_vec()))
            .await?;
        if !response.is_success() {
            return Err(Trouble::of(&response));
        }
        let body = resource_in(&response);
        let body = body.as_ref().map(Document::root).filter(|own| own.is_resource("Subscription"));
        let id = body.and_then(|own| own.str("id")).filter(|id| is_id(id));
        Ok(id.or_else(|| id_in(response.header("location")?, "Subscription")).map(str::to_owned))
    }

    pub async fn read(&self, version: PasVersion, id: &str) -> Result<Seen, Trouble> {
        let response =
            self.call(version, HttpRequest::get(self.subscription_url(version, id))).await?;
        Ok(match resource_in(&response).as_ref().and_then(|own| own.root().str("status")) {
            Some("requested" | "active") => Seen::Working,
            Some(_) => Seen::Stopped,
            None if is_gone(&response) => Seen::Gone,
            None => Seen::Nothing,
        })
    }

    /// False if the payer has no such Subscription.
    pub async fn update(&self, wanted: &Wanted<'_>, id: &str) -> Result<bool, Trouble> {
        let body = wanted.to_json().with("id", id).to_vec();
        let request = HttpRequest::post(self.subscription_url(wanted.version, id), FHIR_JSON, body);
        let response = self.call(wanted.version, with_method(request, "PUT")).await?;
        if response.is_success() || is_gone(&response) {
            return Ok(response.is_success());
        }
        Err(Trouble::of(&response))
    }

    pub async fn delete(&self, version: PasVersion, id: &str) -> Result<(), Trouble> {
        let request = HttpRequest::get(self.subscription_url(version, id));
        self.call(version, with_method(request, "DELETE")).await.map(drop)
    }

    /// Always from the payer's configured base, whatever host the reference names.
    pub async fn fetch_bundle(&self, version: PasVersion, reference: &str) -> Option<Document> {
        let path = format!("Bundle/{}", id_in(reference, "Bundle")?);
        let request = HttpRequest::get(self.settings.connector.url(version, &path));
        resource_in(&self.call(version, request).await.ok()?)
    }
}

fn with_method(request: HttpRequest, method: &'static str) -> HttpRequest {
    HttpRequest { method: method.parse().expect("it is an HTTP method"), ..request }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_id_is_taken_from_a_reference() {
        for reference in ["Bundle/a-1.2", "https://payer.example/r4/Bundle/a-1.2/_history/3"] {
            assert_eq!(id_in(reference, "Bundle"), Some("a-1.2"));
        }
        for reference in ["Bundle/..", "Bundle/", "Bundle/a?b", "Bundle/%2e", "Patient/1", "1"] {
            assert_eq!(id_in(reference, "Bundle"), None, "{reference}");
        }
    }
}
