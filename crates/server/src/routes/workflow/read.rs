use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};

use super::http::{Answer, case_id};
use super::views::Authorization;
use super::{Api, READ};
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::GET,
        "/v1/prior-auth/authorizations/{authorizationId}",
        READ,
        authorization,
        |operation| {
            operation
                .named("getAuthorization", "Read an authorization")
                .answers::<Authorization>(200, "Its present state.");
        },
    );
}

async fn authorization(client: Authorized, request: HttpRequest) -> Answer {
    let dossier = client.gateway().dossier(&client.caller, case_id(&request)).await?;
    Ok(HttpResponse::Ok().json(Authorization::of(&client, &request, dossier)))
}
