use actix_web::http::Method;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_forms::CasePatch;

use super::http::{Answer, MAX_JSON_BYTES, case_id, parse, read};
use super::views::Authorization;
use super::{Api, UPDATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::PATCH,
        "/v1/prior-auth/authorizations/{authorizationId}",
        UPDATE,
        update,
        |operation| {
            operation
                .named("updateAuthorization", "Change the data of an authorization")
                .body::<CasePatch>()
                .answers::<Authorization>(
                    200,
                    "`ready_to_submit`, or `action_required` with an action for each issue.",
                )
                .errors(&[Code::ItemNotEnabled, Code::NotUpdatable]);
        },
    );
}

async fn update(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let media_type = request.headers().get(header::CONTENT_TYPE).map(|value| value.as_bytes());
    let patch =
        match media_type.is_some_and(|given| given.starts_with(b"application/merge-patch+json")) {
            true => parse(&body.at_most(MAX_JSON_BYTES).bytes().await?)?,
            false => read(body).await?,
        };
    let dossier =
        client.gateway().update_authorization(&client.caller, case_id(&request), &patch).await?;
    Ok(HttpResponse::Ok().json(Authorization::of(&client, &request, dossier)))
}
