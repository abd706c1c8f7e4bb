use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_model::{Issue, operation_outcome};
use url::form_urlencoded;

use super::{Base, fhir_ok};
use crate::body::Body;
use crate::error::ApiError;
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    // It reads and stores nothing, so any token will do.
    table.add(Mount::Fhir, Method::POST, "/$validate", Access::Client(&[]), validate);
}

/// Answers 200 whatever it finds, as FHIR asks.
async fn validate(
    client: Authorized,
    Base(audience): Base,
    request: HttpRequest,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let body = body.json().await?;
    let arguments = Some(body.root()).filter(|root| root.is_resource("Parameters"));
    let wrapped = arguments.and_then(|arguments| arguments.parameter("resource")?.get("resource"));
    let in_body = wrapped
        .and(arguments)
        .and_then(|arguments| arguments.parameter("profile")?.choice("value")?.as_str());
    let in_query = form_urlencoded::parse(request.query_string().as_bytes())
        .find(|(name, _)| name == "profile");
    let profile = in_query.as_ref().map(|(_, url)| url.as_ref()).or(in_body);
    let mut issues =
        client.gateway().validate(audience.version, wrapped.unwrap_or(body.root()), profile);
    if issues.is_empty() {
        issues.push(Issue::information("no issues were found"));
    }
    Ok(fhir_ok(operation_outcome(&issues).to_vec()))
}
