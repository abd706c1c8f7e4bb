//! One exchange on a pooled connection, and what its failure says about the request's fate.

use std::error::Error;
use std::time::Duration;

use pasgate_model::Secret;
use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use tokio::sync::OnceCell;
use tokio::time::Instant;

use super::address::{PublicResolver, name_to_resolve};
use super::tls::Tls;
use super::{ClientOptions, HttpRequest, HttpResponse, SendError, TlsError};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const DEFAULT_MAX_RESPONSE_BYTES: usize = 64 << 20;
const MAX_CONNECT_TIME: Duration = Duration::from_secs(10);
/// Many servers close an idle connection after 5 s. A request that crosses the close counts as
/// lost, which costs far more than a new connection.
const POOL_IDLE_TIME: Duration = Duration::from_secs(4);

pub(super) struct Transport {
    /// Built on first use: openssl takes tens of milliseconds to read the system's CAs.
    pool: OnceCell<reqwest::Client>,
    tls: Tls,
    pub(super) timeout: Duration,
    max_response_bytes: usize,
    ignores_body: bool,
    public_addresses_only: bool,
}

impl Transport {
    pub(super) fn new(options: &ClientOptions) -> Result<Self, TlsError> {
        Ok(Self {
            pool: OnceCell::new(),
            tls: Tls::new(&options.tls)?,
            timeout: options.timeout.unwrap_or(DEFAULT_TIMEOUT),
            max_response_bytes: options.max_response_bytes.unwrap_or(DEFAULT_MAX_RESPONSE_BYTES),
            ignores_body: options.ignores_body,
            public_addresses_only: options.public_addresses_only,
        })
    }

    pub(super) async fn pool(&self) -> Result<&reqwest::Client, SendError> {
        let build = || async {
            let builder = self.builder();
            let built = tokio::task::spawn_blocking(|| builder.build()).await;
            built.map_err(|error| not_sent(&error))?.map_err(|error| not_sent(&error))
        };
        self.pool.get_or_try_init(build).await
    }

    fn builder(&self) -> reqwest::ClientBuilder {
        let builder = reqwest::Client::builder()
            .user_agent(concat!("pasgate/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            .no_proxy()
            .pool_idle_timeout(POOL_IDLE_TIME)
            // Ends before the whole timeout, so that a silent host is known as "not sent".
            .connect_timeout(MAX_CONNECT_TIME.min(self.timeout.mul_f32(0.75)));
        let builder = self.tls.clone().apply(builder);
        if self.public_addresses_only { builder.dns_resolver(PublicResolver) } else { builder }
    }

    pub(super) async fn exchange(
        &self,
        request: &HttpRequest,
        token: Option<&Secret>,
        deadline: Instant,
    ) -> Result<HttpResponse, SendError> {
        if self.public_addresses_only {
            name_to_resolve(&request.url).map_err(|error| not_sent(&error))?;
        }
        let pool = self.pool().await?;
        let outgoing = pool
            .request(request.method.clone(), request.url.clone())
            .headers(headers(request, token)?)
            .body(request.body.clone());
        let exchange = async { self.read(outgoing.send().await.map_err(classify)?).await };
        tokio::time::timeout_at(deadline, exchange).await.unwrap_or_else(|_| {
            Err(SendError::Lost(format!("no answer within {} ms", self.timeout.as_millis())))
        })
    }

    async fn read(&self, mut response: reqwest::Response) -> Result<HttpResponse, SendError> {
        let body = if self.ignores_body { Vec::new() } else { self.body(&mut response).await? };
        let headers = std::mem::take(response.headers_mut());
        Ok(HttpResponse { status: response.status().as_u16(), body: body.into(), headers })
    }

    async fn body(&self, response: &mut reqwest::Response) -> Result<Vec<u8>, SendError> {
        if response.content_length().is_some_and(|length| length > self.max_response_bytes as u64) {
            return Err(SendError::TooLarge);
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(classify)? {
            if body.len() + chunk.len() > self.max_response_bytes {
                return Err(SendError::TooLarge);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }
}

fn headers(request: &HttpRequest, token: Option<&Secret>) -> Result<HeaderMap, SendError> {
    let mut headers = HeaderMap::new();
    for (name, value) in &request.headers {
        let name = HeaderName::try_from(name)
            .map_err(|_| SendError::NotSent("a header's name is not valid in HTTP".into()))?;
        let value = header_value(&name, value.expose())?;
        headers.try_append(name, value).map_err(|error| not_sent(&error))?;
    }
    if let Some(token) = token {
        let value = header_value(&AUTHORIZATION, &format!("Bearer {}", token.expose()))?;
        headers.try_insert(AUTHORIZATION, value).map_err(|error| not_sent(&error))?;
    }
    Ok(headers)
}

fn header_value(name: &HeaderName, text: &str) -> Result<HeaderValue, SendError> {
    let mut value = HeaderValue::from_str(text)
        .map_err(|_| SendError::NotSent(format!("the {name} header holds a control character")))?;
    value.set_sensitive(true);
    Ok(value)
}

fn classify(error: reqwest::Error) -> SendError {
    let error = error.without_url();
    let cause = root_cause(&error);
    if error.is_connect() {
        SendError::NotSent(format!("cannot connect: {cause}"))
    } else if error.is_builder() {
        SendError::NotSent(cause)
    } else {
        SendError::Lost(cause)
    }
}

fn not_sent(error: &(dyn Error + 'static)) -> SendError {
    SendError::NotSent(root_cause(error))
}

fn root_cause(mut error: &(dyn Error + 'static)) -> String {
    // openssl's own error, the innermost, omits why a certificate was refused.
    while let Some(source) = error.source().filter(|source| !is_openssl(*source)) {
        error = source;
    }
    error.to_string()
}

fn is_openssl(error: &(dyn Error + 'static)) -> bool {
    error.is::<openssl::error::ErrorStack>() || error.is::<openssl::ssl::Error>()
}
