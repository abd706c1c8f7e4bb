use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_operations::workflow::ActionResolution;

use super::http::{Answer, case_id, id_in, read};
use super::views::Authorization;
use super::{Api, UPDATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    let path = "/v1/prior-auth/authorizations/{authorizationId}/actions/{actionId}/resolve";
    api.add(Method::POST, path, UPDATE, resolve, |operation| {
        operation
            .named("resolveAction", "Answer a payer's request for information")
            .body::<ActionResolution>()
            .answers::<Authorization>(
                200,
                "`ready_to_submit` if no action is left. Submit it to send the documents.",
            )
            .errors(&[
                Code::AttachmentNotFound,
                Code::ActionAlreadyResolved,
                Code::ActionNotResolvable,
            ]);
    });
}

async fn resolve(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let (id, action, resolution) =
        (case_id(&request), id_in(&request, "actionId"), read(body).await?);
    let dossier = client.gateway().resolve_action(&client.caller, id, action, &resolution).await?;
    Ok(HttpResponse::Ok().json(Authorization::of(&client, &request, dossier)))
}
