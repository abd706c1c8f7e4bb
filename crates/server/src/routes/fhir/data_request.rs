use actix_web::HttpResponse;
use actix_web::http::{Method, header};
use pasgate_auth::Permission::Create;

use super::Base;
use crate::body::Body;
use crate::error::{ApiError, FHIR_JSON};
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Fhir, Method::POST, "/Task", Access::Client(&[("Task", Create)]), create);
}

async fn create(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let task =
        client.gateway().request_data(&client.caller, &audience, &body.json().await?).await?;
    let mut response = if task.is_new { HttpResponse::Created() } else { HttpResponse::Ok() };
    response.insert_header((header::LOCATION, format!("{}/Task/{}", audience.base_url, task.id)));
    Ok(response.content_type(FHIR_JSON).body(task.resource))
}
