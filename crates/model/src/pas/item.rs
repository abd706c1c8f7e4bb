use serde::{Deserialize, Serialize};

use super::url;
use crate::{Coding, Node};

/// One `Claim.item`.
#[derive(Debug, Clone, Copy)]
pub struct Item<'a> {
    pub node: Node<'a>,
    pub sequence: u32,
}

impl<'a> Item<'a> {
    pub fn service(self) -> Option<Coding<'a>> {
        self.node.get("productOrService")?.codings().next()
    }

    /// The quantity's digits.
    pub fn quantity(self) -> Option<&'a str> {
        self.node.at(&["quantity", "value"])?.as_number()
    }

    pub fn dates(self) -> Option<Dates> {
        Dates::read(self.node.choice("serviced")?)
    }

    /// The code of an extension whose value is a CodeableConcept.
    pub fn extension_code(self, url: &str) -> Option<&'a str> {
        self.node.extension_value(url)?.code()
    }

    pub fn trace_numbers(self) -> impl Iterator<Item = &'a str> {
        trace_numbers(self.node)
    }

    pub fn is_cancelled(self) -> bool {
        self.node.extension_value(url::INFO_CANCELLED).and_then(Node::as_bool) == Some(true)
            || is_cancellation(self.node)
    }
}

/// Whether a Claim or an item has the certification type "cancel".
pub(super) fn is_cancellation(owner: Node<'_>) -> bool {
    owner.extension_value(url::CERTIFICATION_TYPE).and_then(Node::code) == Some("3")
}

pub(super) fn trace_numbers(item: Node<'_>) -> impl Iterator<Item = &str> {
    item.extensions(url::ITEM_TRACE_NUMBER)
        .filter_map(|trace| trace.str_at(&["valueIdentifier", "value"]))
}

/// The authorization and administration reference numbers on a Claim, an answer or an item.
pub(super) fn reference_numbers(owner: Node<'_>) -> impl Iterator<Item = &str> {
    let numbers = owner.extensions(url::AUTHORIZATION_NUMBER);
    let numbers = numbers.chain(owner.extensions(url::ADMINISTRATION_REFERENCE_NUMBER));
    numbers.filter_map(|number| number.str("valueString"))
}

/// A range of days as FHIR writes them; either end may be open, or as coarse as a year.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dates {
    pub start: Option<String>,
    pub end: Option<String>,
}

impl Dates {
    /// Reads a date, a dateTime or a Period.
    pub fn read(value: Node<'_>) -> Option<Self> {
        let day = |end| {
            let text = value.as_str().or_else(|| value.str(end))?;
            text.split('T').next().map(str::to_owned)
        };
        Some(Self { start: day("start"), end: day("end") })
            .filter(|dates| *dates != Self::default())
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let in_order = |start: &Option<String>, end: &Option<String>| {
            let ends = start.as_ref().zip(end.as_ref());
            ends.is_none_or(|(start, end)| start <= end || start.starts_with(end.as_str()))
        };
        in_order(&self.start, &other.end) && in_order(&other.start, &self.end)
    }
}
