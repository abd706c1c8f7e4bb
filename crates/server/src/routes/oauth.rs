//! pasgate as an OAuth 2.0 authorization server for SMART Backend Services.

mod token;

use std::collections::BTreeSet;

use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_auth::ALGORITHMS;
use serde_json::json;
use url::Url;

use super::{Access, Mount, Table};
use crate::app::AppState;
use crate::config::is_loopback;

const TOKEN_PATH: &str = "/auth/token";

pub(super) fn routes(table: &mut Table) {
    let discovery = "/.well-known/smart-configuration";
    table.add(Mount::Fhir, Method::GET, discovery, Access::Public, smart_configuration);
    table.add(Mount::Root, Method::POST, TOKEN_PATH, Access::Public, token::token);
    table.add(Mount::Root, Method::GET, "/.well-known/jwks.json", Access::Public, public_keys);
}

/// The audience of client assertions. Were it taken from any `Host` header, an assertion made for
/// another server could be spent here.
fn token_url(request: &HttpRequest) -> String {
    let (named, app) = (AppState::public_url(request), request.app_config());
    let is_own = |url: Url| {
        is_loopback(&url) && url.port_or_known_default() == Some(app.local_addr().port())
    };
    if AppState::of(request).config.public_url.is_some() || named.parse().is_ok_and(is_own) {
        return named + TOKEN_PATH;
    }
    let scheme = if app.secure() { "https" } else { "http" };
    format!("{scheme}://{}{TOKEN_PATH}", app.local_addr())
}

async fn smart_configuration(request: HttpRequest) -> HttpResponse {
    let mut scopes =
        BTreeSet::from(["system/*.cruds", "system/*.read", "system/*.write"].map(String::from));
    for route in super::all() {
        if let Access::Client(needs) = route.access {
            scopes
                .extend(needs.iter().map(|(kind, may)| format!("system/{kind}.{}", may.letter())));
        }
    }
    HttpResponse::Ok().insert_header(("Access-Control-Allow-Origin", "*")).json(json!({
        "token_endpoint": token_url(&request),
        "grant_types_supported": ["client_credentials"],
        "token_endpoint_auth_methods_supported":
            ["private_key_jwt", "client_secret_basic", "client_secret_post"],
        "token_endpoint_auth_signing_alg_values_supported": ALGORITHMS,
        "scopes_supported": scopes,
        "capabilities": [
            "client-confidential-asymmetric", "client-confidential-symmetric",
            "permission-v1", "permission-v2",
        ],
        // SMART requires the member even where no authorization codes are issued.
        "code_challenge_methods_supported": ["S256"],
    }))
}

/// What payers verify pasgate's own assertions with.
async fn public_keys(request: HttpRequest) -> HttpResponse {
    HttpResponse::Ok().json(json!({ "keys": AppState::of(&request).public_keys }))
}
