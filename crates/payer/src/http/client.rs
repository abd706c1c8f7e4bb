use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::time::Instant;

use super::credentials::TokenSource;
use super::transport::Transport;
use super::{Credentials, HttpRequest, HttpResponse, TlsError, TlsOptions};

const OUTCOMES: [&str; 6] = ["2xx", "4xx", "other_status", "not_sent", "lost", "too_large"];

#[derive(Debug, Clone, Default)]
pub struct ClientOptions {
    pub credentials: Credentials,
    pub tls: TlsOptions,
    /// For one whole [`HttpClient::send`], a token request included. 30 s if absent.
    pub timeout: Option<Duration>,
    /// 64 MiB if absent.
    pub max_response_bytes: Option<usize>,
    /// An answer ends with its headers, whatever becomes of its body.
    pub ignores_body: bool,
    /// For URLs that a client supplied.
    pub public_addresses_only: bool,
}

/// The texts hold no secret and no URL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SendError {
    /// The peer has certainly not seen the request.
    #[error("not sent: {0}")]
    NotSent(String),
    /// The peer may have acted on the request.
    #[error("the answer was lost: {0}")]
    Lost(String),
    #[error("the answer is larger than the limit")]
    TooLarge,
}

/// Clones share their connections and their token. Follows no redirect and uses no proxy.
#[derive(Clone)]
pub struct HttpClient(Arc<Shared>);

struct Shared {
    transport: Transport,
    tokens: TokenSource,
    counts: [AtomicU64; OUTCOMES.len()],
}

impl HttpClient {
    pub fn new(options: ClientOptions) -> Result<Self, TlsError> {
        let transport = Transport::new(&options)?;
        let tokens = TokenSource::new(options.credentials);
        Ok(Self(Arc::new(Shared { transport, tokens, counts: Default::default() })))
    }

    /// Does the set-up that the first `send` would otherwise wait for. Connects to nothing.
    pub async fn prepare(&self) -> Result<(), SendError> {
        self.0.transport.pool().await.map(drop)
    }

    /// Sends the request once, and once more with a new token if the peer answers 401.
    pub async fn send(&self, request: HttpRequest) -> Result<HttpResponse, SendError> {
        let result = self.send_with_token(request).await;
        let outcome = match result.as_ref().map(|response| response.status) {
            Ok(200..300) => 0,
            Ok(400..500) => 1,
            Ok(_) => 2,
            Err(SendError::NotSent(_)) => 3,
            Err(SendError::Lost(_)) => 4,
            Err(SendError::TooLarge) => 5,
        };
        self.0.counts[outcome].fetch_add(1, Relaxed);
        result
    }

    /// How many sends have ended in each way.
    pub fn outcomes(&self) -> impl Iterator<Item = (&'static str, u64)> {
        OUTCOMES.into_iter().zip(self.0.counts.iter().map(|count| count.load(Relaxed)))
    }

    async fn send_with_token(&self, request: HttpRequest) -> Result<HttpResponse, SendError> {
        let Shared { transport, tokens, .. } = &*self.0;
        self.prepare().await?;
        let deadline = Instant::now() + transport.timeout;
        let token = tokens.token(transport, None, deadline).await?;
        let response = transport.exchange(&request, token.as_ref(), deadline).await?;
        if response.status != 401 || !tokens.can_renew() {
            return Ok(response);
        }
        match tokens.token(transport, token.as_ref(), deadline).await {
            Ok(renewed) => transport.exchange(&request, renewed.as_ref(), deadline).await,
            Err(error) => {
                tracing::warn!(%error, "a refused token could not be renewed");
                Ok(response)
            }
        }
    }
}
