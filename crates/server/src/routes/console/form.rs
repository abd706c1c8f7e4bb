//! What a browser sends from a form.

use std::convert::Infallible;

use actix_web::HttpRequest;
use actix_web::http::header;
use bytes::Bytes;
use maud::{Markup, html};
use url::form_urlencoded;

use crate::body::Body;
use crate::error::{ApiError, Code};

/// Far more than the largest questionnaire has; bounds the search for a name.
const MAX_FIELDS: usize = 5_000;

#[derive(Default)]
pub(super) struct Form {
    fields: Vec<(String, String)>,
    pub file: Option<Upload>,
}

pub(super) struct Upload {
    pub name: String,
    pub content_type: String,
    pub content: Bytes,
}

/// Tells [`Form::has_changed`] what is stored for an input.
pub(super) fn stored_values(name: &str, values: &[String]) -> Markup {
    html! { @for value in values.iter().map(String::as_str).chain([""]) { input type="hidden" name=(shown_name(name)) value=(value); } }
}

fn shown_name(name: &str) -> String {
    format!("shown:{name}")
}

impl Form {
    pub fn query(request: &HttpRequest) -> Self {
        Self::encoded(request.query_string().as_bytes())
    }

    pub async fn posted(request: &HttpRequest, body: Body) -> Result<Self, ApiError> {
        let value_of = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
        // This also covers signing in, which has no session to take a form key from.
        if value_of("sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none")) {
            return Err(ApiError::new(
                Code::Forbidden,
                "Another site may not post to the console.",
            ));
        }
        let bytes = body.bytes().await?;
        match value_of(header::CONTENT_TYPE.as_str())
            .and_then(|value| multer::parse_boundary(value).ok())
        {
            Some(boundary) => Self::multipart(bytes, boundary)
                .await
                .map_err(|_| ApiError::new(Code::Malformed, "The upload is not whole.")),
            None => Ok(Self::encoded(&bytes)),
        }
    }

    fn encoded(bytes: &[u8]) -> Self {
        Self {
            fields: form_urlencoded::parse(bytes).into_owned().take(MAX_FIELDS).collect(),
            file: None,
        }
    }

    async fn multipart(bytes: Bytes, boundary: String) -> multer::Result<Self> {
        let mut parts = multer::Multipart::new(
            futures_util::stream::iter([Ok::<_, Infallible>(bytes)]),
            boundary,
        );
        let mut form = Self::default();
        while let Some(part) = parts.next_field().await?.filter(|_| form.fields.len() < MAX_FIELDS)
        {
            let content_type = part
                .content_type()
                .map_or("application/octet-stream", |mime| mime.essence_str())
                .to_owned();
            match part.file_name().map(str::to_owned) {
                Some(name) if name.is_empty() => {}
                Some(name) => {
                    form.file = Some(Upload { name, content_type, content: part.bytes().await? })
                }
                None => form
                    .fields
                    .push((part.name().unwrap_or_default().to_owned(), part.text().await?)),
            }
        }
        Ok(form)
    }

    pub fn has(&self, name: &str) -> bool {
        self.fields.iter().any(|(own, _)| own == name)
    }

    /// Trimmed, and without the blank ones.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let values = self.fields.iter().filter(move |(own, _)| own == name);
        values.map(|(_, value)| value.trim()).filter(|value| !value.is_empty())
    }

    /// Whether an input was posted with other values than the page showed. Only those are saved, so
    /// that what somebody else has changed meanwhile stays.
    pub fn has_changed(&self, name: &str) -> bool {
        let shown = shown_name(name);
        self.has(name) && !(self.has(&shown) && self.all(name).eq(self.all(&shown)))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }
}
