use actix_web::HttpRequest;
use actix_web::http::Method;
use pasgate_forms::template::CoveredService;
use serde::Serialize;
use utoipa::ToSchema;

use super::http::Answer;
use super::paging::page_from;
use super::{Access, Api};
use crate::guard::Authorized;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Payer {
    /// The `coverage.payerId` of its authorizations.
    id: String,
    name: String,
    /// `fhir`, `x12` or `sandbox`.
    submission_channel: String,
    /// An authorization's services must all be in one of these.
    templates: Vec<TemplateSummary>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TemplateSummary {
    id: String,
    version: String,
    title: String,
    /// Empty if it is for every plan.
    plan_ids: Vec<String>,
    /// Empty if it is for every service.
    services: Vec<CoveredService>,
}

pub(super) fn routes(api: &mut Api<'_>) {
    api.add(Method::GET, "/v1/payers", Access::Client(&[]), list, |operation| {
        operation
            .named("listPayers", "List the payers, and the services that each has a template for")
            .answers_page::<Payer>("In the order of the configuration.");
    });
}

async fn list(client: Authorized, request: HttpRequest) -> Answer {
    let settings = client.gateway().settings();
    let payers = settings.payers.iter().map(|payer| Payer {
        id: payer.id.clone(),
        name: payer.name.clone(),
        submission_channel: payer.channel().into(),
        templates: Vec::from_iter(settings.workflow.templates.of_payer(&payer.id).map(
            |template| TemplateSummary {
                id: template.id().into(),
                version: template.version().into(),
                title: template.title().into(),
                plan_ids: template.plans().map(Into::into).collect(),
                services: template.services().to_vec(),
            },
        )),
    });
    page_from(&request, payers)
}
