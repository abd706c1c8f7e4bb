use actix_web::HttpRequest;
use actix_web::http::Method;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use pasgate_auth::Permission;
use pasgate_forms::case::Urgency;
use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_model::Issue;
use pasgate_operations::CaseFilter;
use serde_json::json;
use uuid::Uuid;

use super::http::Answer;
use super::paging::{Paging, page_of, unknown_parameter};
use super::views::{self, AuthorizationSummary};
use super::{Access, Api};
use crate::guard::Authorized;

pub(super) fn routes(api: &mut Api<'_>) {
    let search = Access::Client(&[("Claim", Permission::Search)]);
    api.add(Method::GET, "/v1/prior-auth/authorizations", search, list, |operation| {
        let any_of = |state| json!({ "type": "array", "items": state });
        let workflow = any_of(operation.schema::<views::WorkflowState>());
        let decision = any_of(operation.schema::<views::DecisionState>());
        let (urgency, text) = (operation.schema::<Urgency>(), json!({ "type": "string" }));
        let time =
            json!({ "type": "string", "anyOf": [{ "format": "date-time" }, { "format": "date" }] });
        operation
            .named("listAuthorizations", "List authorizations, those that came as Bundles included")
            .query("workflowState", "Repeat it for any of several.", workflow)
            .query("decisionState", "Repeat it for any of several.", decision)
            .query("payerId", "An id from `GET /v1/payers`.", text.clone())
            .query("memberId", "The patient's number with the payer.", text)
            .query("urgency", "The kind of review.", urgency)
            .query("createdAfter", "A date stands for its start in UTC.", time.clone())
            .query("createdBefore", "A date stands for its start in UTC.", time)
            .answers_page::<AuthorizationSummary>("Newest first.")
            .cursor_of(size_of::<Uuid>());
    });
}

async fn list(client: Authorized, request: HttpRequest) -> Answer {
    let mut filter = CaseFilter::default();
    let paging = Paging::<16>::read(&request, |name, value| read_filter(&mut filter, name, value))?;
    let (gateway, cursor) = (client.gateway(), paging.cursor.map(Uuid::from_bytes));
    let page = gateway.list_cases(&client.caller, &filter, cursor, paging.limit).await?;
    let data =
        futures_util::future::try_join_all(page.cases.iter().map(|case| gateway.case_data(case)))
            .await?;
    let both = page.cases.iter().zip(&data);
    let summaries = both.map(|(case, data)| AuthorizationSummary::of(gateway, case, data.as_ref()));
    page_of(summaries.collect(), page.next.map(Uuid::into_bytes))
}

fn read_filter(filter: &mut CaseFilter, name: &str, value: &str) -> Result<(), Issue> {
    match name {
        "workflowState" => filter
            .workflow_states
            .push(one_of(value, WorkflowState::ALL.map(|state| (state.as_str(), state)))?),
        "decisionState" => filter
            .decision_states
            .push(one_of(value, DecisionState::ALL.map(|state| (state.as_str(), state)))?),
        "payerId" => filter.payer_id = Some(value.to_owned()),
        "memberId" => filter.member_id = Some(value.to_owned()),
        "urgency" => {
            filter.is_urgent = Some(one_of(value, [("standard", false), ("expedited", true)])?)
        }
        "createdAfter" => filter.created_after = Some(time(value)?),
        "createdBefore" => filter.created_before = Some(time(value)?),
        _ => return Err(unknown_parameter()),
    }
    Ok(())
}

fn one_of<T: Copy, const N: usize>(value: &str, choices: [(&str, T); N]) -> Result<T, Issue> {
    let chosen = choices.iter().find(|(name, _)| *name == value).map(|(_, choice)| *choice);
    chosen.ok_or_else(|| {
        Issue::error(
            "invalid_enum",
            format!("must be one of {}", choices.map(|(name, _)| name).join(", ")),
        )
    })
}

fn time(value: &str) -> Result<Timestamp, Issue> {
    // An offset's plus sign arrives as a space unless it was escaped.
    let instant = value.replace(' ', "+").parse().ok();
    let day = || {
        TimeZone::UTC.to_timestamp(jiff::civil::Date::strptime("%Y-%m-%d", value).ok()?.into()).ok()
    };
    instant.or_else(day).ok_or_else(|| {
        Issue::error("invalid_date", "must be like 2027-01-31T09:00:00Z or 2027-01-31")
    })
}
