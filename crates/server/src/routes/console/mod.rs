//! The web console: pages made on the server, with no script and nothing from elsewhere.

mod actions;
mod case;
mod deliveries;
mod details;
mod documents;
mod figures;
mod form;
mod page;
mod questions;
mod queue;
mod session;
mod sign_in;
mod validate;
mod words;

use actix_web::http::Method;
use pasgate_auth::Permission::{Create, Read, Search, Update};

use super::{Access, Mount, Table};

const READ: Access = Access::Client(&[("Claim", Read)]);
const SEARCH: Access = Access::Client(&[("Claim", Search)]);
const CREATE: Access = Access::Client(&[("Claim", Create)]);
const UPDATE: Access = Access::Client(&[("Claim", Update)]);
const READ_DOCUMENTS: Access = Access::Client(&[("Claim", Read), ("DocumentReference", Read)]);
const ADD_DOCUMENTS: Access = Access::Client(&[("Claim", Update), ("DocumentReference", Create)]);

pub(super) fn routes(table: &mut Table) {
    macro_rules! pages {
        ($($method:ident $path:literal $access:expr => $handler:path,)*) => {$(
            table.add(Mount::Root, Method::$method, concat!("/console", $path), $access, $handler);
        )*};
    }
    pages! {
        GET "" Access::Public => sign_in::entrance,
        GET "/style.css" Access::Public => page::style,
        POST "/sign-in" Access::Public => sign_in::sign_in,
        POST "/sign-out" Access::Public => sign_in::sign_out,
        GET "/queue" SEARCH => queue::show,
        GET "/deliveries" SEARCH => deliveries::show,
        GET "/figures" SEARCH => figures::show,
        GET "/validate" Access::Client(&[]) => validate::blank,
        POST "/validate" Access::Client(&[]) => validate::check,
        GET "/new" CREATE => details::blank,
        POST "/new" CREATE => details::create,
        GET "/cases/{authorizationId}" READ => case::show,
        GET "/cases/{authorizationId}/details" READ => details::edit,
        POST "/cases/{authorizationId}/details" UPDATE => details::save,
        GET "/cases/{authorizationId}/questions" READ => questions::show,
        POST "/cases/{authorizationId}/questions" UPDATE => questions::save,
        GET "/cases/{authorizationId}/preview" READ_DOCUMENTS => documents::preview,
        GET "/cases/{authorizationId}/artifacts/{artifactId}" READ_DOCUMENTS => documents::artifact,
        GET "/cases/{authorizationId}/attachments/{attachmentId}" READ_DOCUMENTS => documents::attachment,
        POST "/cases/{authorizationId}/attachments" ADD_DOCUMENTS => documents::upload,
        POST "/cases/{authorizationId}/attachments/{attachmentId}/remove" UPDATE => documents::remove,
        POST "/cases/{authorizationId}/submit" CREATE => actions::submit,
        POST "/cases/{authorizationId}/resolve" UPDATE => actions::resolve,
        POST "/cases/{authorizationId}/retry" CREATE => actions::retry,
        POST "/cases/{authorizationId}/cancel" UPDATE => actions::cancel,
    }
    table.add(
        Mount::Sandbox,
        Method::POST,
        "/console/sandbox/cases/{authorizationId}/payer",
        UPDATE,
        actions::play_payer,
    );
}
