use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_forms::FieldIssue;
use pasgate_forms::readiness::{
    ContextRequirement, DocumentRequest, MappingSummary, QuestionState, RequirementGroup,
};
use pasgate_operations::workflow::{Download, PreviewDocument};
use serde::Serialize;
use utoipa::ToSchema;

use super::READ_DOCUMENTS;
use super::http::{Answer, case_id, download};
use super::views::Links;
use super::{Api, READ};
use crate::error::Code;
use crate::guard::Authorized;

/// Whether the authorization can be submitted, and what would be sent.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Preview {
    submittable: bool,
    validation_issues: Vec<FieldIssue>,
    /// What the PDFs cannot show. It does not block submission.
    warnings: Vec<FieldIssue>,
    context_requirements: Vec<ContextRequirement>,
    question_states: Vec<QuestionState>,
    active_requirement_groups: Vec<RequirementGroup>,
    supporting_document_requests: Vec<DocumentRequest>,
    mapping_summary: MappingSummary,
    documents: PreviewDocuments,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PreviewDocuments {
    filled_form: DraftDocument,
    /// The cover sheet, the form and the attachments.
    draft_packet: DraftDocument,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DraftDocument {
    file_name: String,
    content_type: String,
    /// Always shows the authorization as it is then, for as long as it can be previewed.
    download_url: String,
}

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::POST,
        "/v1/prior-auth/authorizations/{authorizationId}/preview",
        READ,
        preview,
        |operation| {
            operation
                .named(
                    "previewAuthorization",
                    "Check an authorization and render its drafts, without changing it",
                )
                .answers::<Preview>(200, "What is missing, and the documents.")
                .errors(&[Code::NotPreviewable]);
        },
    );
    let path = "/v1/prior-auth/authorizations/{authorizationId}/preview/filled-form";
    api.add(
        Method::GET,
        path,
        READ_DOCUMENTS,
        |client, request| draft(client, request, PreviewDocument::FilledForm),
        |operation| {
            operation
                .named("downloadDraftForm", "Download the draft of the form")
                .answers_bytes("application/pdf")
                .errors(&[Code::NotPreviewable]);
        },
    );
    let path = "/v1/prior-auth/authorizations/{authorizationId}/preview/draft-packet";
    api.add(
        Method::GET,
        path,
        READ_DOCUMENTS,
        |client, request| draft(client, request, PreviewDocument::DraftPacket),
        |operation| {
            operation
                .named("downloadDraftPacket", "Download the draft of the packet")
                .answers_bytes("application/pdf")
                .errors(&[Code::NotPreviewable]);
        },
    );
}

async fn preview(client: Authorized, request: HttpRequest) -> Answer {
    let id = case_id(&request);
    let preview = client.gateway().preview(&client.caller, id).await?;
    let document = |rendered: Download, name: &str| DraftDocument {
        file_name: rendered.file_name,
        content_type: rendered.content_type,
        download_url: Links::of(&request).case(id, &format!("/preview/{name}")),
    };
    let validation_issues = preview.dossier.validation_issues();
    let readiness = preview.dossier.readiness.unwrap_or_default();
    let preview = Preview {
        submittable: preview.is_submittable,
        validation_issues,
        warnings: preview.warnings,
        context_requirements: readiness.context_requirements,
        question_states: readiness.question_states,
        active_requirement_groups: readiness.active_requirement_groups,
        supporting_document_requests: readiness.supporting_document_requests,
        mapping_summary: readiness.mapping_summary,
        documents: PreviewDocuments {
            filled_form: document(preview.filled_form, "filled-form"),
            draft_packet: document(preview.draft_packet, "draft-packet"),
        },
    };
    Ok(HttpResponse::Ok().json(preview))
}

async fn draft(client: Authorized, request: HttpRequest, document: PreviewDocument) -> Answer {
    let preview = client.gateway().preview(&client.caller, case_id(&request)).await?;
    Ok(download(preview.into_document(document)))
}
