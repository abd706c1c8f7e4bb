//! Findings about a resource, and the OperationOutcome that carries them.

use serde::{Deserialize, Serialize};

use crate::{Json, json};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Information,
}

impl Severity {
    pub fn code(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Information => "information",
        }
    }
}

/// One `OperationOutcome.issue`. Its text may quote patient data: never log it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Issue {
    pub severity: Severity,
    /// A code of FHIR's IssueType.
    pub code: &'static str,
    /// What is wrong and how to mend it.
    pub message: String,
    /// The FHIRPath of the element.
    pub expression: Option<String>,
}

impl Issue {
    pub fn new(severity: Severity, code: &'static str, message: impl Into<String>) -> Self {
        Self { severity, code, message: message.into(), expression: None }
    }

    pub fn error(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, code, message)
    }

    pub fn information(message: impl Into<String>) -> Self {
        Self::new(Severity::Information, "informational", message)
    }

    #[must_use]
    pub fn at(mut self, expression: impl Into<String>) -> Self {
        self.expression = Some(expression.into());
        self
    }

    pub fn to_json(&self) -> Json<'_> {
        json!({
            "severity": self.severity.code(),
            "code": self.code,
            "diagnostics": &self.message,
            "expression": [self.expression.as_ref()],
        })
    }
}

pub fn operation_outcome(issues: &[Issue]) -> Json<'_> {
    json!({ "resourceType": "OperationOutcome", "issue": [..issues.iter().map(Issue::to_json)] })
}
