//! Logs go to standard error. They name requests, cases and routes, and never what is in them.

use std::io::IsTerminal;
use std::time::Instant;

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::middleware::Next;
use serde::Deserialize;
use tracing::{Instrument, Level};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use uuid::Uuid;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

pub(crate) fn start(level: LogLevel, format: LogFormat) {
    let level = match level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Trace => Level::TRACE,
    };
    // Libraries log headers and bodies at their lower levels, so those are never turned on.
    let filter = Targets::new().with_default(Level::ERROR).with_target("pasgate", level);
    let registry = tracing_subscriber::registry().with(filter);
    let layer = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let started = match format {
        LogFormat::Text => tracing::subscriber::set_global_default(
            registry.with(layer.with_ansi(std::io::stderr().is_terminal())),
        ),
        LogFormat::Json => tracing::subscriber::set_global_default(
            registry.with(layer.json().with_span_list(false)),
        ),
    };
    started.expect("logging starts once");
}

/// Gives each request an id, and logs how it ended. The path and the query may name a patient, so
/// only the route's pattern is logged.
pub(crate) async fn log_request(
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> actix_web::Result<ServiceResponse<impl MessageBody>> {
    let (id, started) = (Uuid::new_v4(), Instant::now());
    let span = tracing::error_span!("request", %id);
    let mut response = next.call(request).instrument(span.clone()).await?;
    span.in_scope(|| {
        let (request, status) = (response.request(), response.status().as_u16());
        let route = crate::routes::matched(request).map_or("-", |route| route.path);
        let method = crate::routes::matched(request).map_or("-", |route| route.method.as_str());
        tracing::info!(method, route, status, micros = started.elapsed().as_micros() as u64);
    });
    if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut Uuid::encode_buffer()))
    {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    Ok(response)
}
