use actix_web::http::Method;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_lifecycle::WorkflowState;

use super::http::{Answer, case_id, idempotency_key};
use super::views::Authorization;
use super::{Api, CREATE};
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(
        Method::POST,
        "/v1/prior-auth/authorizations/{authorizationId}/submit",
        CREATE,
        submit,
        |operation| {
            operation
                .named(
                    "submitAuthorization",
                    "Render the documents and send the request to the payer",
                )
                .idempotent(Code::KeyReusedForOtherAuthorization)
                .answers::<Authorization>(
                    200,
                    "The payer has the request, and may have answered it already.",
                )
                .answers::<Authorization>(
                    202,
                    "Still `submitting`: the request is stored, and delivery goes on.",
                )
                .errors(&[Code::ValidationFailed, Code::NotSubmittable, Code::Invalid]);
        },
    );
}

async fn submit(client: Authorized, request: HttpRequest) -> Answer {
    let key = idempotency_key(&request)?;
    let dossier =
        client.gateway().submit_authorization(&client.caller, case_id(&request), key).await?;
    let mut response = match dossier.case.state.workflow {
        WorkflowState::Submitting => HttpResponse::Accepted(),
        _ => HttpResponse::Ok(),
    };
    Ok(response.json(Authorization::of(&client, &request, dossier)))
}
