use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_operations::workflow::SandboxEvent;

use super::http::{Answer, case_id, read};
use super::views::Authorization;
use super::{Api, UPDATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    let path = "/v1/sandbox/prior-auth/authorizations/{authorizationId}/payer-events";
    api.add(Method::POST, path, UPDATE, payer_event, |operation| {
        operation
            .named("createPayerEvent", "Answer as the sandbox payer")
            .body::<SandboxEvent>()
            .answers::<Authorization>(
                200,
                "`completed`, or `action_required` after a request for information.",
            )
            .errors(&[
                Code::InboundEventNotAllowed,
                Code::FileNotFound,
                Code::FileNotReady,
                Code::FilePurposeMismatch,
            ]);
    });
}

async fn payer_event(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let event = read(body).await?;
    let dossier = client.gateway().play_payer(&client.caller, case_id(&request), &event).await?;
    Ok(HttpResponse::Ok().json(Authorization::of(&client, &request, dossier)))
}
