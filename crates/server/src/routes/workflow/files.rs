use actix_web::http::Method;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_auth::Permission;
use pasgate_operations::workflow::{self, FilePurpose, FileStatus, NewFile};
use serde::Serialize;
use utoipa::ToSchema;

use super::http::{Answer, download, id_in, read};
use super::views::Time;
use super::{Access, Api};
use crate::app::AppState;
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

/// An upload. Only the client that created it can use it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct File {
    id: String,
    file_name: String,
    content_type: String,
    purpose: FilePurpose,
    status: FileStatus,
    size_bytes: Option<u64>,
    /// In hexadecimal.
    sha256: Option<String>,
    /// Where to `PUT` the bytes, until the file is ready.
    upload_url: Option<String>,
    /// Once the file is ready. It needs the token, like every other address.
    download_url: Option<String>,
    created_at: Time,
}

impl File {
    fn of(request: &HttpRequest, file: workflow::File) -> Self {
        let url = format!("{}/v1/files/{}/content", AppState::public_url(request), file.id);
        let is_ready = file.status == FileStatus::Ready;
        Self {
            id: file.id.to_string(),
            file_name: file.name,
            content_type: file.content_type,
            purpose: file.purpose,
            status: file.status,
            size_bytes: file.size,
            sha256: file.sha256,
            upload_url: (!is_ready).then(|| url.clone()),
            download_url: is_ready.then_some(url),
            created_at: Time(file.created_at),
        }
    }
}

pub(super) fn routes(api: &mut Api<'_>) {
    let write = Access::Client(&[("DocumentReference", Permission::Create)]);
    let look = Access::Client(&[("DocumentReference", Permission::Read)]);
    api.add(Method::POST, "/v1/files", write, create, |operation| {
        operation
            .named("createFile", "Start an upload")
            .body::<NewFile>()
            .answers::<File>(201, "`pending_upload`.");
    });
    api.add(Method::GET, "/v1/files/{fileId}", look, metadata, |operation| {
        operation.named("getFile", "Read a file's metadata").answers::<File>(200, "The file.");
    });
    api.add(Method::PUT, "/v1/files/{fileId}/content", write, upload, |operation| {
        let bytes = serde_json::json!({ "type": "string", "format": "binary", "minLength": 1 });
        operation
            .named(
                "uploadFile",
                "Send the bytes, with the Content-Type that the file was created with",
            )
            .takes("*/*", bytes)
            .answers::<File>(200, "`uploaded`.")
            .errors(&[Code::FileAlreadyCompleted, Code::FileContentTypeMismatch]);
    });
    api.add(Method::GET, "/v1/files/{fileId}/content", look, content, |operation| {
        operation
            .named("downloadFile", "Download a file")
            .answers_bytes("*/*")
            .errors(&[Code::FileNotReady]);
    });
    api.add(Method::POST, "/v1/files/{fileId}/complete", write, complete, |operation| {
        operation
            .named("completeFile", "End an upload")
            .answers::<File>(200, "`ready`.")
            .errors(&[Code::FileNotUploaded]);
    });
}

async fn create(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let file = client.gateway().create_file(&client.caller, read(body).await?).await?;
    Ok(HttpResponse::Created().json(File::of(&request, file)))
}

async fn metadata(client: Authorized, request: HttpRequest) -> Answer {
    let file = client.gateway().file(&client.caller, id_in(&request, "fileId")).await?;
    Ok(HttpResponse::Ok().json(File::of(&request, file)))
}

async fn upload(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let content_type =
        request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let (id, content) = (id_in(&request, "fileId"), body.bytes().await?);
    let file = client
        .gateway()
        .upload_file(&client.caller, id, content_type.unwrap_or_default(), content)
        .await?;
    Ok(HttpResponse::Ok().json(File::of(&request, file)))
}

async fn content(client: Authorized, request: HttpRequest) -> Answer {
    Ok(download(client.gateway().download_file(&client.caller, id_in(&request, "fileId")).await?))
}

async fn complete(client: Authorized, request: HttpRequest) -> Answer {
    let file = client.gateway().complete_file(&client.caller, id_in(&request, "fileId")).await?;
    Ok(HttpResponse::Ok().json(File::of(&request, file)))
}
