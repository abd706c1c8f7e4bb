//! How pasgate proves who it is to a peer: OAuth 2.0 client credentials, or a fixed token.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pasgate_auth::{ASSERTION_TYPE, SigningKey};
use pasgate_model::Secret;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::{Url, form_urlencoded};

use super::transport::Transport;
use super::{HttpRequest, HttpResponse, SendError};

/// What SMART recommends, for a token server that does not say.
const ASSUMED_LIFETIME_SECONDS: u64 = 300;
const MAX_LIFETIME_SECONDS: u64 = 24 * 3600;
/// Requests that queued behind a failed token request share its result.
const FAILURE_MEMORY: Duration = Duration::from_secs(1);
const OAUTH_ERRORS: [&str; 6] = [
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
];

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum Credentials {
    #[default]
    None,
    Bearer(Secret),
    /// The secret goes by HTTP Basic, or in the form if the token server refuses that.
    ClientSecret {
        token_url: Url,
        client_id: String,
        secret: Secret,
        scope: Option<String>,
    },
    /// SMART Backend Services: a signed assertion in place of a secret.
    BackendServices {
        token_url: Url,
        client_id: String,
        key: SigningKey,
        scope: Option<String>,
    },
}

pub(super) struct TokenSource {
    credentials: Credentials,
    /// Held during a token request, so that concurrent sends make only one.
    last: Mutex<Option<Fetched>>,
}

struct Fetched {
    token: Result<Secret, String>,
    until: Instant,
}

impl TokenSource {
    pub(super) fn new(credentials: Credentials) -> Self {
        Self { credentials, last: Mutex::new(None) }
    }

    pub(super) fn can_renew(&self) -> bool {
        !matches!(self.credentials, Credentials::None | Credentials::Bearer(_))
    }

    /// The current token, or a new one if that is the `refused` one.
    pub(super) async fn token(
        &self,
        transport: &Transport,
        refused: Option<&Secret>,
        deadline: Instant,
    ) -> Result<Option<Secret>, SendError> {
        match &self.credentials {
            Credentials::None => return Ok(None),
            Credentials::Bearer(token) => return Ok(Some(token.clone())),
            _ => {}
        }
        let token = match tokio::time::timeout_at(deadline, self.last.lock()).await {
            Ok(mut last) => match last.as_ref().filter(|last| last.is_usable(refused)) {
                Some(usable) => usable.token.clone(),
                None => last.insert(self.fetch(transport, deadline).await).token.clone(),
            },
            Err(_) => Err("the token server did not answer in time".to_owned()),
        };
        token.map(Some).map_err(|cause| SendError::NotSent(format!("no access token: {cause}")))
    }

    async fn fetch(&self, transport: &Transport, deadline: Instant) -> Fetched {
        let asked = Instant::now();
        match self.ask(transport, deadline).await.and_then(|answer| read_token(&answer)) {
            // Renewed early, so that no token expires on its way.
            Ok((token, lifetime)) => Fetched { token: Ok(token), until: asked + lifetime * 9 / 10 },
            Err(cause) => Fetched { token: Err(cause), until: Instant::now() + FAILURE_MEMORY },
        }
    }

    async fn ask(&self, transport: &Transport, deadline: Instant) -> Result<HttpResponse, String> {
        let mut answer = Err("no credentials are configured".to_owned());
        for request in self.token_requests()? {
            let response = transport.exchange(&request, None, deadline).await;
            answer = response.map_err(|error| error.to_string());
            if !matches!(&answer, Ok(response) if matches!(response.status, 400 | 401)) {
                break;
            }
        }
        answer
    }

    /// The ways to ask, in the order to try them.
    fn token_requests(&self) -> Result<Vec<HttpRequest>, String> {
        Ok(match &self.credentials {
            Credentials::None | Credentials::Bearer(_) => Vec::new(),
            Credentials::ClientSecret { token_url, client_id, secret, scope } => {
                let basic = format!("{}:{}", form_encode(client_id), form_encode(secret.expose()));
                let fields = [("client_id", &**client_id), ("client_secret", secret.expose())];
                vec![
                    grant_request(token_url, scope.as_deref(), &[])
                        .header("Authorization", format!("Basic {}", STANDARD.encode(basic))),
                    grant_request(token_url, scope.as_deref(), &fields),
                ]
            }
            Credentials::BackendServices { token_url, client_id, key, scope } => {
                let assertion = key
                    .client_assertion(client_id, token_url.as_str(), jiff::Timestamp::now())
                    .map_err(|error| error.to_string())?;
                let fields = [
                    ("client_assertion_type", ASSERTION_TYPE),
                    ("client_assertion", assertion.expose()),
                ];
                vec![grant_request(token_url, scope.as_deref(), &fields)]
            }
        })
    }
}

impl Fetched {
    fn is_usable(&self, refused: Option<&Secret>) -> bool {
        let was_refused =
            matches!((&self.token, refused), (Ok(a), Some(b)) if a.expose() == b.expose());
        !was_refused && Instant::now() < self.until
    }
}

fn form_encode(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

fn grant_request(token_url: &Url, scope: Option<&str>, proof: &[(&str, &str)]) -> HttpRequest {
    let form = form_urlencoded::Serializer::new(String::new())
        .append_pair("grant_type", "client_credentials")
        .extend_pairs(scope.map(|scope| ("scope", scope)))
        .extend_pairs(proof)
        .finish();
    HttpRequest::post(token_url.clone(), "application/x-www-form-urlencoded", form)
        .header("Accept", "application/json")
}

fn read_token(answer: &HttpResponse) -> Result<(Secret, Duration), String> {
    let body: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
    if !answer.is_success() {
        // Only a known code is repeated: the server's own words may quote our secret.
        let code = OAUTH_ERRORS.into_iter().find(|code| body["error"] == *code);
        let code = code.map(|code| format!(" {code}")).unwrap_or_default();
        return Err(format!("the token server answered {}{code}", answer.status));
    }
    let token = body["access_token"].as_str().filter(|token| !token.is_empty());
    let token = token.ok_or("the token server's answer has no access_token")?;
    let lifetime = &body["expires_in"];
    let seconds = lifetime.as_u64().or_else(|| lifetime.as_str()?.parse().ok());
    let seconds = seconds.unwrap_or(ASSUMED_LIFETIME_SECONDS).min(MAX_LIFETIME_SECONDS);
    Ok((Secret::new(token), Duration::from_secs(seconds)))
}
