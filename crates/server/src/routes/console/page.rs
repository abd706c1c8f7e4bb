//! What every page shares: its frame, its headers, and how it fails.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, ResponseError};
use maud::{DOCTYPE, Markup, html};
use pasgate_forms::FieldIssue;
use pasgate_operations::Error;
use uuid::Uuid;

use super::session::Staff;
use super::sign_in::sign_in_page;
use super::words::sentence;
use crate::app::AppState;
use crate::error::{ApiError, Code};

const POLICY: &str = "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
const SECTIONS: [(&str, &str); 5] = [
    ("/console/queue", "Queue"),
    ("/console/new", "New case"),
    ("/console/deliveries", "Deliveries"),
    ("/console/validate", "Validate"),
    ("/console/figures", "Figures"),
];

pub(super) type Page = Result<HttpResponse, PageError>;

pub(super) async fn style() -> HttpResponse {
    HttpResponse::Ok()
        .content_type("text/css; charset=utf-8")
        .insert_header((header::CACHE_CONTROL, "max-age=600"))
        .body(include_str!("style.css"))
}

pub(super) fn respond(status: StatusCode, page: Markup) -> HttpResponse {
    HttpResponse::build(status)
        .content_type("text/html; charset=utf-8")
        .insert_header((header::CONTENT_SECURITY_POLICY, POLICY))
        .insert_header((header::REFERRER_POLICY, "same-origin"))
        .body(page.into_string())
}

pub(super) fn redirect(path: &str) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((header::LOCATION, path)).finish()
}

pub(super) fn case_path(id: Uuid) -> String {
    format!("/console/cases/{id}")
}

/// A title names no patient, since browsers keep it in their history.
pub(super) fn frame(title: &str, navigation: Markup, content: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · pasgate" }
                link rel="stylesheet" href="/console/style.css";
            }
            body {
                a.skip href="#content" { "Skip to the content" }
                header.top { a.brand href="/console" { "pasgate" } (navigation) }
                main #content { (content) }
            }
        }
    }
}

impl Staff {
    pub fn is_in_sandbox(&self) -> bool {
        AppState::of(&self.request).config.sandbox
    }

    pub fn page(&self, title: &str, content: Markup) -> Page {
        self.page_after(None, title, content)
    }

    /// A page that may be the answer to a form that failed.
    pub fn page_after(&self, trouble: Option<&Trouble>, title: &str, content: Markup) -> Page {
        let navigation = html! {
            nav aria-label="Sections" {
                @for (path, name) in SECTIONS {
                    a href=(path) aria-current=[(self.request.path() == path).then_some("page")] { (name) }
                }
            }
            form.account method="post" action="/console/sign-out" {
                (self.form_key())
                span { (self.caller().client_id) @if self.is_in_sandbox() { " " span.tag.wait { "test data only" } } }
                button.plain { "Sign out" }
            }
        };
        Ok(respond(
            trouble.map_or(StatusCode::OK, |trouble| trouble.status),
            frame(title, navigation, content),
        ))
    }

    /// Every form that posts holds this.
    pub fn form_key(&self) -> Markup {
        html! { @if let Some(session) = &self.session { input type="hidden" name="csrf" value=(session.form_key()); } }
    }
}

/// Why what was posted did not work, to show on the page it came from.
pub(super) struct Trouble {
    status: StatusCode,
    pub message: String,
    pub issues: Vec<FieldIssue>,
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        let issues = match &error {
            Error::Workflow(problem) => problem.issues().to_vec(),
            _ => Vec::new(),
        };
        let error = ApiError::from(error);
        Self { status: error.status_code(), message: sentence(&error.message), issues }
    }
}

impl Trouble {
    /// `label` gives the words for a field that the page has.
    pub fn summary(&self, label: impl Fn(&str) -> Option<String>) -> Markup {
        html! {
            div.notice.bad role="alert" {
                p { @if self.issues.is_empty() { (self.message) } @else { "That did not work:" } }
                @if !self.issues.is_empty() {
                    ul { @for issue in &self.issues {
                        li {
                            @if let Some(label) = label(&issue.field) { a href={ "#" (issue.field) } { (label) } ": " }
                            (sentence(&issue.message))
                        }
                    } }
                }
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(super) struct PageError(#[from] ApiError);

impl std::error::Error for ApiError {}

impl From<Error> for PageError {
    fn from(error: Error) -> Self {
        Self(error.into())
    }
}

impl ResponseError for PageError {
    fn status_code(&self) -> StatusCode {
        self.0.status_code()
    }

    fn error_response(&self) -> HttpResponse {
        if self.0.code == Code::Unauthorized {
            return respond(self.status_code(), sign_in_page(Some(&self.0.message), false));
        }
        let title = self.status_code().canonical_reason().unwrap_or("Error");
        let content = html! {
            section.card.narrow { h1 { (title) } p { (sentence(&self.0.message)) } p { a href="/console/queue" { "Back to the queue" } } }
        };
        respond(self.status_code(), frame(title, html! {}, content))
    }
}
