use actix_web::HttpResponse;
use actix_web::http::Method;
use pasgate_auth::Permission::{Create, Search};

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
}

async fn submit(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().submit(&client.caller, &audience, body.json().await?).await?))
}

async fn inquire(
    client: Authorized,
    Base(audience): Base,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().inquire(&client.caller, &audience, body.json().await?).await?))
}
