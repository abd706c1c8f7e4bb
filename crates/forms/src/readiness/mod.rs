//! Whether a case can be submitted, and what it still needs.

mod rules;
#[cfg(test)]
mod tests;

use jiff::civil::Date;
use serde::Serialize;
use utoipa::ToSchema;

use crate::questionnaire::{Filled, Kind, field};
use crate::template::DocumentGuidance;
use crate::template::context::{ALWAYS, FOR_A_DEPENDENT};
use crate::{CaseData, FieldIssue, Template};

#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Readiness {
    /// Each one blocks submission.
    pub issues: Vec<FieldIssue>,
    pub context_requirements: Vec<ContextRequirement>,
    pub question_states: Vec<QuestionState>,
    pub active_requirement_groups: Vec<RequirementGroup>,
    pub supporting_document_requests: Vec<DocumentRequest>,
    pub mapping_summary: MappingSummary,
}

/// A field outside the questionnaire that the case needs.
#[derive(Clone, Serialize, ToSchema)]
#[non_exhaustive]
pub struct ContextRequirement {
    pub field: String,
    pub label: String,
    pub reason: Option<String>,
    pub satisfied: bool,
}

/// An item of the questionnaire, given the present answers.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct QuestionState {
    pub link_id: String,
    pub text: Option<String>,
    pub enabled: bool,
    /// False while the item is disabled.
    pub required: bool,
    pub answered: bool,
}

/// An enabled group of the questionnaire.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct RequirementGroup {
    pub link_id: String,
    pub text: Option<String>,
    pub satisfied: bool,
    /// Its required items that have no answer.
    pub missing_link_ids: Vec<String>,
}

/// A document that the present answers call for.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct DocumentRequest {
    #[serde(flatten)]
    pub guidance: DocumentGuidance,
    pub satisfied: bool,
    pub attachment_ids: Vec<String>,
}

/// How much of the form the case fills.
#[derive(Clone, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct MappingSummary {
    pub questions: usize,
    pub enabled_questions: usize,
    pub answered_questions: usize,
    pub missing_answers: usize,
    pub missing_context: usize,
    pub attachments: usize,
}

impl Readiness {
    /// `attached` gives the id and the document type of each attachment.
    pub fn of(
        case: &CaseData,
        template: &Template,
        attached: &[(&str, Option<&str>)],
        today: Date,
    ) -> Self {
        let filled = template.questionnaire().fill(&case.questionnaire_response);
        let context = context_requirements(case, template, &filled);
        let documents = document_requests(template, &filled, attached);
        let all = || 0..filled.items.len();
        let questions = || all().filter(|at| filled.items[*at].is_question());

        let mut issues = Vec::from_iter(context.iter().filter(|one| !one.satisfied).map(|one| {
            FieldIssue::new(&one.field, "missing_context", format!("{} is missing.", one.label))
        }));
        let missing_context = issues.len();
        issues.extend(rules::broken_rules(case, today));
        // A group is reported only if no question in it is.
        let missing = all().filter(|at| filled.is_missing(*at));
        let missing = Vec::from_iter(
            missing.filter(|at| !filled.descendants(*at).any(|at| filled.is_missing(at))),
        );
        issues.extend(missing.iter().map(|at| &filled.items[*at]).map(|item| {
            FieldIssue::new(
                field(&item.link_id),
                "missing_answer",
                format!("Needs an answer: {}", item.label()),
            )
        }));
        let lacking = documents.iter().filter(|one| one.guidance.required && !one.satisfied);
        issues.extend(lacking.map(|one| {
            let DocumentGuidance { id, title, .. } = &one.guidance;
            FieldIssue::new(
                format!("attachments.{id}"),
                "missing_document",
                format!("Needs a document: {title}"),
            )
        }));

        Self {
            issues,
            context_requirements: context,
            question_states: all().map(|at| question_state(&filled, at)).collect(),
            active_requirement_groups: all().filter_map(|at| active_group(&filled, at)).collect(),
            supporting_document_requests: documents,
            mapping_summary: MappingSummary {
                questions: questions().count(),
                enabled_questions: questions().filter(|at| filled.enabled[*at]).count(),
                answered_questions: questions().filter(|at| filled.is_answered(*at)).count(),
                missing_answers: missing.len(),
                missing_context,
                attachments: attached.len(),
            },
        }
    }
}

fn context_requirements(
    case: &CaseData,
    template: &Template,
    filled: &Filled<'_>,
) -> Vec<ContextRequirement> {
    let for_a_dependent = FOR_A_DEPENDENT.iter().filter(|_| case.coverage.is_of_dependent());
    let standing = ALWAYS.iter().chain(for_a_dependent).map(|context| (context, None));
    let own = template.context.iter().zip(&template.definition.context_requirements);
    let own = own.filter(|((_, rule), _)| filled.satisfies(rule));
    let mut all: Vec<ContextRequirement> = Vec::new();
    for (context, reason) in
        standing.chain(own.map(|((context, _), one)| (*context, one.reason.as_deref())))
    {
        if all.iter().all(|earlier| earlier.field != context.field) {
            all.push(ContextRequirement {
                field: context.field.into(),
                label: context.label.into(),
                reason: reason.map(Into::into),
                satisfied: (context.is_given)(case),
            });
        }
    }
    all
}

fn document_requests(
    template: &Template,
    filled: &Filled<'_>,
    attached: &[(&str, Option<&str>)],
) -> Vec<DocumentRequest> {
    let all = template.document_guidance().into_iter().zip(&template.document_rules);
    Vec::from_iter(all.filter(|(_, rule)| filled.satisfies(rule)).map(|(guidance, _)| {
        let own = attached.iter().filter(|(_, kind)| *kind == Some(&guidance.id));
        let attachment_ids = Vec::from_iter(own.map(|(id, _)| id.to_string()));
        DocumentRequest { guidance, satisfied: !attachment_ids.is_empty(), attachment_ids }
    }))
}

fn question_state(filled: &Filled<'_>, at: usize) -> QuestionState {
    let item = &filled.items[at];
    QuestionState {
        link_id: item.link_id.clone(),
        text: item.text.clone(),
        enabled: filled.enabled[at],
        required: filled.enabled[at] && item.required,
        answered: filled.is_answered(at),
    }
}

fn active_group(filled: &Filled<'_>, at: usize) -> Option<RequirementGroup> {
    let item =
        Some(&filled.items[at]).filter(|item| item.kind == Kind::Group && filled.enabled[at])?;
    let missing = filled.descendants(at).filter(|at| filled.is_missing(*at));
    let missing_link_ids = Vec::from_iter(missing.map(|at| filled.items[at].link_id.clone()));
    Some(RequirementGroup {
        link_id: item.link_id.clone(),
        text: item.text.clone(),
        satisfied: missing_link_ids.is_empty() && !filled.is_missing(at),
        missing_link_ids,
    })
}
