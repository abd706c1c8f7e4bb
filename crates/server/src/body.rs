//! Reads a request's body, within its limits.

use std::future::{Ready, ready};
use std::io::Read;

use actix_web::dev::Payload;
use actix_web::http::header::{self, HeaderName};
use actix_web::{FromRequest, HttpRequest};
use bytes::Bytes;
use futures_util::StreamExt;
use pasgate_model::Document;

use crate::app::AppState;
use crate::error::{ApiError, Code};

const JSON_TYPES: [&str; 4] =
    ["application/fhir+json", "application/json", "application/json+fhir", "text/json"];

/// A body that is read only when the handler asks, and so only after its guard has passed.
pub(crate) struct Body {
    request: HttpRequest,
    payload: Payload,
}

impl FromRequest for Body {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        ready(Ok(Self { request: request.clone(), payload: payload.take() }))
    }
}

impl Body {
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
        let limit = AppState::of(&self.request).config.limits.max_body_bytes;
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
        let declared = self.header(&header::CONTENT_LENGTH).parse().unwrap_or(0);
        if declared > limit {
            return Err(too_large(limit));
        }
        let mut body = Vec::with_capacity(declared);
        while let Some(chunk) = self.payload.next().await {
            let chunk = chunk.map_err(|_| {
                ApiError::new(Code::Malformed, "the body ended before its declared length")
            })?;
            if body.len() + chunk.len() > limit {
                return Err(too_large(limit));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(if is_gzip { gunzip(&body, limit)? } else { body }.into())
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

fn gunzip(compressed: &[u8], limit: usize) -> Result<Vec<u8>, ApiError> {
    let mut body = Vec::new();
    let read =
        flate2::read::MultiGzDecoder::new(compressed).take(limit as u64 + 1).read_to_end(&mut body);
    read.map_err(|_| {
        ApiError::new(Code::Malformed, "the body is not the gzip that Content-Encoding announces")
    })?;
    if body.len() > limit { Err(too_large(limit)) } else { Ok(body) }
}

fn too_large(limit: usize) -> ApiError {
    ApiError::new(Code::TooLarge, format!("the body is larger than the limit of {limit} bytes"))
}
