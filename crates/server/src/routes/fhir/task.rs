use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse, web};
use pasgate_auth::Permission::{Read, Search};
use pasgate_operations::TaskSearch;
use url::form_urlencoded;
use uuid::Uuid;

use super::{Base, fhir_ok};
use crate::error::{ApiError, Code};
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

const DEFAULT_COUNT: usize = 50;
const MAX_COUNT: usize = 200;

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Fhir, Method::GET, "/Task", Access::Client(&[("Task", Search)]), search);
    table.add(Mount::Fhir, Method::GET, "/Task/{id}", Access::Client(&[("Task", Read)]), read);
}

async fn read(
    client: Authorized,
    Base(audience): Base,
    id: web::Path<String>,
) -> Result<HttpResponse, ApiError> {
    Ok(fhir_ok(client.gateway().read_task(&client.caller, &audience, &id).await?))
}

async fn search(
    client: Authorized,
    Base(audience): Base,
    request: HttpRequest,
) -> Result<HttpResponse, ApiError> {
    let query = || form_urlencoded::parse(request.query_string().as_bytes());
    let mut search = TaskSearch::default();
    search.count = DEFAULT_COUNT;
    for (name, value) in query() {
        let wrong = |advice: &str| {
            ApiError::new(Code::Malformed, format!("the search parameter {name:?} {advice}"))
        };
        // A token is a value, or a system, a bar and a value.
        let tokens =
            || value.split(',').map(|token| token.rsplit('|').next().unwrap_or(token).to_owned());
        match name.as_ref() {
            "identifier" => search.tracking_ids = tokens().collect(),
            "patient.identifier" | "patient:identifier" => search.member_id = tokens().next(),
            "status" => search.statuses = tokens().collect(),
            "code" => search.codes = tokens().collect(),
            "_count" => {
                search.count = value
                    .parse::<usize>()
                    .map_err(|_| wrong("must be a whole number"))?
                    .clamp(1, MAX_COUNT)
            }
            "_cursor" => {
                search.cursor =
                    Some(value.parse().map_err(|_| wrong("must come from a next link"))?)
            }
            "_format" | "_pretty" => {}
            // Ignoring a filter would return the Tasks of other patients.
            _ => {
                return Err(wrong(
                    "is not known; use identifier, patient.identifier, status, code or _count",
                ));
            }
        }
    }
    let page_url = |cursor: Option<Uuid>| {
        let mut page = form_urlencoded::Serializer::new(String::new());
        page.extend_pairs(query().filter(|(name, _)| name != "_cursor"))
            .extend_pairs(cursor.map(|cursor| ("_cursor", cursor.to_string())));
        format!("{}/Task?{}", audience.base_url, page.finish()).trim_end_matches('?').to_owned()
    };
    Ok(fhir_ok(client.gateway().search_tasks(&client.caller, &audience, &search, page_url).await?))
}
