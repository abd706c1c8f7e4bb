use actix_web::HttpRequest;
use pasgate_forms::case::{Coverage, Diagnosis, Locations, Provider, RequestedBy, Service};
use pasgate_forms::questionnaire::QuestionnaireResponse;
use pasgate_forms::readiness::{ContextRequirement, QuestionState, RequirementGroup};
use pasgate_forms::template::{DocumentGuidance, SourceForm};
use pasgate_forms::{FieldIssue, Template};
use pasgate_operations::workflow::Dossier;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::attachment::{Attachment, FhirAttachment};
use super::{AuthorizationSummary, Links};
use crate::guard::Authorized;

/// For an authorization that came as a Bundle, the members of the form are null or empty.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Authorization {
    #[serde(flatten)]
    summary: AuthorizationSummary,
    #[serde(flatten)]
    #[schema(inline)]
    data: FormData,
    /// The data was changed after the payer got the request. A decision is about what was sent,
    /// which `decisionDetails` and the artifacts show.
    has_unsubmitted_changes: bool,
    /// What blocks submission.
    validation_issues: Vec<FieldIssue>,
    attachments: Vec<Attachment>,
    fhir_attachments: Vec<FhirAttachment>,
    /// A FHIR R4 Questionnaire, fixed when the authorization was created.
    #[schema(value_type = Option<Object>)]
    questionnaire: Option<Box<RawValue>>,
    supporting_documentation_guidance: Vec<DocumentGuidance>,
    context_requirements: Vec<ContextRequirement>,
    question_states: Vec<QuestionState>,
    active_requirement_groups: Vec<RequirementGroup>,
    source_form: Option<SourceForm>,
    provenance: Option<Provenance>,
}

#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct FormData {
    coverage: Option<Coverage>,
    requested_by: Option<RequestedBy>,
    providers: Vec<Provider>,
    locations: Option<Locations>,
    services: Vec<Service>,
    diagnoses: Vec<Diagnosis>,
    questionnaire_response: Option<QuestionnaireResponse>,
    notes: Option<String>,
}

/// The template that the questionnaire is from.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Provenance {
    template_id: String,
    template_version: String,
    title: String,
}

impl Authorization {
    pub fn of(client: &Authorized, request: &HttpRequest, dossier: Dossier) -> Self {
        let (links, validation_issues) = (Links::of(request), dossier.validation_issues());
        let has_unsubmitted_changes = dossier.has_unsubmitted_changes;
        let Dossier { case, data, template, readiness, attachments, fhir_attachments, .. } =
            dossier;
        let (template, readiness) = (template.as_deref(), readiness.unwrap_or_default());
        Self {
            summary: AuthorizationSummary::of(client.gateway(), &case, data.as_ref()),
            data: data.map_or_else(FormData::default, |data| FormData {
                coverage: Some(data.coverage),
                requested_by: Some(data.requested_by),
                providers: data.providers,
                locations: Some(data.locations),
                services: data.services,
                diagnoses: data.diagnoses,
                questionnaire_response: Some(data.questionnaire_response),
                notes: data.notes.as_deref().map(Into::into),
            }),
            has_unsubmitted_changes,
            validation_issues,
            attachments: attachments
                .into_iter()
                .map(|one| Attachment::of(&links, &case, one))
                .collect(),
            fhir_attachments: fhir_attachments
                .iter()
                .map(|one| FhirAttachment::of(&links, &case, one))
                .collect(),
            questionnaire: template
                .and_then(|one| RawValue::from_string(one.fhir_questionnaire().raw().into()).ok()),
            supporting_documentation_guidance: template
                .map(Template::document_guidance)
                .unwrap_or_default(),
            context_requirements: readiness.context_requirements,
            question_states: readiness.question_states,
            active_requirement_groups: readiness.active_requirement_groups,
            source_form: template.and_then(Template::source_form).cloned(),
            provenance: template.map(|template| Provenance {
                template_id: template.id().into(),
                template_version: template.version().into(),
                title: template.title().into(),
            }),
        }
    }
}
