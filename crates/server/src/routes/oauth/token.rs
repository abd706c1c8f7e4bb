//! `POST /auth/token`: the client credentials grant, with the errors of RFC 6749.

use std::borrow::Cow;
use std::collections::HashMap;

use actix_web::http::{StatusCode, header};
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::SignedDuration;
use pasgate_auth::{ASSERTION_TYPE, Jwt, JwtError, Scopes};
use serde_json::{Value, json};
use url::form_urlencoded;

use super::token_url;
use crate::app::AppState;
use crate::body::Body;
use crate::guard::{Client, Proof, Refusal, credentials};
use crate::visit::Visit;

const FORM_TYPE: &str = "application/x-www-form-urlencoded";
/// Anybody may send this body, so it is kept small.
const MAX_FORM_BYTES: usize = 64 << 10;
/// Far more than there are routes. It bounds the work of a grant.
const MAX_SCOPES: usize = 200;

type Form<'a> = HashMap<Cow<'a, str>, Cow<'a, str>>;

/// The description repeats nothing that was sent, so it can be logged.
struct OauthError {
    status: StatusCode,
    code: &'static str,
    description: String,
    retry_after: Option<u64>,
}

pub(super) async fn token(request: HttpRequest, body: Body) -> HttpResponse {
    let error = match grant(&request, body).await {
        Ok(token) => {
            return HttpResponse::Ok().insert_header((header::PRAGMA, "no-cache")).json(token);
        }
        Err(error) => error,
    };
    Visit::explain(&request, format!("{}: {}", error.code, error.description));
    let mut response = HttpResponse::build(error.status);
    if let Some(seconds) = error.retry_after {
        response.insert_header((header::RETRY_AFTER, seconds));
    }
    if error.status == StatusCode::UNAUTHORIZED {
        response.insert_header((header::WWW_AUTHENTICATE, r#"Basic realm="pasgate""#));
    }
    response.json(json!({ "error": error.code, "error_description": error.description }))
}

async fn grant(request: &HttpRequest, body: Body) -> Result<Value, OauthError> {
    if !request.content_type().eq_ignore_ascii_case(FORM_TYPE) {
        return Err(invalid_request(format!("send a form, with Content-Type: {FORM_TYPE}")));
    }
    let body = body.at_most(MAX_FORM_BYTES).bytes().await;
    let body = body.map_err(|error| invalid_request(error.message))?;
    let form = read_form(&body)?;
    match form.get("grant_type").map(Cow::as_ref) {
        Some("client_credentials") => {}
        Some(_) => return Err(bad("unsupported_grant_type", "use client_credentials")),
        None => return Err(invalid_request("grant_type is missing")),
    }
    let state = AppState::of(request);
    let (client, proof) = authenticate(request, &form).await?;
    Visit::identify(request, &client.caller());
    client.admit()?;
    let scopes = granted_scopes(client, form.get("scope"))?;
    let seconds = state.config.limits.token_lifetime_s.get();
    let (store, lifetime) = (state.gateway.store(), SignedDuration::from_secs(seconds.into()));
    let token = state.clients.grants.issue(store, client, proof, &scopes, lifetime).await?;
    Ok(json!({
        "access_token": token.expose(),
        "token_type": "bearer",
        "expires_in": seconds,
        "scope": scopes.to_string(),
    }))
}

/// OAuth counts an empty parameter as absent, and forbids a repeated one.
fn read_form(body: &[u8]) -> Result<Form<'_>, OauthError> {
    let mut form = Form::new();
    for (name, value) in form_urlencoded::parse(body).filter(|(_, value)| !value.is_empty()) {
        if form.insert(name, value).is_some() {
            return Err(invalid_request("a parameter occurs twice"));
        }
    }
    Ok(form)
}

async fn authenticate<'a>(
    request: &'a HttpRequest,
    form: &Form<'_>,
) -> Result<(&'a Client, Proof), OauthError> {
    let field = |name: &str| form.get(name).map(|value| value.trim());
    let with_secret = |id: &str, secret: &str| {
        let client = AppState::of(request).clients.get(id)?;
        Ok::<_, Refusal>((client, client.check_secret(secret)?))
    };
    match (field("client_assertion"), field("client_secret"), credentials(request, "basic")) {
        (Some(_), None, None) if field("client_assertion_type") != Some(ASSERTION_TYPE) => {
            Err(invalid_request(format!("client_assertion_type must be {ASSERTION_TYPE}")))
        }
        (Some(jwt), None, None) => with_assertion(request, jwt, field("client_id")).await,
        (None, Some(secret), None) => Ok(with_secret(field("client_id").unwrap_or(""), secret)?),
        (None, None, Some(basic)) => {
            let (id, secret) = read_basic(basic).unwrap_or_default();
            with_secret(&id, &secret).map_err(|refusal| OauthError {
                status: StatusCode::UNAUTHORIZED,
                ..refusal.into()
            })
        }
        (None, None, None) => {
            Err(bad("invalid_client", "send client_assertion or a client secret"))
        }
        _ => Err(invalid_request("authenticate in one way only")),
    }
}

async fn with_assertion<'a>(
    request: &'a HttpRequest,
    jwt: &str,
    client_id: Option<&str>,
) -> Result<(&'a Client, Proof), OauthError> {
    let jwt = Jwt::parse(jwt).map_err(Refusal::Jwt)?;
    let client = AppState::of(request).clients.get(jwt.claimed_issuer().map_err(Refusal::Jwt)?)?;
    if client_id.is_some_and(|id| id != &*client.id) {
        return Err(bad("invalid_client", "client_id differs from iss"));
    }
    let audience = token_url(request);
    let proof = client.check_assertion(&jwt, &audience).await.map_err(|refusal| match refusal {
        Refusal::Jwt(JwtError::Audience) => {
            bad("invalid_client", format!("aud must be {audience}"))
        }
        other => other.into(),
    });
    Ok((client, proof?))
}

/// OAuth form-encodes both parts before HTTP Basic joins them.
fn read_basic(encoded: &str) -> Option<(String, String)> {
    let pair = String::from_utf8(STANDARD.decode(encoded).ok()?).ok()?;
    let decode = |part: &str| {
        let field = format!("={}", part.replace('&', "%26"));
        form_urlencoded::parse(field.as_bytes()).next().map(|(_, value)| value.into_owned())
    };
    let (id, secret) = pair.split_once(':')?;
    decode(id).zip(decode(secret))
}

fn granted_scopes(client: &Client, asked: Option<&Cow<'_, str>>) -> Result<Scopes, OauthError> {
    let Some(asked) = asked else { return Ok(client.scopes.clone()) };
    if asked.split_ascii_whitespace().count() > MAX_SCOPES {
        return Err(bad("invalid_scope", format!("ask for at most {MAX_SCOPES} scopes")));
    }
    let granted = Scopes::known(asked).within(&client.scopes);
    if granted.is_empty() {
        return Err(bad("invalid_scope", format!("this client may ask for: {}", client.scopes)));
    }
    Ok(granted)
}

fn bad(code: &'static str, description: impl Into<String>) -> OauthError {
    let status = StatusCode::BAD_REQUEST;
    OauthError { status, code, description: description.into(), retry_after: None }
}

fn invalid_request(description: impl Into<String>) -> OauthError {
    bad("invalid_request", description)
}

impl From<Refusal> for OauthError {
    fn from(refusal: Refusal) -> Self {
        let later = |status, seconds| OauthError {
            status,
            retry_after: Some(seconds),
            ..bad("temporarily_unavailable", refusal.to_string())
        };
        match &refusal {
            Refusal::TooOften { seconds } => later(StatusCode::TOO_MANY_REQUESTS, *seconds),
            Refusal::KeysUnavailable => later(StatusCode::SERVICE_UNAVAILABLE, 1),
            Refusal::Store(error) => {
                tracing::error!(%error, "no token can be issued");
                later(StatusCode::SERVICE_UNAVAILABLE, 1)
            }
            _ => bad("invalid_client", refusal.to_string()),
        }
    }
}
