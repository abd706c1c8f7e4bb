//! The people, organizations and places of a case.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::shape::{Day, Email, Line, Npi, Phone, PlaceOfService, PostalCode, State, TaxId};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Patient {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_name: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub middle_name: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_name: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub birth_date: Option<Day>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gender: Option<Gender>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub medical_record_number: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<Phone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Gender {
    Female,
    Male,
    Other,
    Unknown,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Address {
    pub line1: Line,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line2: Option<Line>,
    pub city: Line,
    pub state: State,
    pub postal_code: PostalCode,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Coverage {
    /// An id from `GET /v1/payers`. It selects the template, so it cannot change.
    pub payer_id: Line,
    /// The payer's name or number for the plan. It selects the template, so it cannot change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan_id: Option<Line>,
    /// The patient's number with the payer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member_id: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_number: Option<Line>,
    /// What the patient is to the subscriber; `self` if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relationship: Option<Relationship>,
    /// The policy holder, if that is not the patient.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subscriber: Option<Subscriber>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Relationship {
    #[serde(rename = "self")]
    Subscriber,
    Spouse,
    Child,
    Other,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Subscriber {
    pub first_name: Line,
    pub last_name: Line,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub birth_date: Option<Day>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gender: Option<Gender>,
    /// Needed only if it differs from `coverage.memberId`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member_id: Option<Line>,
}

/// The organization that asks, and whom the payer can call there.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct RequestedBy {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub organization_name: Option<Line>,
    /// One of the organizations that the token may act for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub npi: Option<Npi>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tax_id: Option<TaxId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact_name: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<Phone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fax: Option<Phone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<Email>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
}

/// A clinician.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Provider {
    pub role: ProviderRole,
    pub npi: Npi,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_name: Option<Line>,
    pub last_name: Line,
    /// `requestedBy.phone` if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<Phone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fax: Option<Phone>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ProviderRole {
    Ordering,
    Rendering,
    Referring,
    Attending,
    Operating,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Locations {
    /// Where the service will take place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub servicing: Option<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub referring: Option<Location>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Location {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Line>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub npi: Option<Npi>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place_of_service: Option<PlaceOfService>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<Phone>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
}

impl Gender {
    pub(crate) fn code(self) -> &'static str {
        match self {
            Self::Female => "female",
            Self::Male => "male",
            Self::Other => "other",
            Self::Unknown => "unknown",
        }
    }
}

impl Coverage {
    pub(crate) fn is_of_dependent(&self) -> bool {
        self.relationship.is_some_and(|relationship| relationship != Relationship::Subscriber)
    }
}

impl Relationship {
    /// The code in FHIR, and in X12 element 1069.
    pub(crate) fn codes(self) -> (&'static str, &'static str) {
        match self {
            Self::Subscriber => ("self", "18"),
            Self::Spouse => ("spouse", "01"),
            Self::Child => ("child", "19"),
            Self::Other => ("other", "G8"),
        }
    }
}

impl ProviderRole {
    /// The name on a form, and the code in X12 element 98.
    pub(crate) fn label_and_code(self) -> (&'static str, &'static str) {
        match self {
            Self::Ordering => ("Ordering provider", "DK"),
            Self::Rendering => ("Rendering provider", "SJ"),
            Self::Referring => ("Referring provider", "DN"),
            Self::Attending => ("Attending provider", "71"),
            Self::Operating => ("Operating provider", "72"),
        }
    }
}
