//! HTTP to the server under test, bounded in time and size.

use std::error::Error;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use pasgate_model::{Document, Node};
use reqwest::Method;
use reqwest::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use url::Url;

use crate::guide::FHIR_JSON;
use crate::{Options, SetupError};

/// An inquiry may return a member's whole history; nothing honest is larger than this.
pub(crate) const MAX_BODY_BYTES: usize = 32 << 20;
/// After this many requests in a row without an answer, the server is taken to be gone.
const MAX_SILENCES: u32 = 3;

#[derive(Clone, Copy)]
pub(crate) enum Credentials {
    Given,
    None,
    Wrong,
}

pub(crate) struct Call {
    pub method: Method,
    pub url: Url,
    pub body: Option<String>,
    pub credentials: Credentials,
}

impl Call {
    pub fn with_body(self, body: &Document) -> Self {
        Self { body: Some(body.text().to_owned()), ..self }
    }
}

pub(crate) struct Reply {
    pub status: u16,
    pub content_type: String,
    /// `Err` with the reason if it is not JSON.
    pub body: Result<Document, String>,
    pub took: Duration,
}

impl Reply {
    pub fn resource(&self, resource_type: &str) -> Option<Node<'_>> {
        self.body.as_ref().ok().map(Document::root).filter(|root| root.is_resource(resource_type))
    }

    pub fn is_refusal(&self) -> bool {
        (400..500).contains(&self.status)
    }

    /// The status, with the server's own explanation.
    pub fn describe(&self) -> String {
        let issue = self.resource("OperationOutcome").and_then(|outcome| {
            let severity =
                |issue: &Node<'_>| matches!(issue.str("severity"), Some("error" | "fatal"));
            outcome.list("issue").find(severity).or(outcome.at(&["issue"]))
        });
        let text =
            issue.and_then(|issue| issue.str("diagnostics").or(issue.str_at(&["details", "text"])));
        format!("HTTP {}{}", self.status, text.map(|text| format!(" ({text})")).unwrap_or_default())
    }
}

pub(crate) struct Client {
    http: reqwest::Client,
    base: Url,
    authorization: Option<HeaderValue>,
    timeout: Duration,
    time_limit: Duration,
    started: Instant,
    silences: u32,
    record: Option<PathBuf>,
    recorded: usize,
    /// The first file that could not be recorded.
    pub record_error: Option<SetupError>,
}

impl Client {
    pub fn new(options: &Options) -> Result<Self, SetupError> {
        // A redirect or a proxy would take the token and the requests to somebody else.
        let builder = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        let http = builder.no_proxy().build().map_err(|error| SetupError::new(cause(&error)))?;
        let authorization = options.token.as_ref().map(|token| {
            let mut value = HeaderValue::from_str(&format!("Bearer {}", token.expose().trim()))
                .map_err(|_| SetupError::new("the token holds a character that no header can"))?;
            value.set_sensitive(true);
            Ok(value)
        });
        if let Some(folder) = &options.record {
            std::fs::create_dir_all(folder).map_err(|error| SetupError::in_file(folder, error))?;
        }
        Ok(Self {
            http,
            base: options.base_url.clone(),
            authorization: authorization.transpose()?,
            timeout: options.timeout,
            time_limit: options.time_limit,
            started: Instant::now(),
            silences: 0,
            record: options.record.clone(),
            recorded: 0,
            record_error: None,
        })
    }

    /// A call to a path below the base, with the user's token.
    pub fn call(&self, method: Method, path: &[&str]) -> Call {
        Call { method, url: below(&self.base, path), body: None, credentials: Credentials::Given }
    }

    pub fn time_left(&self) -> Duration {
        self.time_limit.saturating_sub(self.started.elapsed())
    }

    /// `label` names the recorded files.
    pub async fn send(&mut self, call: Call, label: &str) -> Result<Reply, String> {
        if self.silences >= MAX_SILENCES {
            return Err(format!("not sent: {MAX_SILENCES} requests in a row got no answer"));
        }
        if self.time_left().is_zero() {
            return Err("not sent: the run has used up its time limit".to_owned());
        }
        if let Some(body) = &call.body {
            self.record(label, "sent", body.as_bytes());
        }
        let reply = self.exchange(call, label).await;
        self.silences = if reply.is_ok() { 0 } else { self.silences + 1 };
        reply
    }

    async fn exchange(&mut self, call: Call, label: &str) -> Result<Reply, String> {
        let timeout = self.timeout.min(self.time_left());
        let mut request =
            self.http.request(call.method, call.url).timeout(timeout).header(ACCEPT, FHIR_JSON);
        request = match (call.credentials, &self.authorization) {
            (Credentials::Given, Some(value)) => request.header(AUTHORIZATION, value),
            (Credentials::Wrong, _) => request.bearer_auth(uuid::Uuid::new_v4().simple()),
            _ => request,
        };
        if let Some(body) = call.body {
            request = request.header(CONTENT_TYPE, FHIR_JSON).body(body);
        }
        let failed = |error: reqwest::Error| match error.is_timeout() {
            true => format!("no answer within {:.0} s", timeout.as_secs_f64()),
            false => cause(&error),
        };
        let started = Instant::now();
        let mut response = request.send().await.map_err(failed)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            body.extend_from_slice(&chunk);
            if body.len() > MAX_BODY_BYTES {
                return Err(format!("the answer is larger than {} MiB", MAX_BODY_BYTES >> 20));
            }
        }
        let took = started.elapsed();
        self.record(label, "received", &body);
        let content_type = response.headers().get(CONTENT_TYPE).and_then(|text| text.to_str().ok());
        Ok(Reply {
            status: response.status().as_u16(),
            content_type: content_type.unwrap_or_default().to_owned(),
            body: Document::parse(body).map_err(|error| error.to_string()),
            took,
        })
    }

    pub fn record(&mut self, label: &str, direction: &str, body: &[u8]) {
        let Some(folder) = self.record.as_ref().filter(|_| !body.is_empty()) else { return };
        self.recorded += 1;
        let words =
            label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let label = words.collect::<Vec<_>>().join("-");
        let path = folder.join(format!("{:03}-{label}.{direction}.json", self.recorded));
        if let Err(error) = std::fs::write(&path, body) {
            self.record_error.get_or_insert(SetupError::in_file(&path, error));
        }
    }
}

/// Each segment is escaped, so an id that the server chose cannot leave the base.
pub(crate) fn below(base: &Url, path: &[&str]) -> Url {
    let mut url = base.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.pop_if_empty().extend(path);
    }
    url
}

/// The innermost error, which is the one that says what happened.
fn cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_below_the_base() {
        for base in ["http://payer.example/fhir", "http://payer.example/fhir/"] {
            let path = |path| below(&base.parse().unwrap(), path).path().to_owned();
            assert_eq!(path(&["Claim", "$submit"]), "/fhir/Claim/$submit");
            assert_eq!(path(&["Subscription", "../../x?y"]), "/fhir/Subscription/..%2F..%2Fx%3Fy");
        }
    }
}
