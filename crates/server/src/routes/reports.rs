//! The CMS-0057-F figures and the PAS Metric Data, and what all exports share.

use actix_web::http::{Method, header};
use actix_web::{HttpRequest, HttpResponse};
use futures_util::TryStreamExt;
use jiff::Timestamp;
use pasgate_auth::Permission::Search;
use pasgate_operations::Export;
use pasgate_operations::reports::CmsFilter;

use super::{Access, Mount, Table};
use crate::error::{ApiError, Code};
use crate::guard::Authorized;

pub(super) fn routes(table: &mut Table) {
    let access = Access::Client(&[("Claim", Search)]);
    table.add(Mount::Root, Method::GET, "/reports/cms-0057", access, cms_figures);
    table.add(Mount::Root, Method::GET, "/reports/pas-metric-data", access, metric_data);
}

async fn cms_figures(client: Authorized, request: HttpRequest) -> Result<HttpResponse, ApiError> {
    let accepted = request.headers().get(header::ACCEPT).map(|value| value.as_bytes());
    let mut is_csv = accepted.is_some_and(|accepted| accepted.starts_with(b"text/csv"));
    let mut filter = CmsFilter::default();
    for (name, value) in url::form_urlencoded::parse(request.query_string().as_bytes()) {
        match (name.as_ref(), value.as_ref()) {
            ("year", year) => {
                let year = year.parse().ok().filter(|year| (1000..=9999).contains(year));
                filter.year = Some(year.ok_or_else(|| wrong(&name, "must be like 2027"))?);
            }
            ("payerId", id) => filter.payer_id = Some(id.to_owned()),
            ("format", "csv" | "json") => is_csv = value == "csv",
            ("format", _) => return Err(wrong(&name, "must be json or csv")),
            _ => return Err(wrong(&name, "is not known; use year, payerId or format")),
        }
    }
    let report = client.gateway().cms_report(&client.caller, &filter).await?;
    if !is_csv {
        return Ok(HttpResponse::Ok().json(report));
    }
    Ok(HttpResponse::Ok()
        .content_type("text/csv; charset=utf-8")
        .insert_header((header::CONTENT_DISPOSITION, r#"attachment; filename="cms-0057.csv""#))
        .body(report.to_csv()))
}

async fn metric_data(client: Authorized, request: HttpRequest) -> Result<HttpResponse, ApiError> {
    let export = client.gateway().export_metric_data(&client.caller, since(&request)?);
    Ok(ndjson("application/x-ndjson", export))
}

/// Reads the query of an export.
pub(super) fn since(request: &HttpRequest) -> Result<Option<Timestamp>, ApiError> {
    let mut since = None;
    for (name, value) in url::form_urlencoded::parse(request.query_string().as_bytes()) {
        match name.as_ref() {
            "_since" => {
                // An offset's plus sign arrives as a space unless it was escaped.
                let start = pasgate_operations::start_of(&value.replace(' ', "+"));
                let advice = "must be like 2027-01-31T09:00:00Z or 2027-01-31";
                since = Some(start.ok_or_else(|| wrong(&name, advice))?);
            }
            "_outputFormat" if value.ends_with("ndjson") => {}
            _ => return Err(wrong(&name, "is not known; an export takes _since")),
        }
    }
    Ok(since)
}

/// A failure on the way breaks the connection, so that nobody takes a part for the whole.
pub(super) fn ndjson(content_type: &'static str, export: Export) -> HttpResponse {
    HttpResponse::Ok().content_type(content_type).streaming(export.inspect_err(|error| {
        tracing::error!(%error, "an export was cut short");
    }))
}

fn wrong(name: &str, advice: &str) -> ApiError {
    ApiError::new(Code::Malformed, format!("the parameter {name:?} {advice}"))
}
