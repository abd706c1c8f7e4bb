//! The members of a template file. Those that are FHIR are read from the document, not from here.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::shape::{Day, Line, Loinc, Paragraphs, ServiceCode, Uri, X12Code};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Definition {
    pub id: Line,
    pub version: Line,
    pub title: Line,
    /// Payer ids, or `*`.
    #[schema(min_items = 1)]
    pub payers: Vec<Line>,
    #[serde(default)]
    pub plans: Vec<Line>,
    /// Without any, the template takes every service that no other one takes.
    pub services: Vec<CoveredService>,
    /// X12 element 1365; medical care if absent.
    pub service_type: Option<X12Code>,
    /// X12 element 1525; a health services review if absent.
    pub request_type: Option<X12Code>,
    pub source_form: Option<SourceForm>,
    #[serde(default)]
    pub context_requirements: Vec<ContextDefinition>,
    #[serde(default)]
    pub documents: Vec<DocumentDefinition>,
    #[serde(rename = "questionnaire")]
    #[schema(value_type = Object)]
    _questionnaire: IgnoredAny,
}

/// A service that a template is for.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CoveredService {
    pub code: ServiceCode,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<Line>,
}

/// The payer's own form or policy that a template was made from.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub struct SourceForm {
    pub name: Line,
    pub publisher: Option<Line>,
    pub revision: Option<Line>,
    pub effective_date: Option<Day>,
    pub url: Option<Uri>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct ContextDefinition {
    pub field: String,
    pub reason: Option<Line>,
    #[serde(default, rename = "enableWhen")]
    #[schema(value_type = Vec<Object>)]
    _enable_when: IgnoredAny,
    #[serde(default, rename = "enableBehavior")]
    #[schema(value_type = String)]
    _enable_behavior: IgnoredAny,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct DocumentDefinition {
    pub id: Line,
    pub title: Line,
    pub description: Option<Paragraphs>,
    #[serde(default)]
    pub required: bool,
    pub loinc: Option<Loinc>,
    /// X12 element 755.
    pub report_type: Option<X12Code>,
    #[serde(default, rename = "enableWhen")]
    #[schema(value_type = Vec<Object>)]
    _enable_when: IgnoredAny,
    #[serde(default, rename = "enableBehavior")]
    #[schema(value_type = String)]
    _enable_behavior: IgnoredAny,
}
