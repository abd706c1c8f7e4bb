use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_operations::workflow::NewAttachment;

use super::READ_DOCUMENTS;
use super::http::{Answer, case_id, download, id_in, read};
use super::views::Attachment;
use super::views::Links;
use super::{Api, UPDATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::POST,
        "/v1/prior-auth/authorizations/{authorizationId}/attachments",
        UPDATE,
        attach,
        |operation| {
            operation
                .named("addAttachment", "Attach a completed file")
                .body::<NewAttachment>()
                .answers::<Attachment>(201, "The attachment. The next submission sends it.")
                .errors(&[Code::AttachmentsNotMutable, Code::UnsupportedAttachmentType])
                .errors(&[Code::FileNotFound, Code::FileNotReady, Code::FilePurposeMismatch]);
        },
    );
    let path = "/v1/prior-auth/authorizations/{authorizationId}/attachments/{attachmentId}";
    api.add(Method::DELETE, path, UPDATE, detach, |operation| {
        operation
            .named("removeAttachment", "Remove an attachment")
            .answers_nothing("It is removed. A payer that has it keeps it.")
            .errors(&[Code::AttachmentsNotMutable]);
    });
    let path = "/v1/prior-auth/authorizations/{authorizationId}/attachments/{attachmentId}/content";
    api.add(Method::GET, path, READ_DOCUMENTS, content, |operation| {
        operation.named("downloadAttachment", "Download an attachment").answers_bytes("*/*");
    });
}

async fn attach(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let new = read(body).await?;
    let (case, attachment) =
        client.gateway().add_attachment(&client.caller, case_id(&request), &new).await?;
    Ok(HttpResponse::Created().json(Attachment::of(&Links::of(&request), &case, attachment)))
}

async fn detach(client: Authorized, request: HttpRequest) -> Answer {
    client
        .gateway()
        .remove_attachment(&client.caller, case_id(&request), id_in(&request, "attachmentId"))
        .await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn content(client: Authorized, request: HttpRequest) -> Answer {
    let (case, id) = (case_id(&request), id_in(&request, "attachmentId"));
    Ok(download(client.gateway().download_attachment(&client.caller, case, id).await?))
}
