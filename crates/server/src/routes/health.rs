use actix_web::HttpResponse;
use actix_web::http::Method;

use super::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Root, Method::GET, "/health", Access::Public, health);
}

/// The process is alive.
async fn health() -> HttpResponse {
    HttpResponse::Ok().json(serde_json::json!({ "status": "ok" }))
}
