//! The one way to a handler's data: it gets the gateway only after its route's policy has passed.

mod clients;
mod grants;
mod keys;
mod rate;

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest};
use futures_util::future::LocalBoxFuture;
use pasgate_auth::{Permission, Scopes};
use pasgate_operations::{Caller, Gateway};

use crate::app::AppState;
use crate::error::{ApiError, Code};
use crate::routes::{self, Access};
use crate::visit::Visit;
pub(crate) use clients::{Client, Clients, Refusal};
pub(crate) use grants::{Proof, sweep_expired};
pub(crate) use rate::Rate;

pub(crate) struct Authorized {
    state: Data<AppState>,
    pub caller: Caller,
    pub scopes: Scopes,
}

impl Authorized {
    pub fn gateway(&self) -> &Gateway {
        &self.state.gateway
    }

    /// Finds the token's client, and counts the request against its rate. It gives no access.
    pub async fn authenticate(
        request: &HttpRequest,
        token: &str,
    ) -> Result<(Caller, Scopes), ApiError> {
        let state = AppState::of(request);
        state.audit.check()?;
        let (client, scopes) = state.clients.identify(state.gateway.store(), token).await?;
        let caller = client.caller();
        Visit::identify(request, &caller);
        client.admit()?;
        Ok((caller, scopes))
    }

    /// Authenticates, and checks the route's scopes.
    pub async fn with_token(request: &HttpRequest, token: &str) -> Result<Self, ApiError> {
        let (caller, scopes) = Self::authenticate(request, token).await?;
        let authorized = Self { state: AppState::of(request).clone(), caller, scopes };
        match routes::matched(request).map(|route| route.access) {
            Some(Access::Client(needs)) => needs
                .iter()
                .try_for_each(|(kind, permission)| authorized.require(kind, *permission))?,
            _ => return Err(ApiError::new(Code::Forbidden, "this path is not for clients")),
        }
        Ok(authorized)
    }

    /// For a permission that depends on the request's content.
    pub fn require(&self, resource_type: &str, permission: Permission) -> Result<(), ApiError> {
        if self.scopes.allows(resource_type, permission) {
            return Ok(());
        }
        let scope = format!("system/{resource_type}.{}", permission.letter());
        let error = ApiError::new(Code::Forbidden, format!("the token lacks the scope {scope}"));
        Err(error.with_header(header::WWW_AUTHENTICATE, r#"Bearer error="insufficient_scope""#))
    }
}

impl FromRequest for Authorized {
    type Error = ApiError;
    type Future = LocalBoxFuture<'static, Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let request = request.clone();
        Box::pin(async move {
            let token = bearer_token(&request).ok_or_else(no_token)?;
            Self::with_token(&request, token).await
        })
    }
}

pub(crate) fn bearer_token(request: &HttpRequest) -> Option<&str> {
    credentials(request, "bearer")
}

/// What follows `scheme` in the Authorization header.
pub(crate) fn credentials<'a>(request: &'a HttpRequest, scheme: &str) -> Option<&'a str> {
    let header = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?;
    let (own, credentials) = header.split_once(' ')?;
    own.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

fn no_token() -> ApiError {
    ApiError::new(Code::Unauthorized, "send a token in the header Authorization: Bearer")
        .with_header(header::WWW_AUTHENTICATE, "Bearer")
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        let message = refusal.to_string();
        match refusal {
            Refusal::Unknown | Refusal::Jwt(_) | Refusal::Replay => {
                Self::new(Code::Unauthorized, format!("the token is refused: {message}"))
                    .with_header(header::WWW_AUTHENTICATE, r#"Bearer error="invalid_token""#)
            }
            Refusal::TooOften { seconds } => {
                Self::new(Code::TooManyRequests, message).with_header(header::RETRY_AFTER, seconds)
            }
            Refusal::KeysUnavailable => Self::unavailable(message),
            Refusal::Store(error) => pasgate_operations::Error::Store(error).into(),
        }
    }
}
