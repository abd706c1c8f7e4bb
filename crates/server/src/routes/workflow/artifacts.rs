use actix_web::HttpRequest;
use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::READ_DOCUMENTS;
use super::http::{Answer, case_id, download, id_in};
use super::paging::page_from;
use super::views::Links;
use super::views::Time;
use super::{Api, READ};
use crate::guard::Authorized;

/// A document or a message that was made for the payer, or came from it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Artifact {
    id: String,
    /// `filled_form`, `submission_cover_sheet`, `submission_packet`, `request_bundle`,
    /// `payer_answer`, `payer_document`, `unusable_answer`, `sent_message` or `received_message`.
    /// Later releases may add others.
    #[serde(rename = "type")]
    kind: String,
    file_name: String,
    content_type: String,
    size_bytes: usize,
    download_url: String,
    created_at: Time,
}

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::GET,
        "/v1/prior-auth/authorizations/{authorizationId}/artifacts",
        READ,
        list,
        |operation| {
            operation
                .named("listArtifacts", "List the documents and messages of an authorization")
                .answers_page::<Artifact>("Oldest first.");
        },
    );
    let path = "/v1/prior-auth/authorizations/{authorizationId}/artifacts/{artifactId}/content";
    api.add(Method::GET, path, READ_DOCUMENTS, content, |operation| {
        operation.named("downloadArtifact", "Download an artifact").answers_bytes("*/*");
    });
}

async fn list(client: Authorized, request: HttpRequest) -> Answer {
    let case = client.gateway().case(&client.caller, case_id(&request)).await?;
    let links = Links::of(&request);
    let artifacts = case.artifacts.iter().map(|artifact| Artifact {
        id: artifact.id.to_string(),
        kind: artifact.kind.clone(),
        file_name: artifact.file_name(),
        content_type: artifact.content_type.clone(),
        size_bytes: artifact.size,
        download_url: links.case(case.id, &format!("/artifacts/{}/content", artifact.id)),
        created_at: Time(artifact.created_at),
    });
    page_from(&request, artifacts)
}

async fn content(client: Authorized, request: HttpRequest) -> Answer {
    let (case, id) = (case_id(&request), id_in(&request, "artifactId"));
    Ok(download(client.gateway().download_artifact(&client.caller, case, id).await?))
}
