//! A direct look at a Claim or a ClaimResponse inside its Bundle.

use std::collections::{BTreeMap, BTreeSet};

use pasgate_model::pas::url::{self, system};
use pasgate_model::{Bundle, Node};

#[derive(Clone, Copy)]
pub(crate) struct Case<'a> {
    pub bundle: &'a Bundle<'a>,
    pub resource: Node<'a>,
}

/// A number by which a payer knows an authorization, with the extension that asks for it.
#[derive(Clone, Copy)]
pub(crate) struct Number<'a> {
    pub extension: &'static str,
    pub value: &'a str,
}

impl<'a> Case<'a> {
    pub fn claim(bundle: &'a Bundle<'a>) -> Option<Self> {
        Some(Self { bundle, resource: bundle.resources_of("Claim").next()? })
    }

    pub fn responses(bundle: &'a Bundle<'a>) -> impl Iterator<Item = Self> {
        bundle.resources_of("ClaimResponse").map(move |resource| Self { bundle, resource })
    }

    pub fn follow(self, path: &[&str]) -> Option<Node<'a>> {
        self.bundle.follow(self.resource, path)
    }

    pub fn full_url(self) -> Option<&'a str> {
        self.bundle.entry_of(self.resource)?.full_url()
    }

    /// The values in every place where a PAS version keeps the member id, the likeliest first.
    pub fn member_ids(self) -> Vec<Node<'a>> {
        let coverage = self.follow(&["insurance", "coverage"]);
        let holders = [self.follow(&["patient"]), self.resource.get("patient"), coverage];
        let mut identifiers: Vec<_> =
            holders.into_iter().flatten().flat_map(|holder| holder.list("identifier")).collect();
        identifiers.sort_by_key(|id| id.get("type").and_then(Node::code) != Some("MB"));
        let values = identifiers.into_iter().filter_map(|identifier| identifier.get("value"));
        values.chain(coverage.and_then(|coverage| coverage.get("subscriberId"))).collect()
    }

    /// The identifiers of whoever asks: the organization's first, and of those the NPI.
    pub fn provider_identifiers(self) -> Vec<Node<'a>> {
        let Some(provider) = self.follow(&["provider"]) else { return Vec::new() };
        let behind =
            ["organization", "practitioner"].map(|name| self.bundle.follow(provider, &[name]));
        let parties = behind.into_iter().flatten().chain([provider]);
        let mut identifiers: Vec<_> = parties.flat_map(|party| party.list("identifier")).collect();
        identifiers.sort_by_key(|identifier| identifier.str("system") != Some(system::NPI));
        identifiers
    }

    pub fn items(self) -> impl Iterator<Item = (u32, Node<'a>)> {
        self.resource.list("item").filter_map(|item| {
            Some((item.get("sequence").or(item.get("itemSequence"))?.as_u32()?, item))
        })
    }

    pub fn sequences(self) -> BTreeSet<u32> {
        self.items().map(|(sequence, _)| sequence).collect()
    }

    /// The X12 action code of each item that has one.
    pub fn decisions(self) -> BTreeMap<u32, &'a str> {
        let decision = |item| {
            reviews(item).find_map(|review| {
                let codings = review.extension_value(url::REVIEW_ACTION_CODE)?.codings();
                let mut actions =
                    codings.filter(|coding| coding.system == Some(system::X12_ACTION));
                Some(actions.next()?.code)
            })
        };
        self.items().filter_map(|(sequence, item)| Some((sequence, decision(item)?))).collect()
    }

    pub fn has_errors(self) -> bool {
        self.resource.list("error").next().is_some()
    }

    /// The authorization number, or else the administration reference number.
    pub fn number(self) -> Option<Number<'a>> {
        let holders = || self.resource.list("item").chain([self.resource]);
        let issued =
            holders().flat_map(reviews).find_map(|review| review.extension_value("number"));
        let number = |extension, value: Option<Node<'a>>| {
            Some(Number { extension, value: value?.as_str()? })
        };
        number(url::AUTHORIZATION_NUMBER, issued.or(self.resource.get("preAuthRef"))).or_else(
            || {
                let extension = url::ADMINISTRATION_REFERENCE_NUMBER;
                number(extension, holders().find_map(|holder| holder.extension_value(extension)))
            },
        )
    }

    /// Whether this ClaimResponse is a state of the authorization that `claim` asked for, and to
    /// which `answer` was the first reply. Servers differ in which of these marks they keep.
    pub fn is_record_of(self, claim: Case<'_>, answer: Case<'_>) -> bool {
        let shares_identifier = |own: Node<'_>, other: Node<'_>| {
            own.identifiers().any(|id| other.identifiers().any(|theirs| id.matches(&theirs)))
        };
        let names_claim = self.resource.get("request").is_some_and(|request| {
            request.str("reference").is_some_and(|text| claim.is_at(text))
                || shares_identifier(request, claim.resource)
        });
        let sent: BTreeSet<_> = claim.items().flat_map(|(_, item)| trace_numbers(item)).collect();
        names_claim
            || shares_identifier(self.resource, claim.resource)
            || shares_identifier(self.resource, answer.resource)
            || self.items().flat_map(|(_, item)| trace_numbers(item)).any(|n| sent.contains(n))
            || self.number().zip(answer.number()).is_some_and(|(a, b)| a.value == b.value)
    }

    /// Whether a reference, absolute or relative, is the address of this Claim.
    pub fn is_at(self, reference: &str) -> bool {
        let reference = reference.split("/_history/").next().unwrap_or(reference);
        Some(reference) == self.full_url()
            || self.resource.str("id").is_some_and(|id| reference.ends_with(&format!("Claim/{id}")))
    }
}

fn reviews(owner: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    owner.list("adjudication").flat_map(|adjudication| adjudication.extensions(url::REVIEW_ACTION))
}

pub(crate) fn trace_numbers(item: Node<'_>) -> impl Iterator<Item = &str> {
    let traces = item.extensions(url::ITEM_TRACE_NUMBER);
    traces.filter_map(|trace| trace.str_at(&["valueIdentifier", "value"]))
}
