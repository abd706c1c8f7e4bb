//! What stands between a clinic's plain JSON and a PAS request: case data, requirement templates,
//! readiness, PDF documents and the Bundle. Nothing here does I/O except [`Templates::load`].

pub mod case;
mod issue;
pub mod pdf;
pub mod questionnaire;
pub mod readiness;
pub mod request;
#[cfg(test)]
mod samples;
pub mod shape;
pub mod template;

pub use case::{CaseData, CasePatch};
pub use issue::{FieldIssue, Refusal};
pub use readiness::Readiness;
pub use template::{Template, TemplateError, Templates};

/// A supporting document of a case.
#[derive(Clone, Copy)]
pub struct Enclosure<'a> {
    /// Stays the same from one submission of the case to the next.
    pub id: &'a str,
    pub title: &'a str,
    pub content_type: &'a str,
    /// The id of the template's guidance that the document answers.
    pub document_type: Option<&'a str>,
    pub content: &'a [u8],
}

/// A case at the moment when its documents or its request are made.
#[derive(Clone, Copy)]
pub struct Submission<'a> {
    pub authorization_id: &'a str,
    pub case: &'a CaseData,
    pub template: &'a Template,
    pub payer_name: &'a str,
    pub enclosures: &'a [Enclosure<'a>],
    pub at: jiff::Timestamp,
}
