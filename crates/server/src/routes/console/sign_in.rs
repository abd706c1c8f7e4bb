use actix_web::http::StatusCode;
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use maud::{Markup, html};

use super::form::Form;
use super::page::{Page, PageError, frame, redirect, respond};
use super::session::Session;
use crate::app::AppState;
use crate::body::Body;
use crate::guard::Authorized;

/// Room for the longest token, and little for a stranger to fill.
const MAX_FORM_BYTES: usize = 32 << 10;

pub(super) async fn entrance(request: HttpRequest) -> Page {
    let state = AppState::of(&request);
    match Session::of(&request) {
        Some(session) if session.token(state.gateway.store()).await?.is_some() => {
            Ok(redirect("/console/queue"))
        }
        _ => Ok(respond(StatusCode::OK, sign_in_page(None, state.config.sandbox))),
    }
}

pub(super) async fn sign_in(request: HttpRequest, body: Body) -> Page {
    let state = AppState::of(&request);
    let form = Form::posted(&request, body.at_most(MAX_FORM_BYTES)).await?;
    if let Err(refusal) = Authorized::authenticate(&request, form.text("token")).await {
        return Ok(respond(
            refusal.status_code(),
            sign_in_page(Some(&refusal.message), state.config.sandbox),
        ));
    }
    let session = Session::start(state.gateway.store(), form.text("token")).await?;
    with_cookie(redirect("/console/queue"), &session, &request, HttpResponse::add_cookie)
}

pub(super) async fn sign_out(request: HttpRequest, body: Body) -> Page {
    let Some(session) = Session::of(&request) else { return Ok(redirect("/console")) };
    session.check(&Form::posted(&request, body.at_most(MAX_FORM_BYTES)).await?)?;
    session.end(AppState::of(&request).gateway.store()).await?;
    with_cookie(redirect("/console"), &session, &request, HttpResponse::add_removal_cookie)
}

fn with_cookie<E>(
    mut response: HttpResponse,
    session: &Session,
    request: &HttpRequest,
    add: fn(&mut HttpResponse, &actix_web::cookie::Cookie<'_>) -> Result<(), E>,
) -> Page {
    add(&mut response, &session.cookie(request)).map_err(|_| {
        PageError::from(pasgate_operations::Error::Internal("a cookie cannot be set".into()))
    })?;
    Ok(response)
}

pub(super) fn sign_in_page(problem: Option<&str>, is_sandbox: bool) -> Markup {
    let content = html! {
        section.card.narrow {
            h1 { "Sign in" }
            @if let Some(problem) = problem { p.notice.bad role="alert" { (super::words::sentence(problem)) } }
            form method="post" action="/console/sign-in" {
                label { "Access token" input type="password" name="token" required autofocus autocomplete="current-password"; }
                p.hint {
                    @if is_sandbox { "This is the sandbox. Its token is " code { "sandbox" } "." }
                    @else { "The token of your clinic's client, from whoever runs this server." }
                }
                button.primary { "Sign in" }
            }
        }
    };
    frame("Sign in", html! {}, content)
}
