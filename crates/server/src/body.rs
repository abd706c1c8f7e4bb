//! Reads a request's body, within its limits.

mod budget;

use std::future::{Ready, ready};
use std::io::Read;

use actix_web::dev::Payload;
use actix_web::http::header::{self, HeaderName};
use actix_web::{FromRequest, HttpMessage, HttpRequest};
use bytes::Bytes;
use futures_util::StreamExt;
use pasgate_model::Document;
use tokio::time::{Instant, timeout_at};

use crate::app::AppState;
use crate::error::{ApiError, Code};
pub(crate) use budget::BodyBudget;
use budget::Share;

/// Other requests get their turn after each step of decompression.
const GUNZIP_STEP: u64 = 256 << 10;
const JSON_TYPES: [&str; 4] =
    ["application/fhir+json", "application/json", "application/json+fhir", "text/json"];

/// A body that is read only when the handler asks, and so only after its guard has passed.
pub(crate) struct Body {
    request: HttpRequest,
    payload: Payload,
    limit: usize,
}

impl FromRequest for Body {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let limit = AppState::of(request).config.limits.max_body_bytes;
        ready(Ok(Self { request: request.clone(), payload: payload.take(), limit }))
    }
}

impl Body {
    /// Lowers the limit, as a route must that reads a body from anybody.
    #[must_use]
    pub fn at_most(self, bytes: usize) -> Self {
        Self { limit: self.limit.min(bytes), ..self }
    }

    /// The body as JSON. A missing media type is taken for JSON.
    pub async fn json(self) -> Result<Document, ApiError> {
        let content_type = self.header(&header::CONTENT_TYPE).to_ascii_lowercase();
        let (media_type, parameters) = content_type.split_once(';').unwrap_or((&content_type, ""));
        if !media_type.is_empty() && !JSON_TYPES.contains(&media_type.trim()) {
            return Err(ApiError::new(
                Code::UnsupportedMediaType,
                "send JSON, with Content-Type: application/fhir+json or application/json",
            ));
        }
        let mut bytes = self.bytes().await?;
        if parameters.contains("iso-8859-1") && str::from_utf8(&bytes).is_err() {
            bytes = bytes.iter().copied().map(char::from).collect::<String>().into();
        }
        Document::parse(bytes).map_err(|error| {
            ApiError::new(Code::Malformed, format!("the body cannot be read: {error}"))
        })
    }

    /// The body, decompressed.
    pub async fn bytes(mut self) -> Result<Bytes, ApiError> {
        let is_gzip = match self.header(&header::CONTENT_ENCODING).to_ascii_lowercase().as_str() {
            "" | "identity" => false,
            "gzip" | "x-gzip" => true,
            _ => {
                return Err(ApiError::new(
                    Code::UnsupportedMediaType,
                    "the only Content-Encoding taken is gzip",
                ));
            }
        };
        let mut share = AppState::of(&self.request).bodies.share();
        let mut body = self.receive(&mut share).await?;
        if is_gzip {
            body = gunzip(&body, self.limit, &mut share).await?;
        }
        // The body is in memory until the request ends.
        self.request.extensions_mut().insert(share);
        Ok(body.into())
    }

    async fn receive(&mut self, share: &mut Share) -> Result<Vec<u8>, ApiError> {
        let declared = self.header(&header::CONTENT_LENGTH).parse().unwrap_or(0);
        if declared > self.limit {
            return Err(too_large(self.limit));
        }
        let limits = &AppState::of(&self.request).config.limits;
        let deadline = Instant::now() + limits.body_timeout_ms.get();
        let mut body = Vec::with_capacity(declared);
        loop {
            let patience = deadline.min(Instant::now() + limits.body_idle_timeout_ms.get());
            let chunk = match timeout_at(patience, self.payload.next()).await {
                Ok(None) => return Ok(body),
                Ok(Some(chunk)) => chunk.map_err(|_| {
                    ApiError::new(Code::Malformed, "the body ended before its declared length")
                })?,
                Err(_) => return Err(ApiError::new(Code::Timeout, "the body arrives too slowly")),
            };
            if body.len() + chunk.len() > self.limit {
                return Err(too_large(self.limit));
            }
            share.grow_to(body.len() + chunk.len())?;
            body.extend_from_slice(&chunk);
        }
    }

    fn header(&self, name: &HeaderName) -> &str {
        self.request
            .headers()
            .get(name)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
            .trim()
    }
}

async fn gunzip(compressed: &[u8], limit: usize, share: &mut Share) -> Result<Vec<u8>, ApiError> {
    let (mut decoder, mut body) = (flate2::bufread::MultiGzDecoder::new(compressed), Vec::new());
    loop {
        let read = decoder.by_ref().take(GUNZIP_STEP).read_to_end(&mut body).map_err(|_| {
            ApiError::new(
                Code::Malformed,
                "the body is not the gzip that Content-Encoding announces",
            )
        })?;
        if body.len() > limit {
            return Err(too_large(limit));
        }
        share.grow_to(body.len())?;
        if (read as u64) < GUNZIP_STEP {
            return Ok(body);
        }
        tokio::task::yield_now().await;
    }
}

fn too_large(limit: usize) -> ApiError {
    ApiError::new(Code::TooLarge, format!("the body is larger than the limit of {limit} bytes"))
}
