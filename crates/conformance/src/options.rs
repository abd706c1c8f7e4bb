use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pasgate_model::{PasVersion, Secret};
use url::Url;

use crate::Scenario;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The FHIR base, below which `metadata` and `Claim/$submit` lie.
    pub base_url: Url,
    pub version: PasVersion,
    pub token: Option<Secret>,
    /// A CapabilityStatement to hold the server against, in place of the guide's.
    pub capabilities: Option<PathBuf>,
    /// A folder of requests, in place of the built-in ones.
    pub inputs: Option<PathBuf>,
    /// All scenarios if empty.
    pub only: Vec<Scenario>,
    /// Where notifications are received.
    pub listen: SocketAddr,
    /// The URL by which the server reaches `listen`.
    pub callback_url: Option<Url>,
    /// Where documents go, in place of the URL that the server names.
    pub attachment_url: Option<Url>,
    /// A folder that receives every body sent and received.
    pub record: Option<PathBuf>,
    /// For one request.
    pub timeout: Duration,
    /// For a handshake, and for the decision on a pended request.
    pub wait: Duration,
    /// For the whole run.
    pub time_limit: Duration,
}

impl Options {
    pub fn new(base_url: Url, version: PasVersion) -> Self {
        Self {
            base_url,
            version,
            token: None,
            capabilities: None,
            inputs: None,
            only: Vec::new(),
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            callback_url: None,
            attachment_url: None,
            record: None,
            timeout: Duration::from_secs(30),
            wait: Duration::from_secs(60),
            time_limit: Duration::from_secs(600),
        }
    }

    pub(crate) fn check(&self) -> Result<(), SetupError> {
        let urls = [
            ("the base URL", Some(&self.base_url)),
            ("the callback URL", self.callback_url.as_ref()),
            ("the attachment URL", self.attachment_url.as_ref()),
        ];
        match urls.into_iter().find(|(_, url)| url.is_some_and(|url| !is_plain_http(url))) {
            Some((name, _)) => Err(SetupError::new(format!(
                "{name} must start with http:// or https:// and hold no user, query or fragment"
            ))),
            None => Ok(()),
        }
    }
}

fn is_plain_http(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
        && url.username().is_empty()
        && url.password().is_none()
        && url.query().is_none()
        && url.fragment().is_none()
}

/// Why a run could not start. It says nothing about the server.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(String);

impl SetupError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    pub(crate) fn in_file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self(format!("{}: {cause}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_that_would_put_a_secret_in_the_report_is_refused() {
        let check = |url: &str| Options::new(url.parse().unwrap(), PasVersion::V2_1_0).check();
        assert!(check("https://payer.example/fhir/").is_ok());
        for url in ["https://a:hush@payer.example", "https://payer.example?key=hush", "ftp://a"] {
            assert!(!check(url).unwrap_err().to_string().contains("hush"));
        }
    }
}
