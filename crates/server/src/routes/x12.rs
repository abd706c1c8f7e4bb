//! The sandbox's CAQH CORE endpoint.

use actix_web::http::{Method, header};
use actix_web::{HttpRequest, HttpResponse};
use jiff::Timestamp;
use pasgate_auth::Permission::{Create, Search, Update};
use pasgate_x12::caqh::Message;

use super::{Access, Mount, Table};
use crate::app::AppState;
use crate::body::Body;
use crate::error::{ApiError, Code};
use crate::guard::Authorized;

pub(super) fn routes(table: &mut Table) {
    let access = Access::Client(&[("Claim", Create), ("Claim", Search), ("Claim", Update)]);
    table.add(Mount::Sandbox, Method::POST, "/sandbox/x12", access, exchange);
}

async fn exchange(
    client: Authorized,
    request: HttpRequest,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let content_type =
        request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let malformed = |error: pasgate_x12::Error| ApiError::new(Code::Malformed, error.to_string());
    let message =
        Message::read(content_type.unwrap_or_default(), &body.bytes().await?).map_err(malformed)?;
    let reply = match message.defect() {
        Some((code, text)) => message.refuse(&code, &text, Timestamp::now()),
        None => match client
            .gateway()
            .exchange_x12(&client.caller, &AppState::public_url(&request), &message.payload)
            .await?
        {
            Ok(interchange) => message.reply(&interchange, Timestamp::now()),
            Err(error) => message.refuse("PayloadIllegal", &error.to_string(), Timestamp::now()),
        },
    };
    let body = reply.write().map_err(malformed)?;
    Ok(HttpResponse::Ok().content_type(body.content_type).body(body.bytes))
}
