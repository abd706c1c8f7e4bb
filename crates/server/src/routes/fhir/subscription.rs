use actix_web::http::{Method, header};
use actix_web::web::Path;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_auth::Permission::{Create, Delete, Read, Search, Update};
use pasgate_model::Node;

use super::{Base, fhir_ok};
use crate::body::Body;
use crate::error::{ApiError, Code, FHIR_JSON};
use crate::guard::Authorized;
use crate::routes::{Access, Mount, Table};

const CREATE: Access = Access::Client(&[("Subscription", Create)]);
const UPDATE: Access = Access::Client(&[("Subscription", Update)]);
const READ: Access = Access::Client(&[("Subscription", Read)]);
const SEARCH: Access = Access::Client(&[("Subscription", Search)]);
const DELETE: Access = Access::Client(&[("Subscription", Delete)]);

type Answer = Result<HttpResponse, ApiError>;

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Fhir, Method::POST, "/Subscription", CREATE, create);
    table.add(Mount::Fhir, Method::GET, "/Subscription", SEARCH, search);
    for method in [Method::GET, Method::POST] {
        table.add(Mount::Fhir, method.clone(), "/Subscription/$status", SEARCH, status);
        table.add(Mount::Fhir, method.clone(), "/Subscription/{id}/$status", READ, status);
        table.add(Mount::Fhir, method, "/Subscription/{id}/$events", READ, events);
    }
    table.add(Mount::Fhir, Method::GET, "/Subscription/{id}", READ, read);
    table.add(Mount::Fhir, Method::PUT, "/Subscription/{id}", UPDATE, update);
    table.add(Mount::Fhir, Method::DELETE, "/Subscription/{id}", DELETE, delete);
    table.add(Mount::Fhir, Method::GET, "/Bundle/{id}", READ, read_response);
}

async fn create(client: Authorized, Base(audience): Base, body: Body) -> Answer {
    let body = body.json().await?;
    let (url, resource) =
        client.gateway().create_subscription(&client.caller, &audience, &body).await?;
    let mut response = HttpResponse::Created();
    Ok(response.insert_header((header::LOCATION, url)).content_type(FHIR_JSON).body(resource))
}

async fn search(client: Authorized, Base(audience): Base, request: HttpRequest) -> Answer {
    let query = query(&request);
    Ok(fhir_ok(client.gateway().search_subscriptions(&client.caller, &audience, &query).await?))
}

async fn read(client: Authorized, id: Path<String>) -> Answer {
    Ok(fhir_ok(client.gateway().subscription(&client.caller, &id).await?))
}

async fn update(client: Authorized, Base(audience): Base, id: Path<String>, body: Body) -> Answer {
    let body = body.json().await?;
    Ok(fhir_ok(client.gateway().update_subscription(&client.caller, &audience, &id, &body).await?))
}

async fn delete(client: Authorized, id: Path<String>) -> Answer {
    client.gateway().delete_subscription(&client.caller, &id).await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn status(
    client: Authorized,
    Base(audience): Base,
    request: HttpRequest,
    body: Body,
) -> Answer {
    let (id, input) = (request.match_info().get("id"), operation_input(&request, body).await?);
    Ok(fhir_ok(client.gateway().subscription_status(&client.caller, &audience, id, &input).await?))
}

async fn events(
    client: Authorized,
    Base(audience): Base,
    id: Path<String>,
    request: HttpRequest,
    body: Body,
) -> Answer {
    let input = operation_input(&request, body).await?;
    Ok(fhir_ok(client.gateway().subscription_events(&client.caller, &audience, &id, &input).await?))
}

async fn read_response(client: Authorized, Base(audience): Base, id: Path<String>) -> Answer {
    Ok(fhir_ok(client.gateway().notified_response(&client.caller, &audience, &id).await?))
}

fn query(request: &HttpRequest) -> Vec<(String, String)> {
    url::form_urlencoded::parse(request.query_string().as_bytes()).into_owned().collect()
}

/// An operation takes its input from the query, and from a posted Parameters if there is one.
async fn operation_input(
    request: &HttpRequest,
    body: Body,
) -> Result<Vec<(String, String)>, ApiError> {
    let headers = request.headers();
    let has_body = headers.contains_key(header::TRANSFER_ENCODING)
        || headers.get(header::CONTENT_LENGTH).is_some_and(|length| length != "0");
    let mut input = query(request);
    if request.method() == Method::POST && has_body {
        let body = body.json().await?;
        if !body.root().is_resource("Parameters") {
            return Err(ApiError::new(Code::Malformed, "send a Parameters resource, or no body"));
        }
        let read = |parameter: Node<'_>| {
            let value = parameter.choice("value")?;
            let text = value.as_str().unwrap_or(value.raw());
            Some((parameter.str("name")?.to_owned(), text.to_owned()))
        };
        input.extend(body.root().list("parameter").filter_map(read));
    }
    Ok(input)
}
