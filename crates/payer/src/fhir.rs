//! A payer that speaks PAS itself.

use pasgate_model::pas::Request;
use pasgate_model::{Document, Issue, Node, PasVersion};
use url::Url;

use crate::http::{HttpRequest, HttpResponse};
use crate::{Call, CallKind, Connector, Incoming, Outgoing, Reply, Transcript};

/// Tells a payer whose base has no version which one a message is in. pasgate itself honours it.
pub const PAS_VERSION_HEADER: &str = "PAS-Version";
const FHIR_JSON: &str = "application/fhir+json";
/// More than anyone reads, and a bound on what one refusal adds to a case.
const MAX_ISSUES: usize = 50;

pub struct FhirConnector {
    bases: Vec<(PasVersion, Url)>,
}

impl FhirConnector {
    /// `base` may hold `{version}`, for a payer with one base for each PAS version.
    pub fn new(base: &str) -> Result<Self, url::ParseError> {
        let base_of = |version: PasVersion| {
            let url = Url::parse(&base.replace("{version}", version.as_str()))?;
            let is_http = matches!(url.scheme(), "http" | "https");
            if is_http { Ok((version, url)) } else { Err(url::ParseError::RelativeUrlWithoutBase) }
        };
        Ok(Self { bases: PasVersion::ALL.into_iter().map(base_of).collect::<Result<_, _>>()? })
    }

    /// The address of `path` below the payer's base for a version.
    pub fn url(&self, version: PasVersion, path: &str) -> Url {
        let (_, base) =
            self.bases.iter().find(|(own, _)| *own == version).expect("each version has a base");
        let mut url = base.clone();
        url.set_path(&format!("{}/{path}", base.path().trim_end_matches('/')));
        url
    }
}

impl Connector for FhirConnector {
    fn channel(&self) -> &'static str {
        "fhir"
    }

    fn needs_control_number(&self) -> bool {
        false
    }

    fn sends_bundle_copy(&self, _: &Request<'_>) -> bool {
        false
    }

    fn build(&self, call: &Call<'_>) -> Result<Outgoing, Vec<Issue>> {
        let path = match call.kind {
            CallKind::Submit => "Claim/$submit",
            CallKind::Inquire => "Claim/$inquire",
            CallKind::Attach => "$submit-attachment",
            CallKind::CopyBundle => {
                return Err(vec![Issue::error(
                    "not-supported",
                    "a FHIR payer has the whole Bundle already",
                )]);
            }
        };
        let request = HttpRequest::post(self.url(call.version, path), FHIR_JSON, call.body.bytes());
        Ok(Outgoing {
            request: request
                .header("Accept", FHIR_JSON)
                .header(PAS_VERSION_HEADER, call.version.as_str()),
            transcript: None,
        })
    }

    fn read(&self, call: &Call<'_>, response: HttpResponse) -> Incoming {
        let body = Document::parse(response.body.clone());
        let outcome = body
            .as_ref()
            .ok()
            .map(Document::root)
            .filter(|root| root.is_resource("OperationOutcome"));
        let errors = outcome.map(errors).unwrap_or_default();
        let reply = match (Reply::of_status(&response), body) {
            (Some(reply), _) => reply,
            // Some payers give a business error a 4xx, with the usual response Bundle.
            (None, Ok(body))
                if body.root().is_resource("Bundle") && call.kind == CallKind::Submit =>
            {
                Reply::Answer(body)
            }
            _ if response.status == 409 => {
                Reply::Refused([errors, vec![Issue::error("duplicate", "HTTP 409")]].concat())
            }
            _ if !errors.is_empty() => Reply::Refused(errors),
            _ if !response.is_success() => Reply::Refused(vec![Issue::error(
                "processing",
                format!("HTTP {}, without a reason", response.status),
            )]),
            _ if call.kind == CallKind::Attach => Reply::Accepted,
            (None, Ok(body)) => Reply::Answer(body),
            (None, Err(error)) => {
                Reply::Unreadable { reason: format!("it is not JSON at {}", error.position) }
            }
        };
        let is_kept = matches!(reply, Reply::Refused(_) | Reply::Unreadable { .. })
            && !response.body.is_empty();
        let content_type =
            if matches!(reply, Reply::Refused(_)) { FHIR_JSON } else { "application/octet-stream" };
        Incoming {
            reply,
            transcript: is_kept.then_some(Transcript { content_type, content: response.body }),
        }
    }
}

fn errors(outcome: Node<'_>) -> Vec<Issue> {
    let errors = outcome
        .list("issue")
        .filter(|issue| matches!(issue.str("severity"), Some("error" | "fatal")));
    let read = |issue: Node<'_>| {
        let text =
            issue.str("diagnostics").or(issue.str_at(&["details", "text"])).or(issue.str("code"));
        let mut error = Issue::error(
            if issue.str("code") == Some("duplicate") { "duplicate" } else { "processing" },
            text.unwrap_or("no reason given").chars().take(1_000).collect::<String>(),
        );
        error.expression = issue.str_at(&["expression"]).map(str::to_owned);
        error
    };
    errors.take(MAX_ISSUES).map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(kind: CallKind, status: u16, body: &'static str) -> Reply {
        let request = Document::parse("{}").expect("it is JSON");
        let call = Call::new(kind, &request, PasVersion::default(), jiff::Timestamp::UNIX_EPOCH);
        let connector = FhirConnector::new("https://payer.example/fhir").expect("it is a URL");
        connector.read(&call, HttpResponse::new(status, FHIR_JSON, body)).reply
    }

    #[test]
    fn a_base_keeps_its_query_and_may_name_the_version() {
        let connector =
            FhirConnector::new("https://payer.example/pas/{version}/?tenant=7").unwrap();
        let url = connector.url(PasVersion::V2_2_1, "Claim/$submit");
        assert_eq!(url.as_str(), "https://payer.example/pas/2.2.1/Claim/$submit?tenant=7");
        assert!(FhirConnector::new("payer.example:443/fhir").is_err());
    }

    #[test]
    fn not_taken_lost_and_refused_are_told_apart() {
        let outcome = r#"{"resourceType":"OperationOutcome","issue":[{"severity":"error","diagnostics":"no NPI"}]}"#;
        assert!(matches!(reply(CallKind::Submit, 401, outcome), Reply::NotTaken { .. }));
        assert!(matches!(reply(CallKind::Submit, 429, ""), Reply::NotTaken { .. }));
        assert!(matches!(reply(CallKind::Submit, 502, ""), Reply::Lost { .. }));
        assert!(matches!(reply(CallKind::Submit, 200, "<html>"), Reply::Unreadable { .. }));
        assert!(matches!(reply(CallKind::Attach, 200, ""), Reply::Accepted));
        for status in [200, 422] {
            assert!(
                matches!(reply(CallKind::Attach, status, outcome), Reply::Refused(issues) if issues[0].message == "no NPI")
            );
        }
    }
}
