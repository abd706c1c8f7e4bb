use actix_web::http::{Method, StatusCode, header};
use actix_web::{HttpResponse, web};
use pasgate_auth::Permission::{Create, Delete, Read, Update};
use pasgate_operations::{Audience, StoredGroup};

use super::Base;
use crate::body::Body;
use crate::error::{ApiError, FHIR_JSON};
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    let one = "/Group/{id}";
    table.add(Mount::Fhir, Method::POST, "/Group", Access::Client(&[("Group", Create)]), create);
    table.add(Mount::Fhir, Method::GET, one, Access::Client(&[("Group", Read)]), read);
    table.add(Mount::Fhir, Method::PUT, one, Access::Client(&[("Group", Update)]), update);
    table.add(Mount::Fhir, Method::DELETE, one, Access::Client(&[("Group", Delete)]), delete);
}

async fn create(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    store(&client, &audience, None, body).await
}

async fn update(
    client: Authorized,
    Base(audience): Base,
    id: web::Path<String>,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    store(&client, &audience, Some(&id), body).await
}

async fn store(
    client: &Authorized,
    audience: &Audience,
    id: Option<&str>,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let body = body.json().await?;
    let group = client.gateway().store_group(&client.caller, audience, id, &body).await?;
    let status = if group.version == 1 { StatusCode::CREATED } else { StatusCode::OK };
    Ok(respond(status, audience, group))
}

async fn read(
    client: Authorized,
    Base(audience): Base,
    id: web::Path<String>,
) -> Result<HttpResponse, ApiError> {
    Ok(respond(StatusCode::OK, &audience, client.gateway().read_group(&client.caller, &id).await?))
}

async fn delete(client: Authorized, id: web::Path<String>) -> Result<HttpResponse, ApiError> {
    client.gateway().delete_group(&client.caller, &id).await?;
    Ok(HttpResponse::NoContent().finish())
}

fn respond(status: StatusCode, audience: &Audience, group: StoredGroup) -> HttpResponse {
    let mut response = HttpResponse::build(status);
    if status == StatusCode::CREATED {
        response
            .insert_header((header::LOCATION, format!("{}/Group/{}", audience.base_url, group.id)));
    }
    response.content_type(FHIR_JSON).body(group.resource)
}
