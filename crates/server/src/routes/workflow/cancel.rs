use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_operations::workflow::Cancellation;

use super::http::{Answer, MAX_JSON_BYTES, case_id, parse};
use super::views::Authorization;
use super::{Api, UPDATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::POST,
        "/v1/prior-auth/authorizations/{authorizationId}/cancel",
        UPDATE,
        cancel,
        |operation| {
            operation
                .named(
                    "cancelAuthorization",
                    "Cancel an authorization, and tell the payer if it has the request",
                )
                .body::<Cancellation>()
                .body_is_optional()
                .answers::<Authorization>(200, "`cancelled`.")
                .errors(&[Code::NotCancellable]);
        },
    );
}

async fn cancel(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let bytes = body.at_most(MAX_JSON_BYTES).bytes().await?;
    let cancellation = if bytes.is_empty() { Cancellation::default() } else { parse(&bytes)? };
    let dossier = client
        .gateway()
        .cancel_authorization(&client.caller, case_id(&request), &cancellation)
        .await?;
    Ok(HttpResponse::Ok().json(Authorization::of(&client, &request, dossier)))
}
