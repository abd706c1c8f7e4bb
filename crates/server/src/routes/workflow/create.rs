use actix_web::http::Method;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse};
use pasgate_forms::CaseData;

use super::http::{Answer, idempotency_key, read};
use super::views::{Authorization, Links};
use super::{Api, CREATE};
use crate::body::Body;
use crate::error::Code;
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(Method::POST, "/v1/prior-auth/authorizations", CREATE, create, |operation| {
        operation
            .named(
                "createAuthorization",
                "Create a draft, with the questionnaire of its payer and services",
            )
            .idempotent(Code::KeyReusedWithOtherRequest)
            .body::<CaseData>()
            .answers::<Authorization>(
                201,
                "`needs_input`, or `ready_to_submit` if nothing is missing.",
            )
            .answers::<Authorization>(
                200,
                "The authorization that this key and body created earlier.",
            )
            .errors(&[Code::ItemNotEnabled, Code::UnsupportedCase]);
    });
}

async fn create(client: Authorized, request: HttpRequest, body: Body) -> Answer {
    let (key, data) = (idempotency_key(&request)?, read(body).await?);
    let (dossier, is_new) =
        client.gateway().create_authorization(&client.caller, data, key).await?;
    let mut response = if is_new { HttpResponse::Created() } else { HttpResponse::Ok() };
    response.insert_header((header::LOCATION, Links::of(&request).case(dossier.case.id, "")));
    Ok(response.json(Authorization::of(&client, &request, dossier)))
}
