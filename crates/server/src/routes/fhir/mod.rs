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

impl FromRequest for Base {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let base = request
            .app_data::<BasePath>()
            .ok_or_else(|| ApiError::new(Code::NotFound, "this is no FHIR base"));
        ready(base.map(|base| {
            Self(Audience::new(base.version, AppState::public_url(request) + &base.path))
        }))
    }
}

pub(crate) fn fhir_ok(resource: Vec<u8>) -> HttpResponse {
    HttpResponse::Ok().content_type(FHIR_JSON).body(resource)
}
