//! What a payer requires for a service: questions, context and documents.

mod catalog;
pub(crate) mod context;
mod definition;

use std::collections::HashSet;

use pasgate_model::{Document, Node};
use serde::Serialize;
use utoipa::ToSchema;

pub use catalog::{TemplateError, Templates};
pub use definition::{CoveredService, SourceForm};

use crate::questionnaire::{Questionnaire, Rule};
use crate::shape;
use context::Context;
use definition::{Definition, DocumentDefinition};

pub struct Template {
    document: Document,
    pub(crate) definition: Definition,
    questionnaire: Questionnaire,
    /// Parallel to the definition's context requirements.
    pub(crate) context: Vec<(&'static Context, Rule)>,
    /// Parallel to the definition's documents.
    pub(crate) document_rules: Vec<Rule>,
}

/// A kind of document that the payer wants, or may want, with this service.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct DocumentGuidance {
    /// Give it as `documentType` when you attach such a document.
    pub id: String,
    pub title: String,
    pub description: Option<String>,
    /// Whether the case cannot be submitted while the document is asked for and missing.
    pub required: bool,
    /// Whether it is asked for only with certain answers.
    pub conditional: bool,
    pub loinc: Option<String>,
}

impl Template {
    /// Reads a template that holds its Questionnaire, such as the [`source`](Self::source) of another.
    pub fn parse(bytes: impl Into<Vec<u8>>) -> Result<Self, String> {
        let document = Document::parse(bytes.into()).map_err(|error| error.to_string())?;
        let value = serde_json::from_str(document.text()).map_err(|error| error.to_string())?;
        let definition: Definition = shape::read(value).map_err(|issues| {
            let issues = issues.iter().map(|issue| format!("{}: {}", issue.field, issue.message));
            Vec::from_iter(issues).join(" ")
        })?;
        let root = document.root();
        let questionnaire = Questionnaire::read(root.get("questionnaire").unwrap_or(root))
            .map_err(|why| format!("questionnaire: {why}"))?;
        let rules = |member: &str| -> Result<Vec<Rule>, String> {
            let rule = |(at, node)| {
                Rule::read(node, &questionnaire).map_err(|why| format!("{member}[{at}]: {why}"))
            };
            root.list(member).enumerate().map(rule).collect()
        };
        let fields = definition.context_requirements.iter().map(|one| Context::named(&one.field));
        let fields = fields.collect::<Result<Vec<_>, _>>()?;
        let context = fields.into_iter().zip(rules("contextRequirements")?).collect();
        let document_rules = rules("documents")?;
        let mut ids = HashSet::new();
        if let Some(twin) = definition.documents.iter().find(|one| !ids.insert(&*one.id)) {
            return Err(format!("two documents have the id {:?}", &*twin.id));
        }
        Ok(Self { document, definition, questionnaire, context, document_rules })
    }

    /// The whole template as JSON. A case keeps it, so that later edits of the file leave it alone.
    pub fn source(&self) -> &str {
        self.document.text()
    }

    pub fn id(&self) -> &str {
        &self.definition.id
    }

    pub fn version(&self) -> &str {
        &self.definition.version
    }

    pub fn title(&self) -> &str {
        &self.definition.title
    }

    /// Empty if the template is for every plan.
    pub fn plans(&self) -> impl Iterator<Item = &str> {
        self.definition.plans.iter().map(|plan| &**plan)
    }

    /// Empty if the template is for every service.
    pub fn services(&self) -> &[CoveredService] {
        &self.definition.services
    }

    pub fn source_form(&self) -> Option<&SourceForm> {
        self.definition.source_form.as_ref()
    }

    /// The Questionnaire resource as it was written.
    pub fn fhir_questionnaire(&self) -> Node<'_> {
        self.document.root().get("questionnaire").expect("a template has a questionnaire")
    }

    pub fn document_guidance(&self) -> Vec<DocumentGuidance> {
        let documents = self.definition.documents.iter().zip(&self.document_rules);
        Vec::from_iter(documents.map(|(document, rule)| DocumentGuidance {
            id: document.id.to_string(),
            title: document.title.to_string(),
            description: document.description.as_deref().map(Into::into),
            required: document.required,
            conditional: rule.is_conditional(),
            loinc: document.loinc.as_deref().map(Into::into),
        }))
    }

    pub(crate) fn questionnaire(&self) -> &Questionnaire {
        &self.questionnaire
    }

    pub(crate) fn document(&self, id: Option<&str>) -> Option<&DocumentDefinition> {
        self.definition.documents.iter().find(|document| Some(&*document.id) == id)
    }

    /// The clinic's words for a service, or else the template's.
    pub(crate) fn describe<'a>(&'a self, service: &'a crate::case::Service) -> Option<&'a str> {
        let covered = self.services().iter().find(|covered| covered.code == service.code);
        service.description.as_deref().or_else(|| covered?.description.as_deref())
    }
}
