//! Where FHIR payers send the notifications of pasgate's Subscriptions.

use actix_web::http::{Method, header};
use actix_web::web::Path;
use actix_web::{HttpRequest, HttpResponse};

use super::{Access, Mount, Table};
use crate::app::AppState;
use crate::body::Body;
use crate::error::{ApiError, Code};
use crate::guard::bearer_token;
use crate::visit::Visit;

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Root, Method::POST, "/notifications/{payer}/{version}", Access::Payer, notify);
}

async fn notify(
    request: HttpRequest,
    path: Path<(String, String)>,
    body: Body,
) -> Result<HttpResponse, ApiError> {
    let (gateway, (payer, version)) = (&AppState::of(&request).gateway, path.into_inner());
    let payer = bearer_token(&request).and_then(|token| gateway.notifying_payer(&payer, token));
    let payer = payer.ok_or_else(|| {
        ApiError::new(Code::Unauthorized, "send the Authorization header of the Subscription")
            .with_header(header::WWW_AUTHENTICATE, "Bearer")
    })?;
    Visit::identify(&request, payer.caller());
    AppState::of(&request).audit.check()?;
    let version =
        version.parse().map_err(|error| ApiError::new(Code::NotFound, format!("{error}")))?;
    payer.notify(version, &body.json().await?).await?;
    Ok(HttpResponse::Ok().finish())
}
