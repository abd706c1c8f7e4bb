use actix_web::http::Method;
use actix_web::{HttpResponse, web};
use pasgate_auth::Permission::{Create, Read, Search};
use pasgate_operations::reports::MeteredCall;

use super::{Base, fhir_ok};
use crate::body::Body;
use crate::error::ApiError;
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    table.add(
        Mount::Fhir,
        Method::POST,
        "/Claim/$submit",
        Access::Client(&[("Claim", Create)]),
        submit,
    );
    table.add(
        Mount::Fhir,
        Method::POST,
        "/Claim/$inquire",
        Access::Client(&[("Claim", Search)]),
        inquire,
    );
    table.add(
        Mount::Fhir,
        Method::GET,
        "/Claim/{id}",
        Access::Client(&[("Claim", Read)]),
        read_claim,
    );
    table.add(
        Mount::Fhir,
        Method::GET,
        "/ClaimResponse/{id}",
        Access::Client(&[("ClaimResponse", Read)]),
        read_response,
    );
}

async fn submit(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let body = body.json().await?;
    let call = MeteredCall::submission(&body);
    let result = client.gateway().submit(&client.caller, &audience, body).await;
    call.finish(client.gateway(), &client.caller, &result);
    Ok(fhir_ok(result?))
}

async fn inquire(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let body = body.json().await?;
    let call = MeteredCall::inquiry(&body);
    let result = client.gateway().inquire(&client.caller, &audience, body).await;
    call.finish(client.gateway(), &client.caller, &result);
    Ok(fhir_ok(result?))
}

async fn read_claim(client: Authorized, id: web::Path<String>) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().read_claim(&client.caller, &id).await?))
}

async fn read_response(
    client: Authorized,
    Base(audience): Base,
    id: web::Path<String>,
) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().read_claim_response(&client.caller, &audience, &id).await?))
}
