//! What load balancers and monitoring ask.

use actix_web::http::{Method, header};
use actix_web::{HttpRequest, HttpResponse};
use pasgate_auth::SecretHash;
use serde_json::json;

use super::{Access, Mount, Table};
use crate::app::AppState;
use crate::error::{ApiError, Code};
use crate::guard::bearer_token;

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Root, Method::GET, "/health", Access::Public, health);
    table.add(Mount::Root, Method::GET, "/ready", Access::Public, ready);
    table.add(Mount::Root, Method::GET, "/metrics", Access::Public, metrics);
}

/// The process is alive.
async fn health() -> HttpResponse {
    HttpResponse::Ok().json(json!({ "status": "ok" }))
}

/// The node can take a request. A payer that is down does not change that.
async fn ready(request: HttpRequest) -> Result<HttpResponse, ApiError> {
    let state = AppState::of(&request);
    state.gateway.store().check().await.map_err(pasgate_operations::Error::Store)?;
    state.audit.check()?;
    Ok(HttpResponse::Ok().json(json!({ "status": "ready" })))
}

async fn metrics(request: HttpRequest) -> Result<HttpResponse, ApiError> {
    let state = AppState::of(&request);
    let is_allowed = match state.config.metrics_token_sha256 {
        Some(hash) => bearer_token(&request).map(SecretHash::of) == Some(hash),
        None => is_from_this_machine(&request),
    };
    if !is_allowed {
        let message = "send the token that metrics_token_sha256 is the hash of";
        return Err(ApiError::new(Code::Unauthorized, message)
            .with_header(header::WWW_AUTHENTICATE, "Bearer"));
    }
    let text = state.metrics.render(state).await;
    let text = text.map_err(|_| ApiError::new(Code::Internal, "the metrics cannot be written"))?;
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(HttpResponse::Ok().content_type(media_type).body(text))
}

/// What a local proxy passes on comes from elsewhere.
fn is_from_this_machine(request: &HttpRequest) -> bool {
    let is_forwarded =
        ["forwarded", "x-forwarded-for"].iter().any(|name| request.headers().contains_key(*name));
    !is_forwarded && request.peer_addr().is_some_and(|peer| peer.ip().to_canonical().is_loopback())
}
