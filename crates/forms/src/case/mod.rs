//! The data of a case, as a clinic sends it. No type here is `Debug`: all of it is patient data.

mod parties;
mod patch;
mod service;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use parties::*;
pub use patch::CasePatch;
pub use service::*;

use crate::questionnaire::QuestionnaireResponse;
use crate::shape::{Line, Paragraphs};
use crate::{Refusal, Template};

/// A request for prior authorization. Only `coverage.payerId` and `services` are needed to create
/// one; the authorization then lists what is missing.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(example = CaseData::example)]
#[non_exhaustive]
pub struct CaseData {
    /// Your own number for the case. It is not sent to the payer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external_id: Option<Line>,
    #[serde(default)]
    pub urgency: Urgency,
    #[serde(default)]
    pub patient: Patient,
    pub coverage: Coverage,
    #[serde(default)]
    pub requested_by: RequestedBy,
    #[serde(default)]
    #[schema(max_items = 14)]
    pub providers: Vec<Provider>,
    #[serde(default)]
    pub locations: Locations,
    #[schema(min_items = 1, max_items = 50)]
    pub services: Vec<Service>,
    /// The principal diagnosis comes first.
    #[serde(default)]
    #[schema(max_items = 12)]
    pub diagnoses: Vec<Diagnosis>,
    #[serde(default)]
    pub questionnaire_response: QuestionnaireResponse,
    /// A message for the payer's reviewer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notes: Option<Paragraphs>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Urgency {
    #[default]
    Standard,
    Expedited,
}

impl CaseData {
    /// A complete case for the sandbox's lumbar MRI template, about a synthetic patient.
    pub fn example() -> serde_json::Value {
        serde_json::from_str(include_str!("example.json")).expect("the example is JSON")
    }

    /// A new case: checks the answers that came with it, and adds the template's initial ones.
    pub fn opened(mut self, template: &Template) -> Result<Self, Refusal> {
        let questionnaire = template.questionnaire();
        self.questionnaire_response =
            questionnaire.merge(&questionnaire.initial(), &self.questionnaire_response)?;
        Ok(self)
    }
}
