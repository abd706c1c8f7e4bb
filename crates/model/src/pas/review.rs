//! A payer's decision on one item, or on the whole Claim.

use serde::{Deserialize, Serialize};

use super::url::{self, system};
use super::write::{concept, extension};
use crate::{Json, Node, json};

/// The meaning of an X12 action code (HCR01).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    Approved,
    PartlyApproved,
    Denied,
    Pended,
    Modified,
    Cancelled,
    ContactPayer,
    NotRequired,
    /// A code that is not known, which is never taken for a decision.
    Unknown,
}

const ACTIONS: [(Action, &str, &str); 8] = [
    (Action::Approved, "A1", "approved"),
    (Action::PartlyApproved, "A2", "partly_approved"),
    (Action::Denied, "A3", "denied"),
    (Action::Pended, "A4", "pended"),
    (Action::Modified, "A6", "modified"),
    (Action::Cancelled, "C", "cancelled"),
    (Action::ContactPayer, "CT", "contact_payer"),
    (Action::NotRequired, "NA", "not_required"),
];

impl Action {
    pub fn of_code(code: &str) -> Self {
        ACTIONS.iter().find(|row| row.1 == code).map_or(Self::Unknown, |row| row.0)
    }

    /// A name in snake case, for JSON.
    pub fn name(self) -> &'static str {
        ACTIONS.iter().find(|row| row.0 == self).map_or("unknown", |row| row.2)
    }

    /// The service may go ahead, at least in part.
    pub fn grants(self) -> bool {
        matches!(self, Self::Approved | Self::PartlyApproved | Self::Modified | Self::NotRequired)
    }

    /// The payer has not decided.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Pended | Self::ContactPayer | Self::Unknown)
    }
}

/// Why the payer decided as it did (HCR03).
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reason {
    pub code: Option<String>,
    pub text: Option<String>,
}

/// The content of a `reviewAction` extension.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Review {
    /// The X12 action code.
    pub code: String,
    /// The authorization number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reasons: Vec<Reason>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second_opinion: Option<bool>,
}

impl Review {
    pub fn new(code: impl Into<String>) -> Self {
        Self { code: code.into(), ..Self::default() }
    }

    pub fn action(&self) -> Action {
        Action::of_code(&self.code)
    }

    /// The review in the `adjudication` of an item or of a ClaimResponse. Reviews that disagree
    /// count as pended.
    pub fn read(owner: Node<'_>) -> Option<Self> {
        let holders = owner.list("adjudication").chain([owner]);
        let mut reviews = holders
            .flat_map(|holder| holder.extensions(url::REVIEW_ACTION))
            .filter_map(Self::read_extension);
        let first = reviews.next()?;
        Some(if reviews.all(|other| other.code == first.code) { first } else { Self::new("A4") })
    }

    fn read_extension(review: Node<'_>) -> Option<Self> {
        let action = review.extension_value(url::REVIEW_ACTION_CODE)?;
        let reasons = review.extensions("reasonCode").filter_map(|reason| reason.choice("value"));
        Some(Self {
            code: action.code_in(system::X12_ACTION).or(action.code())?.to_owned(),
            number: review.extension_value("number").and_then(Node::as_str).map(str::to_owned),
            reasons: reasons.map(Reason::read).collect(),
            second_opinion: review
                .extension_value("secondSurgicalOpinionFlag")
                .and_then(Node::as_bool),
        })
    }
}

impl Reason {
    pub(super) fn read(concept: Node<'_>) -> Self {
        let coding = concept.codings().next();
        Self {
            code: coding.map(|coding| coding.code.to_owned()),
            text: concept
                .str("text")
                .or(coding.and_then(|coding| coding.display))
                .map(str::to_owned),
        }
    }

    pub(super) fn to_concept(&self, system: &'static str) -> Json<'static> {
        let coded = self.code.clone().map(|code| concept(system, code));
        coded.unwrap_or_default().with("text", self.text.clone())
    }
}

/// The `adjudication` list of an item. Without a review it states no decision.
pub(super) fn adjudication(review: Option<&Review>) -> Json<'static> {
    let review = review.map(|review| {
        let reasons = review.reasons.iter().map(|reason| {
            extension(
                "reasonCode",
                "valueCodeableConcept",
                reason.to_concept(system::X12_DECISION_REASON),
            )
        });
        let action = concept(system::X12_ACTION, review.code.clone());
        json!({
            "url": url::REVIEW_ACTION,
            "extension": [
                extension("number", "valueString", review.number.clone()),
                extension(url::REVIEW_ACTION_CODE, "valueCodeableConcept", action),
                ..reasons,
                extension("secondSurgicalOpinionFlag", "valueBoolean", review.second_opinion),
            ],
        })
    });
    json!([{ "extension": [review], "category": concept(system::ADJUDICATION, "submitted") }])
}
