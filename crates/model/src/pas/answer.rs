use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::item::reference_numbers;
use super::request::party_ids;
use super::{Action, Dates, Member, Reason, Review, url};
use crate::{Bundle, Entry, Node};

/// A response Bundle: one ClaimResponse, and the resources it refers to.
pub struct Answer<'a> {
    bundle: Bundle<'a>,
    response: Entry<'a>,
}

/// What the payer says of one item.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ItemAnswer {
    pub review: Review,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issued: Option<String>,
    /// When the authorization holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<Dates>,
    /// What is granted in place of what was asked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub grants: Vec<Grant>,
}

/// An `addItem`, or an `itemAuthorizedDetail`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Grant {
    pub service: Option<String>,
    pub quantity: Option<String>,
}

/// One `ClaimResponse.error` (an X12 AAA segment).
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BusinessError {
    pub reason: Reason,
    pub follow_up: Option<String>,
    /// The X12 element, such as `2010C-NM109`.
    pub element: Option<String>,
    /// The FHIRPath in the request.
    pub path: Option<String>,
    pub item_sequence: Option<u32>,
}

impl BusinessError {
    pub fn new(code: &str, text: Option<&str>) -> Self {
        let reason = Reason { code: Some(code.to_owned()), text: text.map(str::to_owned) };
        Self { reason, ..Self::default() }
    }

    /// The payer could not answer just now (AAA03 42 or 80), and does not forbid sending again.
    pub fn is_temporary(&self) -> bool {
        matches!(self.reason.code.as_deref(), Some("42" | "80"))
            && !matches!(self.follow_up.as_deref(), Some("N" | "Y" | "C"))
    }

    /// The payer says that its answer will follow.
    pub fn promises_answer(&self) -> bool {
        self.follow_up.as_deref() == Some("Y")
    }
}

impl<'a> Answer<'a> {
    /// Reads a response Bundle, bare or as the one resource of a Parameters. The error holds no
    /// content of the answer.
    pub fn read(node: Node<'a>) -> Result<Self, &'static str> {
        let node = node.unwrap_parameters();
        if !node.is_resource("Bundle") {
            return Err("it is not a Bundle");
        }
        let bundle = Bundle::new(node);
        let responses =
            bundle.entries().iter().filter(|entry| entry.resource.is_resource("ClaimResponse"));
        match responses.copied().collect::<Vec<_>>()[..] {
            [] => Err("it holds no ClaimResponse"),
            [response]
                if matches!(
                    response.resource.str("status"),
                    Some("draft" | "entered-in-error")
                ) =>
            {
                Err("its ClaimResponse is a draft or was entered in error")
            }
            [response] => Ok(Self { bundle, response }),
            _ => Err("it holds several ClaimResponses"),
        }
    }

    pub fn bundle(&self) -> &Bundle<'a> {
        &self.bundle
    }

    pub fn response(&self) -> Node<'a> {
        self.response.resource
    }

    pub fn response_entry(&self) -> Entry<'a> {
        self.response
    }

    pub fn member(&self) -> Member {
        let patient = self.bundle.follow(self.response(), &["patient"]);
        Member::read(patient.or(self.response().get("patient")), None)
    }

    pub fn requester_ids(&self) -> Vec<&'a str> {
        party_ids(&self.bundle, self.response().get("requestor"))
    }

    /// The decision on the Claim as a whole, which holds for each item without its own.
    pub fn claim_review(&self) -> Option<ItemAnswer> {
        let response = self.response();
        let mut review = match (Review::read(response), response.str("outcome")) {
            _ if response.str("status") == Some("cancelled") => Review::new("C"),
            (Some(review), _) => review,
            (None, Some("queued")) => Review::new("A4"),
            (None, _) => return None,
        };
        review.number = review.number.or(response.str("preAuthRef").map(str::to_owned));
        let period = response.get("preAuthPeriod").and_then(Dates::read);
        Some(ItemAnswer { review, period, ..ItemAnswer::default() })
    }

    /// The items that have a decision of their own, by sequence.
    pub fn items(&self) -> BTreeMap<u32, ItemAnswer> {
        let mut items = BTreeMap::new();
        if self.response().str("status") == Some("cancelled") {
            return items;
        }
        for item in self.response().list("item") {
            if let Some((sequence, answer)) = self.read_item(item) {
                let known = items.entry(sequence).or_insert_with(|| answer.clone());
                if known.review.code != answer.review.code {
                    known.review = Review::new("A4");
                }
            }
        }
        for added in self.response().list("addItem") {
            if let Some((sequence, answer)) = self.read_item(added) {
                merge_added(items.entry(sequence).or_insert_with(|| answer.clone()), answer, added);
            }
        }
        items
    }

    fn read_item(&self, item: Node<'a>) -> Option<(u32, ItemAnswer)> {
        let mut review = Review::read(item)?;
        if review.action().grants() && review.number.is_none() {
            review.number = self.response().str("preAuthRef").map(str::to_owned);
        }
        let period = item
            .extension_value(url::ITEM_PRE_AUTH_PERIOD)
            .or(self.response().get("preAuthPeriod"));
        let detail = item
            .extension(url::ITEM_AUTHORIZED_DETAIL)
            .filter(|_| review.action() == Action::Modified);
        let grant = detail.map(|detail| {
            Grant::read(
                detail.extension_value("productOrServiceCode"),
                detail.extension_value("quantity"),
            )
        });
        let answer = ItemAnswer {
            review,
            issued: item
                .extension_value(url::ITEM_PRE_AUTH_ISSUE_DATE)
                .and_then(Node::as_str)
                .map(str::to_owned),
            period: period.and_then(Dates::read),
            grants: grant.into_iter().collect(),
        };
        Some((item.at(&["itemSequence"])?.as_u32()?, answer))
    }

    pub fn is_error(&self) -> bool {
        self.response().str("outcome") == Some("error")
    }

    pub fn errors(&self) -> Vec<BusinessError> {
        let read = |error: Node<'_>| {
            let text = |value: Option<Node<'_>>| value.and_then(Node::as_str).map(str::to_owned);
            let element = error.extension(url::ERROR_ELEMENT);
            BusinessError {
                reason: error.get("code").map(Reason::read).unwrap_or_default(),
                follow_up: error
                    .extension_value(url::ERROR_FOLLOWUP_ACTION)
                    .and_then(Node::code)
                    .map(str::to_owned),
                element: text(element.and_then(|element| {
                    element.choice("value").or(element.extension_value("error"))
                })),
                path: text(error.extension_value(url::ERROR_PATH)),
                item_sequence: error.get("itemSequence").and_then(Node::as_u32),
            }
        };
        self.response().list("error").map(read).collect()
    }

    pub fn notes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let notes = self.response().list("processNote").filter_map(|note| note.str("text"));
        self.response().str("disposition").into_iter().chain(notes)
    }

    /// The payer's own number for a case that it has not authorized (X12 REF NT).
    pub fn administration_number(&self) -> Option<&'a str> {
        self.holders().find_map(|holder| {
            holder.extension_value(url::ADMINISTRATION_REFERENCE_NUMBER)?.as_str()
        })
    }

    /// Every number by which the payer names this authorization.
    pub fn reference_numbers(&self) -> Vec<String> {
        let issued = self.holders().filter_map(|holder| Review::read(holder)?.number);
        let named =
            self.holders().flat_map(reference_numbers).chain(self.response().str("preAuthRef"));
        let mut numbers: Vec<_> = issued.chain(named.map(str::to_owned)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    fn holders(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let response = self.response();
        [response].into_iter().chain(response.list("item")).chain(response.list("addItem"))
    }
}

/// An added line beside a denied one is how X12 writes a modification.
fn merge_added(item: &mut ItemAnswer, added: ItemAnswer, node: Node<'_>) {
    let (own, other) = (item.review.action(), added.review.action());
    if other.is_open() && !own.is_open() {
        item.review = added.review;
    } else if other.grants() {
        if own == Action::Denied {
            item.review.code = "A6".to_owned();
        }
        item.review.number = item.review.number.take().or(added.review.number);
        item.period = item.period.take().or(added.period);
        let grant = Grant::read(node.get("productOrService"), node.get("quantity"));
        if !item.grants.contains(&grant) {
            item.grants.push(grant);
        }
    }
}

impl Grant {
    fn read(service: Option<Node<'_>>, quantity: Option<Node<'_>>) -> Self {
        Self {
            service: service.and_then(Node::code).map(str::to_owned),
            quantity: quantity
                .and_then(|quantity| quantity.get("value")?.as_number())
                .map(str::to_owned),
        }
    }
}
