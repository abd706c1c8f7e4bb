//! The workflow API: plain JSON over the same cases.

mod list;
mod problem;
mod read;
mod views;

use actix_web::http::Method;
use pasgate_auth::Permission::{Read, Search};

use super::{Access, Mount, Table};

pub(super) fn routes(table: &mut Table) {
    let (read, search) = (Access::Client(&[("Claim", Read)]), Access::Client(&[("Claim", Search)]));
    table.add(
        Mount::Root,
        Method::GET,
        "/v1/prior-auth/authorizations",
        search,
        list::authorizations,
    );
    table.add(
        Mount::Root,
        Method::GET,
        "/v1/prior-auth/authorizations/{authorizationId}",
        read,
        read::authorization,
    );
    table.add(
        Mount::Root,
        Method::GET,
        "/v1/prior-auth/authorizations/{authorizationId}/events",
        read,
        read::events,
    );
}
