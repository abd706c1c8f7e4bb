//! Follows each request to its end: one log line, the metrics, and its audit record.

use std::cell::RefCell;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Instant;

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::web::Data;
use actix_web::{HttpMessage, HttpRequest};
use pasgate_operations::Caller;
use tracing::{Instrument, Span};
use uuid::Uuid;

use crate::app::AppState;
use crate::audit::{Kind, Record};
use crate::routes::{self, Access};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// Stands for the status of a request whose sender left before the answer.
const ABANDONED: u16 = 499;
/// Ids are at most 64 characters, and a path has at most two.
const MAX_TARGET_CHARS: usize = 130;

/// What is learnt about a request on its way.
#[derive(Default)]
pub(crate) struct Visit {
    /// The method and the route's pattern. The path itself may name a patient.
    route: Option<(&'static str, &'static str)>,
    target: Option<String>,
    is_guarded: bool,
    caller: Option<Caller>,
    reason: Option<String>,
}

type Shared = Rc<RefCell<Visit>>;

impl Visit {
    /// Names who has proved to be behind the request.
    pub fn identify(request: &HttpRequest, caller: &Caller) {
        Self::change(request, |visit| visit.caller = Some(caller.clone()));
    }

    /// Says why the request is refused, in words that repeat nothing of it.
    pub fn explain(request: &HttpRequest, reason: String) {
        Self::change(request, |visit| visit.reason = Some(reason));
    }

    fn change(request: &HttpRequest, change: impl FnOnce(&mut Self)) {
        if let Some(visit) = request.extensions().get::<Shared>() {
            let mut visit = visit.borrow_mut();
            visit.locate(request);
            change(&mut visit);
        }
    }

    fn locate(&mut self, request: &HttpRequest) {
        let Some(route) = routes::matched(request).filter(|_| self.route.is_none()) else { return };
        self.route = Some((name_of(&route.method), route.path));
        self.is_guarded = route.access != Access::Public;
        let ids: Vec<_> = request.match_info().iter().map(|(_, id)| id).collect();
        self.target = (!ids.is_empty()).then(|| printable(&ids.join("/")));
    }
}

/// Reports when dropped, since actix drops a request whose connection breaks.
struct Ending {
    state: Data<AppState>,
    visit: Shared,
    id: Uuid,
    span: Span,
    address: Option<IpAddr>,
    started: Instant,
    status: u16,
}

impl Drop for Ending {
    fn drop(&mut self) {
        let (visit, status, took) = (self.visit.take(), self.status, self.started.elapsed());
        let (method, route) = visit.route.unwrap_or(("-", "-"));
        let client = visit.caller.as_ref().map(|caller| &*caller.client_id);
        let (reason, micros) = (visit.reason.as_deref(), took.as_micros() as u64);
        self.span.in_scope(|| tracing::info!(method, route, status, client, reason, micros));
        self.state.metrics.count(method, route, status, took);
        if visit.is_guarded || client.is_some() || reason.is_some() || matches!(status, 401 | 403) {
            self.state.audit.add(&Record {
                request: Some(self.id),
                client: client.map(Into::into),
                address: self.address,
                method: Some(method.into()),
                route: Some(route.into()),
                target: visit.target.as_deref().map(Into::into),
                status: Some(status),
                reason: reason.map(Into::into),
                authorizations: visit.caller.as_ref().map(Caller::accessed).unwrap_or_default(),
                ..Record::new(Kind::Request)
            });
        }
    }
}

pub(crate) async fn follow(
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> actix_web::Result<ServiceResponse<impl MessageBody>> {
    let id = Uuid::new_v4();
    let mut ending = Ending {
        state: AppState::of(request.request()).clone(),
        visit: Shared::default(),
        id,
        span: tracing::error_span!("request", %id),
        address: request.peer_addr().map(|peer| peer.ip().to_canonical()),
        started: Instant::now(),
        status: ABANDONED,
    };
    request.extensions_mut().insert(Rc::clone(&ending.visit));
    let answered = next.call(request).instrument(ending.span.clone()).await;
    let mut response = answered.inspect_err(|error| {
        ending.status = error.as_response_error().status_code().as_u16();
    })?;
    ending.status = response.status().as_u16();
    ending.visit.borrow_mut().locate(response.request());
    add_headers(response.headers_mut(), id);
    Ok(response)
}

fn add_headers(headers: &mut HeaderMap, id: Uuid) {
    if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut Uuid::encode_buffer()))
    {
        headers.insert(REQUEST_ID, id);
    }
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
}

/// Anybody can write a path, and it must not spoil an export of the audit trail.
fn printable(ids: &str) -> String {
    ids.chars().take(MAX_TARGET_CHARS).map(|c| if c.is_ascii_graphic() { c } else { '?' }).collect()
}

fn name_of(method: &Method) -> &'static str {
    let names = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];
    names.into_iter().find(|name| method == name).unwrap_or("-")
}
