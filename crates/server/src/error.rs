//! Every error's code and status, and its two forms: an OperationOutcome on FHIR paths, and the
//! workflow API's envelope elsewhere.

use std::fmt;

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::{HttpResponse, ResponseError};
use pasgate_lifecycle::Rejection;
use pasgate_model::{Issue, operation_outcome};
use pasgate_operations::Error;
use pasgate_store::StoreError;
use serde_json::{Value, json};

pub(crate) const FHIR_JSON: &str = "application/fhir+json; charset=utf-8";
/// How long a client should wait after a 503.
const RETRY_AFTER_SECONDS: u64 = 5;

macro_rules! codes {
    ($($name:ident = $status:literal $code:literal $issue_type:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Code { $($name),* }

        impl Code {
            /// The status, the workflow API's code, and FHIR's issue type.
            pub fn row(self) -> (u16, &'static str, &'static str) {
                match self { $(Self::$name => ($status, $code, $issue_type)),* }
            }
        }
    };
}

codes! {
    Malformed = 400 "validation_error" "structure",
    InvalidCursor = 400 "invalid_cursor" "invalid",
    ItemNotEnabled = 400 "questionnaire_item_not_enabled" "invalid",
    Unauthorized = 401 "unauthorized" "login",
    Forbidden = 403 "insufficient_permissions" "forbidden",
    NotFound = 404 "not_found" "not-found",
    AuthorizationNotFound = 404 "authorization_not_found" "not-found",
    ActionNotFound = 404 "action_not_found" "not-found",
    AttachmentNotFound = 404 "attachment_not_found" "not-found",
    ArtifactNotFound = 404 "artifact_not_found" "not-found",
    FileNotFound = 404 "file_not_found" "not-found",
    UnsupportedCase = 404 "unsupported_case" "not-found",
    MethodNotAllowed = 405 "method_not_allowed" "not-supported",
    Timeout = 408 "request_timeout" "timeout",
    NotSubmittable = 409 "authorization_not_submittable" "conflict",
    NotUpdatable = 409 "authorization_not_updatable" "conflict",
    AttachmentsNotMutable = 409 "authorization_attachments_not_mutable" "conflict",
    NotCancellable = 409 "authorization_not_cancellable" "conflict",
    ActionAlreadyResolved = 409 "action_already_resolved" "conflict",
    ActionNotResolvable = 409 "action_not_resolvable" "conflict",
    InboundEventNotAllowed = 409 "inbound_event_not_allowed_for_state" "conflict",
    ValidationFailed = 409 "validation_failed" "conflict",
    NotPreviewable = 409 "authorization_not_previewable" "conflict",
    KeyReusedWithOtherRequest = 409 "idempotency_key_reused_with_different_request" "conflict",
    KeyReusedForOtherAuthorization = 409 "idempotency_key_reused_for_different_authorization" "conflict",
    FileNotReady = 409 "file_not_ready" "conflict",
    FileNotUploaded = 409 "file_not_uploaded" "conflict",
    FileAlreadyCompleted = 409 "file_upload_already_completed" "conflict",
    FileContentTypeMismatch = 409 "file_content_type_mismatch" "conflict",
    FilePurposeMismatch = 409 "file_purpose_mismatch" "conflict",
    UnsupportedAttachmentType = 409 "unsupported_attachment_mime_type" "conflict",
    TooLarge = 413 "payload_too_large" "too-long",
    UnsupportedMediaType = 415 "unsupported_media_type" "not-supported",
    Invalid = 422 "unprocessable" "invalid",
    TooManyRequests = 429 "rate_limited" "throttled",
    Internal = 500 "internal_error" "exception",
    Unavailable = 503 "unavailable" "transient",
}

/// Its texts go to the client and may quote its data. Only `Debug` may be logged.
#[derive(Clone)]
pub(crate) struct ApiError {
    pub code: Code,
    pub message: String,
    pub issues: Vec<Issue>,
    pub details: Option<Box<Value>>,
    headers: Vec<(HeaderName, HeaderValue)>,
}

impl ApiError {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            issues: Vec::new(),
            details: None,
            headers: Vec::new(),
        }
    }

    #[must_use]
    pub fn with_issues(mut self, issues: Vec<Issue>) -> Self {
        self.issues = issues;
        self
    }

    #[must_use]
    pub fn with_header(mut self, name: HeaderName, value: impl TryInto<HeaderValue>) -> Self {
        self.headers.extend(value.try_into().ok().map(|value| (name, value)));
        self
    }

    pub fn unavailable(message: String) -> Self {
        Self::new(Code::Unavailable, message).with_header(header::RETRY_AFTER, RETRY_AFTER_SECONDS)
    }

    fn respond(&self, content_type: &'static str, body: Vec<u8>) -> HttpResponse {
        let mut response = HttpResponse::build(self.status_code());
        for header in &self.headers {
            response.append_header(header.clone());
        }
        response.content_type(content_type).body(body)
    }

    fn as_operation_outcome(&self) -> HttpResponse {
        let own = [Issue::error(self.code.row().2, &self.message)];
        let issues = if self.issues.is_empty() { &own[..] } else { &self.issues };
        self.respond(FHIR_JSON, operation_outcome(issues).to_vec())
    }
}

impl ResponseError for ApiError {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.code.row().0).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        let mut envelope = json!({ "code": self.code.row().1, "message": self.message });
        if let Some(details) = &self.details {
            envelope["details"] = Value::clone(details);
        }
        if !self.issues.is_empty() {
            let issue = |issue: &Issue| json!({ "field": issue.expression.as_deref().unwrap_or_default(), "code": issue.code, "message": issue.message });
            envelope["issues"] = self.issues.iter().map(issue).collect();
        }
        self.respond("application/json", envelope.to_string().into_bytes())
    }
}

/// Turns the errors of the FHIR routes into OperationOutcomes.
pub(crate) async fn as_operation_outcome(
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    let response = next.call(request).await?;
    let outcome = response.response().error().map(|error| match error.as_error::<ApiError>() {
        Some(error) => error.as_operation_outcome(),
        None if response.status() == StatusCode::NOT_FOUND => {
            ApiError::new(Code::NotFound, "there is no such resource").as_operation_outcome()
        }
        None => ApiError::new(Code::Malformed, error.to_string()).as_operation_outcome(),
    });
    Ok(match outcome {
        Some(outcome) => response.into_response(outcome),
        None => response.map_into_boxed_body(),
    })
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Malformed(issues) => Self::new(Code::Malformed, message).with_issues(issues),
            Error::Invalid(issues) => Self::new(Code::Invalid, message).with_issues(issues),
            Error::Forbidden(_) => Self::new(Code::Forbidden, message),
            Error::NotFound("authorization") => Self::new(Code::AuthorizationNotFound, message),
            Error::NotFound(_) => Self::new(Code::NotFound, message),
            Error::Lifecycle(rejection) => Self::new(code_of(rejection), message),
            Error::Workflow(problem) => problem.into(),
            Error::PayerUnavailable(_) => Self::unavailable(message),
            Error::Store(StoreError::Conflict | StoreError::Unavailable(_)) => {
                tracing::error!(error = message, "the store is not available");
                Self::unavailable("the store is not available; send the same request again".into())
            }
            _ => {
                tracing::error!(error = message, "a request failed");
                Self::new(
                    Code::Internal,
                    "the server failed; its log has the cause under this request's X-Request-Id",
                )
            }
        }
    }
}

fn code_of(rejection: Rejection) -> Code {
    match rejection {
        Rejection::AttachmentsNotMutable(_) => Code::AttachmentsNotMutable,
        Rejection::NotSubmittable(_) => Code::NotSubmittable,
        Rejection::NotCancellable(_) => Code::NotCancellable,
        Rejection::NotAwaitingPayer(_) => Code::InboundEventNotAllowed,
        Rejection::ActionNotFound => Code::ActionNotFound,
        Rejection::ActionAlreadyResolved => Code::ActionAlreadyResolved,
        Rejection::ActionNotResolvable => Code::ActionNotResolvable,
        Rejection::AttachmentRequired => Code::Malformed,
        _ => Code::NotUpdatable,
    }
}

impl fmt::Debug for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.code.fmt(f)
    }
}

/// The same as `Debug`, since actix logs it.
impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}
