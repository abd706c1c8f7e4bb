use actix_web::HttpResponse;
use actix_web::http::Method;
use pasgate_auth::Permission::Create;

use super::{Base, fhir_ok};
use crate::body::Body;
use crate::error::ApiError;
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    let access = Access::Client(&[("MessageHeader", Create)]);
    table.add(Mount::Fhir, Method::POST, "/$process-message", access, process);
}

async fn process(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let body = body.json().await?;
    Ok(fhir_ok(client.gateway().process_message(&client.caller, &audience, &body).await?))
}
