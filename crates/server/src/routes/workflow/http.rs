//! What the handlers share in reading requests and writing answers.

use std::str::FromStr;

use actix_web::http::header::{
    self, Charset, ContentDisposition, DispositionParam, DispositionType, ExtendedValue,
};
use actix_web::{HttpRequest, HttpResponse};
use pasgate_forms::FieldIssue;
use pasgate_operations::Error;
use pasgate_operations::workflow::{self, Download, Problem};
use serde::de::DeserializeOwned;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::body::Body;
use crate::error::ApiError;

pub(super) const IDEMPOTENCY_KEY: &str = "Idempotency-Key";
pub(super) const MAX_KEY_LENGTH: usize = 255;
/// A case with a hundred answers of the greatest length fits.
pub(super) const MAX_JSON_BYTES: usize = 4 << 20;

pub(super) type Answer = Result<HttpResponse, ApiError>;

/// A part of the path. What is no id is an id that nothing has.
pub(super) fn id_in<T: FromStr + Default>(request: &HttpRequest, name: &str) -> T {
    request.match_info().query(name).parse().unwrap_or_default()
}

pub(super) fn case_id(request: &HttpRequest) -> Uuid {
    id_in(request, "authorizationId")
}

pub(super) async fn read<T: ToSchema + DeserializeOwned>(body: Body) -> Result<T, ApiError> {
    let document = body.at_most(MAX_JSON_BYTES).json().await?;
    parse(document.text().as_bytes())
}

pub(super) fn parse<T: ToSchema + DeserializeOwned>(bytes: &[u8]) -> Result<T, ApiError> {
    Ok(workflow::read(pasgate_forms::shape::parse(bytes).map_err(Problem::Invalid)?)?)
}

pub(super) fn idempotency_key(request: &HttpRequest) -> Result<Option<&str>, Error> {
    let Some(value) = request.headers().get(IDEMPOTENCY_KEY) else { return Ok(None) };
    let key = value
        .to_str()
        .ok()
        .filter(|key| (1..=MAX_KEY_LENGTH).contains(&key.len()) && !key.contains('\t'));
    let message = format!("Expected 1 to {MAX_KEY_LENGTH} printable ASCII characters.");
    let invalid =
        || Problem::Invalid(vec![FieldIssue::new(IDEMPOTENCY_KEY, "invalid_format", message)]);
    Ok(Some(key.ok_or_else(invalid)?))
}

/// The content and its type are a user's, so a browser must save them and never run them.
pub(crate) fn download(file: Download) -> HttpResponse {
    download_as(&file.file_name, &file.content_type, file.content)
}

pub(crate) fn download_as(
    file_name: &str,
    content_type: &str,
    content: bytes::Bytes,
) -> HttpResponse {
    let name = file_name.replace(['/', '\\'], "_");
    let plain =
        name.replace(|one: char| !one.is_ascii_alphanumeric() && !" .-_".contains(one), "_");
    let exact = ExtendedValue {
        charset: Charset::Ext("UTF-8".into()),
        language_tag: None,
        value: name.into(),
    };
    let parameters = vec![DispositionParam::Filename(plain), DispositionParam::FilenameExt(exact)];
    let content_type = header::HeaderValue::from_str(content_type);
    HttpResponse::Ok()
        .content_type(
            content_type.unwrap_or(header::HeaderValue::from_static("application/octet-stream")),
        )
        .insert_header(ContentDisposition { disposition: DispositionType::Attachment, parameters })
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .insert_header((header::CONTENT_SECURITY_POLICY, "default-src 'none'; sandbox"))
        .body(content)
}
