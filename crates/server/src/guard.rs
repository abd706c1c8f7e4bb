//! The one way to a handler's data: it gets the gateway only after its route's policy has passed.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::header;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest};
use pasgate_auth::{Scopes, SecretHash};
use pasgate_operations::{Caller, Gateway};

use crate::app::AppState;
use crate::error::{ApiError, Code};
use crate::routes::{self, Access};

pub(crate) struct Authorized {
    state: Data<AppState>,
    pub caller: Caller,
    pub scopes: Scopes,
}

impl Authorized {
    pub fn gateway(&self) -> &Gateway {
        &self.state.gateway
    }

    fn of(request: &HttpRequest) -> Result<Self, ApiError> {
        let state = AppState::of(request).clone();
        let token = bearer_token(request)
            .ok_or_else(|| unauthorized("send a token in the header Authorization: Bearer"))?;
        let hash = SecretHash::of(token);
        let client = state.config.clients.iter().find(|client| client.token_sha256 == hash);
        let client = client.ok_or_else(|| unauthorized("the token is not known"))?;
        let authorized = Self {
            caller: Caller::new(client.id.as_str(), client.organizations()),
            scopes: Scopes::all(),
            state,
        };
        match routes::matched(request).map(|route| route.access) {
            Some(Access::Client(needs))
                if needs
                    .iter()
                    .all(|(kind, permission)| authorized.scopes.allows(kind, *permission)) =>
            {
                Ok(authorized)
            }
            _ => Err(ApiError::new(Code::Forbidden, "the token's scopes do not allow this")),
        }
    }
}

impl FromRequest for Authorized {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Self::of(request))
    }
}

pub(crate) fn bearer_token(request: &HttpRequest) -> Option<&str> {
    let (scheme, token) =
        request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn unauthorized(message: &str) -> ApiError {
    ApiError::new(Code::Unauthorized, message).with_header(header::WWW_AUTHENTICATE, "Bearer")
}
