//! What is asked for, and why.

use pasgate_model::pas::url::system;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::shape::{Day, DiagnosisCode, Line, Modifier, ServiceCode};

/// One line of the request.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Service {
    /// It selects the template, so it cannot change.
    pub code: ServiceCode,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<Line>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(max_items = 4)]
    pub modifiers: Vec<Modifier>,
    /// 1 if absent.
    #[schema(minimum = 1, maximum = 99999)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<u32>,
    /// `units` if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<ServiceUnit>,
    /// The day of the service, or the first day of a course.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_date: Option<Day>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_date: Option<Day>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ServiceUnit {
    #[default]
    Units,
    Visits,
    Days,
    Hours,
    Months,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct Diagnosis {
    pub code: DiagnosisCode,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<Line>,
}

impl ServiceCode {
    /// The name and URL of the code system, which the form of a code gives away.
    pub(crate) fn system(&self) -> (&'static str, &'static str) {
        match self.len() {
            5 if self.starts_with(|first: char| first.is_ascii_digit()) => ("CPT", system::CPT),
            5 => ("HCPCS", system::HCPCS),
            7 => ("ICD-10-PCS", "http://www.cms.gov/Medicare/Coding/ICD10"),
            _ => ("NDC", "http://hl7.org/fhir/sid/ndc"),
        }
    }
}

impl ServiceUnit {
    /// The word, and the code in X12 element 673.
    pub(crate) fn word_and_code(self) -> (&'static str, &'static str) {
        match self {
            Self::Units => ("units", "FL"),
            Self::Visits => ("visits", "VS"),
            Self::Days => ("days", "DY"),
            Self::Hours => ("hours", "HS"),
            Self::Months => ("months", "MN"),
        }
    }
}
