//! The list of authorizations, and the paging that all lists share.

use actix_web::{HttpRequest, HttpResponse};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use pasgate_lifecycle::{DecisionState, WorkflowState};
use pasgate_model::Issue;
use pasgate_operations::CaseFilter;
use serde_json::{Value, json};
use uuid::Uuid;

use super::views;
use crate::error::{ApiError, Code};
use crate::guard::Authorized;

const DEFAULT_LIMIT: usize = 25;
const MAX_LIMIT: usize = 100;

pub(super) async fn authorizations(
    client: Authorized,
    request: HttpRequest,
) -> Result<HttpResponse, ApiError> {
    let mut filter = CaseFilter::default();
    let paging = Paging::<16>::read(&request, |name, value| read_filter(&mut filter, name, value))?;
    let page = client
        .gateway()
        .list_cases(&client.caller, &filter, paging.cursor.map(Uuid::from_bytes), paging.limit)
        .await?;
    Ok(page_of(
        page.cases.iter().map(views::authorization).collect(),
        page.next.map(Uuid::into_bytes),
    ))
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
            filter.is_urgent = Some(one_of(
                value,
                [false, true].map(|is_urgent| (views::urgency(is_urgent), is_urgent)),
            )?)
        }
        "createdAfter" => filter.created_after = Some(time(value)?),
        "createdBefore" => filter.created_before = Some(time(value)?),
        _ => return Err(unknown_parameter()),
    }
    Ok(())
}

pub(super) fn unknown_parameter() -> Issue {
    Issue::error("unknown_parameter", "there is no such query parameter")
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

pub(super) struct Paging<const N: usize> {
    pub limit: usize,
    pub cursor: Option<[u8; N]>,
}

impl<const N: usize> Paging<N> {
    /// Reads `limit` and `cursor`, and hands every other parameter to `other`.
    pub fn read(
        request: &HttpRequest,
        mut other: impl FnMut(&str, &str) -> Result<(), Issue>,
    ) -> Result<Self, ApiError> {
        let mut paging = Self { limit: DEFAULT_LIMIT, cursor: None };
        let mut issues = Vec::new();
        for (name, value) in url::form_urlencoded::parse(request.query_string().as_bytes()) {
            let read = match name.as_ref() {
                "limit" => (value.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit)))
                    .map(|limit| paging.limit = limit)
                    .ok_or_else(|| {
                        Issue::error(
                            "out_of_range",
                            format!("must be a whole number from 1 to {MAX_LIMIT}"),
                        )
                    }),
                "cursor" => {
                    let cursor = BASE64_URL_SAFE_NO_PAD
                        .decode(value.as_ref())
                        .ok()
                        .and_then(|bytes| bytes.try_into().ok());
                    paging.cursor = Some(cursor.ok_or_else(|| {
                        ApiError::new(
                            Code::InvalidCursor,
                            "pass back the nextCursor of a page unchanged",
                        )
                    })?);
                    Ok(())
                }
                _ => other(&name, &value),
            };
            issues.extend(read.err().map(|issue| issue.at(name)));
        }
        if issues.is_empty() {
            Ok(paging)
        } else {
            Err(ApiError::new(Code::Malformed, "the query is not valid").with_issues(issues))
        }
    }
}

pub(super) fn page_of(data: Vec<Value>, next: Option<impl AsRef<[u8]>>) -> HttpResponse {
    let cursor = next.map(|next| BASE64_URL_SAFE_NO_PAD.encode(next));
    HttpResponse::Ok().json(json!({ "data": data, "pagination": { "hasMore": cursor.is_some(), "nextCursor": cursor } }))
}
