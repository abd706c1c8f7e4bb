//! The table of all routes. The app, the guard and the tests all read it.

mod console;
mod fhir;
mod health;
mod notifications;
mod oauth;
mod reports;
mod workflow;
mod x12;

use actix_web::http::{Method, header};
use actix_web::middleware::from_fn;
use actix_web::web::{self, ServiceConfig};
use actix_web::{FromRequest, Handler, HttpRequest, HttpResponse, Resource, Responder};
use pasgate_auth::Permission;
use pasgate_model::PasVersion;

use crate::error::{ApiError, Code, as_operation_outcome};

/// Where a route's path starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mount {
    /// Below each FHIR base.
    Fhir,
    Root,
    /// At the root, in the sandbox only.
    Sandbox,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    Public,
    /// A client's token with each of these permissions.
    Client(&'static [(&'static str, Permission)]),
    /// The notification token of the payer that the path names.
    Payer,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Route {
    pub mount: Mount,
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
}

pub fn all() -> Vec<Route> {
    table().0.into_iter().map(|(route, _)| route).collect()
}

fn table() -> Table {
    let mut table = Table(Vec::new());
    fhir::routes(&mut table);
    console::routes(&mut table);
    notifications::routes(&mut table);
    health::routes(&mut table);
    oauth::routes(&mut table);
    reports::routes(&mut table);
    workflow::routes(&mut table);
    x12::routes(&mut table);
    table
}

pub(crate) struct Table(Vec<(Route, actix_web::Route)>);

impl Table {
    /// Paths are tried in the order of their first route, so add `/Claim/$submit` before `/Claim/{id}`.
    pub fn add<H, Args>(
        &mut self,
        mount: Mount,
        method: Method,
        path: &'static str,
        access: Access,
        handler: H,
    ) where
        H: Handler<Args>,
        Args: FromRequest + 'static,
        H::Output: Responder + 'static,
    {
        let service = web::method(method.clone()).to(handler);
        self.0.push((Route { mount, method, path, access }, service));
    }

    fn into_resources(self, is_mounted: impl Fn(Mount) -> bool) -> Vec<Resource> {
        let mut paths: Vec<(Vec<Route>, Vec<actix_web::Route>)> = Vec::new();
        for (route, service) in self.0.into_iter().filter(|(route, _)| is_mounted(route.mount)) {
            match paths.iter_mut().find(|(routes, _)| routes[0].path == route.path) {
                Some(known) => known.extend([(route, service)]),
                None => paths.push((vec![route], vec![service])),
            }
        }
        let resources = paths.into_iter().map(|(routes, services)| {
            let resource = web::resource(routes[0].path).app_data(RoutesOfPath(routes));
            services
                .into_iter()
                .fold(resource, Resource::route)
                .default_service(web::to(wrong_method))
        });
        resources.collect()
    }
}

struct RoutesOfPath(Vec<Route>);

/// The route that a request was matched to.
pub(crate) fn matched(request: &HttpRequest) -> Option<&Route> {
    request.app_data::<RoutesOfPath>()?.0.iter().find(|route| route.method == request.method())
}

pub(crate) fn mount(app: &mut ServiceConfig, is_sandbox: bool) {
    let versioned = PasVersion::ALL.map(|version| (format!("/fhir/{version}"), version));
    for (path, version) in
        versioned.into_iter().chain([("/fhir".to_owned(), PasVersion::default())])
    {
        let scope = web::scope(&path).app_data(fhir::BasePath { path, version });
        let scope = scope.service(table().into_resources(|mount| mount == Mount::Fhir));
        app.service(scope.default_service(web::to(no_route)).wrap(from_fn(as_operation_outcome)));
    }
    app.service(
        table().into_resources(|mount| {
            mount == Mount::Root || (mount == Mount::Sandbox && is_sandbox)
        }),
    );
    app.default_service(web::to(no_route));
}

async fn wrong_method(request: HttpRequest) -> Result<HttpResponse, ApiError> {
    let routes = request.app_data::<RoutesOfPath>().into_iter().flat_map(|routes| &routes.0);
    let allowed = routes.map(|route| route.method.as_str()).collect::<Vec<_>>().join(", ");
    Err(ApiError::new(Code::MethodNotAllowed, format!("this path takes only {allowed}"))
        .with_header(header::ALLOW, allowed))
}

async fn no_route() -> Result<HttpResponse, ApiError> {
    Err(ApiError::new(
        Code::NotFound,
        "there is no such path; /fhir/metadata and /v1/openapi.json list them",
    ))
}
