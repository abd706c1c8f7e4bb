use serde::Serialize;
use utoipa::ToSchema;

/// A fault in one field.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[non_exhaustive]
pub struct FieldIssue {
    /// Where the fault is. An answer is named `questionnaireResponse.<linkId>`.
    #[schema(example = "providers[0].npi")]
    pub field: String,
    #[schema(example = "invalid_format")]
    pub code: &'static str,
    pub message: String,
}

impl FieldIssue {
    pub fn new(field: impl Into<String>, code: &'static str, message: impl Into<String>) -> Self {
        Self { field: field.into(), code, message: message.into() }
    }
}

/// Why case data was not taken. Nothing of it is kept.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Invalid(Vec<FieldIssue>),
    /// Answers to questions that the other answers switch off.
    NotEnabled(Vec<FieldIssue>),
}

impl From<Vec<FieldIssue>> for Refusal {
    fn from(issues: Vec<FieldIssue>) -> Self {
        Self::Invalid(issues)
    }
}
