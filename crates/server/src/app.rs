//! The state that all requests share, and the app that is built from the route table.

use std::sync::Arc;

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceFactory, ServiceRequest, ServiceResponse};
use actix_web::middleware::{NormalizePath, from_fn};
use actix_web::web::Data;
use actix_web::{App, HttpRequest};
use pasgate_operations::Gateway;

use crate::audit::Trail;
use crate::body::BodyBudget;
use crate::config::Config;
use crate::guard::Clients;
use crate::metrics::Metrics;
use crate::{routes, visit};

pub(crate) struct AppState {
    pub gateway: Gateway,
    pub config: Config,
    pub clients: Clients,
    /// Of the keys that pasgate signs with, as JWKs.
    pub public_keys: Vec<serde_json::Value>,
    pub audit: Arc<Trail>,
    pub metrics: Metrics,
    pub bodies: BodyBudget,
}

impl AppState {
    pub fn of(request: &HttpRequest) -> &Data<Self> {
        request.app_data().expect("the app has its state")
    }

    /// The scheme and host by which the sender of a request reaches this server, without a final slash.
    pub fn public_url(request: &HttpRequest) -> String {
        if let Some(url) = &Self::of(request).config.public_url {
            return url.as_str().trim_end_matches('/').to_owned();
        }
        let connection = request.connection_info();
        let is_host = |host: &&str| {
            !host.is_empty()
                && host
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte))
        };
        let scheme = if connection.scheme() == "https" { "https" } else { "http" };
        format!(
            "{scheme}://{}",
            Some(connection.host()).filter(is_host).unwrap_or(request.app_config().host())
        )
    }
}

pub(crate) fn app(
    state: Data<AppState>,
) -> App<
    impl ServiceFactory<
        ServiceRequest,
        Config = (),
        Response = ServiceResponse<impl MessageBody>,
        Error = actix_web::Error,
        InitError = (),
    >,
> {
    let is_sandbox = state.config.sandbox;
    App::new()
        .app_data(state)
        .wrap(from_fn(visit::follow))
        .wrap(NormalizePath::trim())
        .configure(|app| routes::mount(app, is_sandbox))
}
