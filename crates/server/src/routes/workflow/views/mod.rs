//! What several operations answer with. A type's name is its name in the OpenAPI document.

mod attachment;
mod authorization;
mod decision;
mod summary;

use actix_web::HttpRequest;
use pasgate_forms::FieldIssue;
use serde::Serialize;
use utoipa::openapi::schema::{ObjectBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};
use uuid::Uuid;

pub(super) use attachment::Attachment;
pub(super) use authorization::Authorization;
pub(super) use summary::AuthorizationSummary;

use crate::app::AppState;

/// Makes the addresses in an answer.
pub(crate) struct Links(String);

impl Links {
    pub fn of(request: &HttpRequest) -> Self {
        Self(AppState::public_url(request))
    }

    pub fn case(&self, id: Uuid, below: &str) -> String {
        format!("{}/v1/prior-auth/authorizations/{id}{below}", self.0)
    }
}

#[derive(Serialize, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub(super) struct Time(pub jiff::Timestamp);

macro_rules! states {
    ($($name:ident),*) => {$(
        #[derive(Serialize)]
        pub(super) struct $name(pub pasgate_lifecycle::$name);

        impl PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                let names = pasgate_lifecycle::$name::ALL.map(|state| state.as_str());
                ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names)).into()
            }
        }

        impl ToSchema for $name {}
    )*};
}

states!(WorkflowState, DecisionState);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Pagination {
    pub has_more: bool,
    pub next_cursor: Option<String>,
}

/// Every error has this form.
#[derive(Serialize, ToSchema)]
#[schema(as = Error)]
pub(super) struct ErrorEnvelope {
    #[schema(example = "validation_error")]
    code: String,
    message: String,
    #[schema(value_type = Object, required = false)]
    details: (),
    #[schema(required = false)]
    issues: Vec<FieldIssue>,
}
