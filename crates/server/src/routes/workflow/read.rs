use actix_web::{HttpRequest, HttpResponse, web};
use pasgate_operations::Error;
use pasgate_operations::case::Case;

use super::list::{Paging, page_of, unknown_parameter};
use super::views;
use crate::error::ApiError;
use crate::guard::Authorized;

async fn case(client: &Authorized, id: &str) -> Result<Case, Error> {
    client
        .gateway()
        .case(&client.caller, id.parse().map_err(|_| Error::NotFound("authorization"))?)
        .await
}

pub(super) async fn authorization(
    client: Authorized,
    id: web::Path<String>,
) -> Result<HttpResponse, ApiError> {
    Ok(HttpResponse::Ok().json(views::authorization(&case(&client, &id).await?)))
}

pub(super) async fn events(
    client: Authorized,
    id: web::Path<String>,
    request: HttpRequest,
) -> Result<HttpResponse, ApiError> {
    let paging = Paging::read(&request, |_, _| Err(unknown_parameter()))?;
    let case = case(&client, &id).await?;
    let events = client
        .gateway()
        .events(&case, paging.cursor.map_or(0, u32::from_be_bytes), paging.limit)
        .await?;
    let next = events
        .last()
        .filter(|last| last.number < case.state.event_count)
        .map(|last| last.number.to_be_bytes());
    Ok(page_of(events.iter().map(|event| views::event(&case, event)).collect(), next))
}
