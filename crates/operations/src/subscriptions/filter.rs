//! Which cases a subscription is about.

use std::collections::BTreeMap;

use pasgate_model::pas::Request;
use pasgate_model::pas::url::{self, system};
use pasgate_model::{Issue, Node, PasVersion};
use serde::{Deserialize, Serialize};

use super::backport;
use crate::case::Case;
use crate::error::Result;
use crate::{Caller, Error, Organizations};

/// The prose of 2.0.1, the later prose, and the topic each have their own.
const NAMES: [&str; 3] = ["identifier", "org-identifier", "orgIdentifier"];
const FOREIGN: &str = "this client may not act for an organization that the filter names";

/// Narrows the cases that the client may see. With no value it takes them all.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Filter {
    /// Ids that the client acts for.
    organizations: Vec<String>,
    /// Ids of sending systems. Nothing proves whose they are, so they find only the client's own requests.
    senders: Vec<String>,
}

struct Value {
    is_npi: bool,
    text: String,
}

impl Filter {
    /// `clients` tells the ids of organizations from those of sending systems.
    pub fn read(
        subscription: Node<'_>,
        version: PasVersion,
        caller: &Caller,
        clients: &BTreeMap<String, Organizations>,
    ) -> Result<Self> {
        let mut filter = Self::default();
        for criteria in criteria_in(subscription) {
            for value in values(criteria).ok_or_else(|| unsupported(version))? {
                let lists_it = |own: &Organizations| matches!(own, Organizations::Only(ids) if ids.contains(&value.text));
                if caller.acts_for(&value.text) {
                    filter.organizations.push(value.text);
                } else if version.dialect().has_transmission_identifiers
                    && !value.is_npi
                    && !clients.values().any(lists_it)
                {
                    filter.senders.push(value.text);
                } else {
                    return Err(Error::Forbidden(FOREIGN));
                }
            }
        }
        Ok(filter)
    }

    /// For a case that `client` may see.
    pub fn matches(&self, client: &str, case: &Case, request: &Request<'_>) -> bool {
        let requesters = request.requester_ids();
        let names_requester = |id: &String| *id == case.organization || requesters.contains(&&**id);
        let names_sender = |id: &String| sender_ids(request).any(|own| own == id);
        *self == Self::default()
            || self.organizations.iter().any(|id| names_requester(id) || names_sender(id))
            || (case.client == client
                && self.senders.iter().any(|id| names_requester(id) || names_sender(id)))
    }
}

pub(super) fn criteria_in(subscription: Node<'_>) -> impl Iterator<Item = &str> {
    let extensions = subscription.list("_criteria");
    extensions
        .flat_map(|criteria| criteria.extensions(backport!("filter-criteria")))
        .map(|extension| extension.str("valueString").unwrap_or_default())
}

/// The filter for one id, as a version spells it.
pub(super) fn criteria_for(version: PasVersion, id: &str) -> String {
    let escaped = id.replace('\\', r"\\").replace(',', r"\,").replace('|', r"\|");
    let encoded = escaped.replace('%', "%25").replace('&', "%26");
    format!("{}={encoded}", version.dialect().subscription_filter)
}

/// The sending system's ISA06, and then its GS02.
pub(super) fn sender_ids<'a>(request: &Request<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    let identifiers = request.claim().extension(url::TRANSMISSION_IDENTIFIERS);
    ["interchangeSenderID", "applicationSenderCode"]
        .into_iter()
        .filter_map(move |name| Some(identifiers?.extension_value(name)?.as_str()?.trim()))
        .filter(|id| !id.is_empty())
}

fn unsupported(version: PasVersion) -> Error {
    let name = version.dialect().subscription_filter;
    let message = format!("the only filter is {name}=ID, with commas between several ids");
    Error::invalid(Issue::error("not-supported", message).at("Subscription.criteria.extension"))
}

/// Reads `[Type?|Type.]name=[system|]value,...`, which may be percent-encoded.
fn values(criteria: &str) -> Option<Vec<Value>> {
    let mut values = Vec::new();
    for (name, list) in ::url::form_urlencoded::parse(criteria.replace('+', "%2B").as_bytes()) {
        if !NAMES.contains(&name.rsplit(['?', '.']).next()?.trim()) {
            return None;
        }
        values.extend(split(&list).collect::<Option<Vec<_>>>()?);
    }
    (!values.is_empty()).then_some(values)
}

/// A backslash makes the next character plain text, as in a FHIR search.
fn split(list: &str) -> impl Iterator<Item = Option<Value>> {
    let mut tokens = Vec::new();
    let (mut system, mut text) = (String::new(), String::new());
    let mut characters = list.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => text.extend(characters.next()),
            '|' => system = std::mem::take(&mut text),
            ',' => tokens.push((std::mem::take(&mut system), std::mem::take(&mut text))),
            plain => text.push(plain),
        }
    }
    tokens.push((system, text));
    tokens.into_iter().map(|(system, text)| {
        let text = text.trim().to_owned();
        let has_npi_form = text.len() == 10 && text.bytes().all(|byte| byte.is_ascii_digit());
        let is_npi = has_npi_form || system.trim() == system::NPI;
        (!text.is_empty()).then_some(Value { is_npi, text })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(criteria: &str) -> Option<String> {
        Some(values(criteria)?.into_iter().map(|value| value.text).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn every_spelling_of_the_guides_is_read() {
        let spellings = [
            "org-identifier=N1,22",
            "orgIdentifier=http://hl7.org/fhir/sid/us-npi|N1,|22",
            "identifier = N1, 22",
            "Bundle?orgIdentifier=urn:x%7CN1%2C22",
            "ClaimResponse.org-identifier=N1&org-identifier=22",
        ];
        for criteria in spellings {
            assert_eq!(texts(criteria).as_deref(), Some("N1 22"), "{criteria}");
        }
        assert_eq!(texts(r"identifier=A\,B+C").as_deref(), Some("A,B+C"));
        let odd = r"A,B|C\D&E%41";
        assert_eq!(texts(&criteria_for(PasVersion::V2_2_1, odd)).as_deref(), Some(odd));
    }

    #[test]
    fn a_filter_that_is_not_understood_never_widens_to_everything() {
        let unreadable = [
            "",
            "&",
            "8189991234",
            "org-identifier=",
            "org-identifier= ",
            "org-identifier=1,",
            "org-identifier=urn:x|",
            "org-identifier:not=1",
            "org-identifier=1&status=active",
            "Encounter.patient=Patient/123",
        ];
        for criteria in unreadable {
            assert_eq!(texts(criteria), None, "{criteria:?}");
        }
    }
}
