//! The workflow API: plain JSON over the same cases. Each file adds its routes together with their
//! description, from which `/v1/openapi.json` is made.

mod actions;
mod artifacts;
mod attachments;
mod cancel;
mod create;
mod events;
mod files;
mod http;
mod list;
mod openapi;
mod paging;
mod payers;
mod preview;
mod problem;
mod read;
mod sandbox;
mod submit;
mod update;
mod views;

use actix_web::http::Method;
use pasgate_auth::Permission;

use super::{Access, Mount, Table};
pub(super) use http::{download, download_as};
use openapi::Api;

const READ: Access = Access::Client(&[("Claim", Permission::Read)]);
const UPDATE: Access = Access::Client(&[("Claim", Permission::Update)]);
const CREATE: Access = Access::Client(&[("Claim", Permission::Create)]);
/// For what holds the documents of a case.
const READ_DOCUMENTS: Access =
    Access::Client(&[("Claim", Permission::Read), ("DocumentReference", Permission::Read)]);

pub(super) fn routes(table: &mut Table) {
    table.add(Mount::Root, Method::GET, "/v1/openapi.json", Access::Public, openapi::document);
    operations(&mut Api::Serve(table));
}

fn operations(api: &mut Api<'_>) {
    list::routes(api);
    create::routes(api);
    read::routes(api);
    update::routes(api);
    preview::routes(api);
    attachments::routes(api);
    submit::routes(api);
    cancel::routes(api);
    events::routes(api);
    artifacts::routes(api);
    actions::routes(api);
    files::routes(api);
    payers::routes(api);
    sandbox::routes(api);
}
