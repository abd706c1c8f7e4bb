//! Reads and checks the Subscription that a client sends.

use jiff::Timestamp;
use pasgate_model::pas::Strictness;
use pasgate_model::pas::url::{SUBSCRIPTION_TOPIC, profile};
use pasgate_model::{Document, Issue, Node, PasVersion};
use pasgate_payer::http::{EndpointError, check_endpoint};
use serde::{Deserialize, Serialize};

use super::backport;
use super::channel::Channel;
use super::filter::Filter;
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};

/// A subscription is read for each decision that its client may see.
const MAX_BYTES: usize = 64 << 10;

/// What a client asked for.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Terms {
    /// The Subscription as it was sent.
    pub resource: String,
    pub version: PasVersion,
    pub base_url: String,
    pub filter: Filter,
    pub channel: Channel,
    pub end: Option<Timestamp>,
}

impl Terms {
    pub fn audience(&self) -> Audience {
        Audience::new(self.version, &self.base_url)
    }

    pub fn has_ended(&self, at: Timestamp) -> bool {
        self.end.is_some_and(|end| end <= at)
    }
}

impl Gateway {
    pub(super) async fn read_terms(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: &Document,
    ) -> Result<Terms> {
        let (resource, settings) = (body.root(), &self.settings().subscriptions);
        if !resource.is_resource("Subscription") {
            let message = "the body is not a Subscription";
            return Err(Error::Malformed(vec![Issue::error("structure", message)]));
        }
        if resource.raw().len() > MAX_BYTES {
            let message = format!("a Subscription may have at most {MAX_BYTES} bytes");
            return Err(Error::invalid(Issue::error("too-long", message).at("Subscription")));
        }
        if settings.client(&caller.client_id).is_none() {
            return Err(Error::Forbidden("only a configured client may subscribe"));
        }
        let mut issues = Vec::new();
        issues.extend(check_topic(resource).err());
        let end = self.read_end(resource).map_err(|issue| issues.push(issue));
        let channel = Channel::read(resource, audience.version).map_err(|issue| issues.push(issue));
        let filter = match Filter::read(resource, audience.version, caller, &settings.clients) {
            Err(Error::Invalid(own)) => return Err(Error::Invalid([issues, own].concat())),
            filter => filter?,
        };
        let (Ok(end), Ok(channel), true) = (end, channel, issues.is_empty()) else {
            return Err(Error::Invalid(issues));
        };
        self.check_profile(resource, audience.version)?;
        if !settings.allow_private_endpoints {
            check_address(&channel).await?;
        }
        let (version, base_url) = (audience.version, audience.base_url.clone());
        Ok(Terms { resource: resource.raw().to_owned(), version, base_url, filter, channel, end })
    }

    /// The profiles demand things whose absence has a certain meaning, such as a filter. So unless
    /// validation is strict, a Subscription is held only to FHIR and to the profiles it declares.
    fn check_profile(&self, resource: Node<'_>, version: PasVersion) -> Result<()> {
        let profile = match self.settings().strictness {
            Strictness::Lenient => "http://hl7.org/fhir/StructureDefinition/Subscription",
            _ if self.validator(version).has_profile(profile::SUBSCRIPTION) => {
                profile::SUBSCRIPTION
            }
            _ => backport!("subscription"),
        };
        self.check_resource(resource, version, profile)
    }

    fn read_end(&self, resource: Node<'_>) -> Result<Option<Timestamp>, Issue> {
        let Some(end) = resource.get("end") else { return Ok(None) };
        let fault = |message| Issue::error("value", message).at("Subscription.end");
        let end: Timestamp = end
            .as_str()
            .and_then(|text| text.parse().ok())
            .ok_or_else(|| fault("write the end like 2030-01-31T17:00:00Z"))?;
        if end <= Timestamp::now() && self.settings().strictness == Strictness::Strict {
            return Err(fault("the end has passed; give a later one, or none"));
        }
        Ok(Some(end))
    }
}

fn check_topic(resource: Node<'_>) -> Result<(), Issue> {
    let topic = resource.str("criteria").and_then(|canonical| canonical.split('|').next());
    if topic == Some(SUBSCRIPTION_TOPIC) {
        return Ok(());
    }
    let message = format!("the only topic is {SUBSCRIPTION_TOPIC}");
    Err(Issue::error("not-supported", message).at("Subscription.criteria"))
}

/// A name that does not resolve yet may do so later. Each connection is checked again.
async fn check_address(channel: &Channel) -> Result<()> {
    match check_endpoint(&channel.endpoint).await {
        Ok(()) | Err(EndpointError::Unresolved(_)) => Ok(()),
        Err(error) => {
            let message = format!(
                "{error}; use a public endpoint, or have the operator set allow_private_endpoints"
            );
            Err(Error::invalid(
                Issue::error("business-rule", message).at("Subscription.channel.endpoint"),
            ))
        }
    }
}
