//! Where and how a subscriber is called.

use std::time::Duration;

use pasgate_model::{Issue, Node, PasVersion};
use pasgate_payer::http::HttpRequest;
use serde::{Deserialize, Serialize};
use url::Url;

use super::backport;

/// Fits into the shortest lease, with the time that a job spends on earlier events.
pub(super) const USUAL_TIMEOUT: Duration = Duration::from_secs(10);
pub(super) const LONGEST_TIMEOUT: Duration = Duration::from_mins(1);
pub(super) const FHIR_JSON: &str = "application/fhir+json";
const MAX_HEADERS: usize = 32;
/// These say where a message goes, or where it ends.
const RESERVED_HEADERS: [&str; 11] = [
    "connection",
    "content-encoding",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// How much a notification tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Content {
    Empty,
    IdOnly,
    FullResource,
}

impl Content {
    pub fn from_code(code: &str) -> Option<Self> {
        match code {
            "empty" => Some(Self::Empty),
            "id-only" => Some(Self::IdOnly),
            "full-resource" => Some(Self::FullResource),
            _ => None,
        }
    }
}

/// Has no `Debug`: the endpoint and the headers may hold secrets.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Channel {
    pub endpoint: Url,
    /// With `Content-Type`.
    headers: Vec<(String, String)>,
    pub content: Content,
    heartbeat_s: Option<u32>,
    timeout_s: Option<u32>,
}

impl Channel {
    pub fn read(subscription: Node<'_>, version: PasVersion) -> Result<Self, Issue> {
        let channel = subscription.get("channel");
        let Some(channel) = channel.filter(|channel| channel.str("type") == Some("rest-hook"))
        else {
            return Err(fault("not-supported", "type", "the only channel type is rest-hook"));
        };
        let endpoint = channel.str("endpoint").and_then(|text| Url::parse(text).ok());
        let endpoint = endpoint.filter(|url| matches!(url.scheme(), "http" | "https"));
        Ok(Self {
            endpoint: endpoint.ok_or_else(|| {
                fault("value", "endpoint", "give the URL to call, such as https://ehr.example/hook")
            })?,
            headers: headers(channel)?,
            content: content(channel, version)?,
            heartbeat_s: seconds(channel, backport!("heartbeat-period"))?,
            timeout_s: seconds(channel, backport!("timeout"))?,
        })
    }

    pub fn heartbeat(&self) -> Option<Duration> {
        self.heartbeat_s.map(|seconds| Duration::from_secs(seconds.into()))
    }

    pub fn timeout(&self) -> Duration {
        let asked = self.timeout_s.map(|seconds| Duration::from_secs(seconds.into()));
        asked.unwrap_or(USUAL_TIMEOUT).min(LONGEST_TIMEOUT)
    }

    pub fn request(&self, body: Vec<u8>) -> HttpRequest {
        let mut request = HttpRequest::post(self.endpoint.clone(), FHIR_JSON, body);
        request.headers.clear();
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    }
}

fn fault(code: &'static str, member: &str, message: impl Into<String>) -> Issue {
    Issue::error(code, message).at(format!("Subscription.channel.{member}"))
}

fn is_json(media_type: &str) -> bool {
    let essence = media_type.split(';').next().unwrap_or_default().trim();
    is_header_text(media_type)
        && [FHIR_JSON, "application/json"].iter().any(|own| own.eq_ignore_ascii_case(essence))
}

fn is_header_text(text: &str) -> bool {
    text.bytes().all(|byte| byte == b'\t' || (b' '..=b'~').contains(&byte))
}

fn headers(channel: Node<'_>) -> Result<Vec<(String, String)>, Issue> {
    if channel.list("header").len() > MAX_HEADERS {
        return Err(fault("too-long", "header", format!("send at most {MAX_HEADERS} headers")));
    }
    let payload = channel.get("payload").map_or(Some(FHIR_JSON), Node::as_str);
    let payload = payload.filter(|payload| is_json(payload)).ok_or_else(|| {
        fault("not-supported", "payload", "use application/fhir+json or application/json")
    })?;
    let read = |(index, line): (usize, Node<'_>)| {
        header(line.as_str().unwrap_or_default())
            .map_err(|message| fault("value", &format!("header[{index}]"), message))
    };
    let mut headers: Vec<_> =
        channel.list("header").enumerate().map(read).collect::<Result<_, _>>()?;
    if !headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("content-type")) {
        headers.push(("Content-Type".to_owned(), payload.to_owned()));
    }
    Ok(headers)
}

/// The error does not quote the line, which may be a secret.
fn header(line: &str) -> Result<(String, String), &'static str> {
    let is_token = |name: &str| {
        let is_allowed =
            |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
        !name.is_empty() && name.bytes().all(is_allowed)
    };
    let (name, value) = line
        .split_once(':')
        .filter(|(name, _)| is_token(name))
        .ok_or("write a header as `Name: value`")?;
    if !is_header_text(value) {
        Err("a header is one line of printable ASCII")
    } else if RESERVED_HEADERS.iter().any(|reserved| reserved.eq_ignore_ascii_case(name)) {
        Err("this header belongs to the HTTP connection; leave it out")
    } else if name.eq_ignore_ascii_case("content-type") && !is_json(value) {
        Err("notifications are JSON; leave Content-Type out")
    } else {
        Ok((name.to_owned(), value.trim().to_owned()))
    }
}

fn content(channel: Node<'_>, version: PasVersion) -> Result<Content, Issue> {
    let dialect = version.dialect();
    let asked = channel
        .get("_payload")
        .and_then(|payload| payload.extension_value(backport!("payload-content")));
    let code = asked.map_or(Some(dialect.subscription_content), Node::as_str).unwrap_or_default();
    if dialect.fixes_subscription_content && code != dialect.subscription_content {
        let message = format!("PAS {version} allows only {}", dialect.subscription_content);
        return Err(fault("not-supported", "payload", message));
    }
    Content::from_code(code).ok_or_else(|| {
        fault("value", "payload", "the payload content is empty, id-only or full-resource")
    })
}

/// Zero seconds count as not asked for.
fn seconds(channel: Node<'_>, url: &str) -> Result<Option<u32>, Issue> {
    let Some(extension) = channel.extension(url) else { return Ok(None) };
    let seconds = extension.choice("value").and_then(Node::as_u32).ok_or_else(|| {
        fault("value", &format!("extension('{url}')"), "give whole seconds in valueUnsignedInt")
    })?;
    Ok(Some(seconds).filter(|seconds| *seconds > 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_cannot_add_lines_or_reframe_the_message() {
        assert_eq!(header("X-Key:  a:b c "), Ok(("X-Key".into(), "a:b c".into())));
        assert_eq!(header("X-Empty:"), Ok(("X-Empty".into(), String::new())));
        let refused = [
            "X-Key: a\r\nX-Other: b",
            "X-Key: a\n",
            "X-Key: a\0",
            "X-Key: é",
            "X Key: a",
            "\nX-Key: a",
            ": a",
            "Bearer abc",
            "HOST: elsewhere",
            "Content-Length: 0",
            "Transfer-Encoding: chunked",
            "Content-Type: text/html",
        ];
        for line in refused {
            assert!(header(line).is_err(), "{line:?}");
        }
    }
}
