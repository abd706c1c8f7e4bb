use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse, web};
use pasgate_auth::Permission::{Read, Search};
use pasgate_operations::ExplanationSearch;

use super::{Base, fhir_ok};
use crate::error::ApiError;
use crate::guard::Authorized;
use crate::routes::reports::{ndjson, since};
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    let to_search = Access::Client(&[("ExplanationOfBenefit", Search)]);
    let to_read = Access::Client(&[("ExplanationOfBenefit", Read)]);
    table.add(Mount::Fhir, Method::GET, "/ExplanationOfBenefit", to_search, search);
    table.add(Mount::Fhir, Method::GET, "/ExplanationOfBenefit/$export", to_search, export);
    table.add(Mount::Fhir, Method::GET, "/ExplanationOfBenefit/{id}", to_read, read);
}

async fn read(
    client: Authorized,
    Base(audience): Base,
    id: web::Path<String>,
) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().read_explanation(&client.caller, &audience, &id).await?))
}

async fn search(
    client: Authorized,
    Base(audience): Base,
    request: HttpRequest,
) -> Result<HttpResponse, ApiError> {
    let search = ExplanationSearch::parse(request.query_string())?;
    Ok(fhir_ok(client.gateway().search_explanations(&client.caller, &audience, &search).await?))
}

async fn export(
    client: Authorized,
    Base(audience): Base,
    request: HttpRequest,
) -> Result<HttpResponse, ApiError> {
    let export = client.gateway().export_explanations(&client.caller, &audience, since(&request)?);
    Ok(ndjson("application/fhir+ndjson", export))
}
