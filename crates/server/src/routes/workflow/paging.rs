//! The paging that all lists share.

use actix_web::{HttpRequest, HttpResponse};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use pasgate_model::Issue;
use serde::Serialize;

use super::http::Answer;
use super::views::Pagination;
use crate::error::{ApiError, Code};

pub(super) const DEFAULT_LIMIT: usize = 25;
pub(super) const MAX_LIMIT: usize = 100;

pub(super) fn unknown_parameter() -> Issue {
    Issue::error("unknown_parameter", "there is no such query parameter")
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
        let (mut issues, mut seen) = (Vec::new(), Vec::new());
        for (name, value) in url::form_urlencoded::parse(request.query_string().as_bytes()) {
            let is_repeated = seen.contains(&name);
            seen.extend((!is_repeated).then(|| name.clone()));
            let read = match name.as_ref() {
                _ if is_repeated && !name.ends_with("State") => {
                    Err(Issue::error("duplicate", "may be given only once"))
                }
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

#[derive(Serialize)]
struct Page<T> {
    data: Vec<T>,
    pagination: Pagination,
}

pub(super) fn page_of<T: Serialize>(data: Vec<T>, next: Option<impl AsRef<[u8]>>) -> Answer {
    let next_cursor = next.map(|next| BASE64_URL_SAFE_NO_PAD.encode(next));
    Ok(HttpResponse::Ok().json(Page {
        data,
        pagination: Pagination { has_more: next_cursor.is_some(), next_cursor },
    }))
}

/// A page of a list that is at hand, and that only grows at its end.
pub(super) fn page_from<T: Serialize>(
    request: &HttpRequest,
    all: impl ExactSizeIterator<Item = T>,
) -> Answer {
    let paging = Paging::read(request, |_, _| Err(unknown_parameter()))?;
    let start = paging.cursor.map_or(0, u32::from_be_bytes) as usize;
    let next = Some(start + paging.limit).filter(|end| *end < all.len());
    page_of(
        all.skip(start).take(paging.limit).collect(),
        next.map(|end| (end as u32).to_be_bytes()),
    )
}
