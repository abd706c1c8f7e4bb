//! The routes below each FHIR base.

mod attachment;
mod claim;
mod data_request;
mod explanation;
mod group;
mod message;
mod metadata;
mod subscription;
mod task;
mod validate;

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest, HttpResponse};
use pasgate_model::PasVersion;
use pasgate_operations::Audience;
use pasgate_payer::PAS_VERSION_HEADER;

use super::Table;
use crate::app::AppState;
use crate::error::{ApiError, Code, FHIR_JSON};

pub(super) fn routes(table: &mut Table) {
    claim::routes(table);
    attachment::routes(table);
    task::routes(table);
    data_request::routes(table);
    explanation::routes(table);
    group::routes(table);
    message::routes(table);
    validate::routes(table);
    metadata::routes(table);
    subscription::routes(table);
}

pub(super) struct BasePath {
    pub path: String,
    pub version: PasVersion,
}

/// The FHIR base that a request came to.
pub(crate) struct Base(pub Audience);

impl Base {
    fn of(request: &HttpRequest) -> Result<Self, ApiError> {
        let base = request
            .app_data::<BasePath>()
            .ok_or_else(|| ApiError::new(Code::NotFound, "this is no FHIR base"))?;
        let url = AppState::public_url(request) + &base.path;
        let Some(named) =
            request.headers().get(PAS_VERSION_HEADER).filter(|_| base.path == "/fhir")
        else {
            return Ok(Self(Audience::new(base.version, url)));
        };
        let version: PasVersion =
            (named.to_str().unwrap_or_default().parse()).map_err(|error| {
                ApiError::new(Code::Malformed, format!("{PAS_VERSION_HEADER}: {error}"))
            })?;
        Ok(Self(Audience::new(version, format!("{url}/{version}"))))
    }
}

impl FromRequest for Base {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Self::of(request))
    }
}

pub(crate) fn fhir_ok(resource: Vec<u8>) -> HttpResponse {
    HttpResponse::Ok().content_type(FHIR_JSON).body(resource)
}
