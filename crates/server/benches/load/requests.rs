//! HTTP requests made from examples/, each about a member of its own.

use serde_json::Value;

use crate::Result;

/// Stands wherever a request's number goes.
const BLANK: &str = "##########";
const BUNDLE_BYTES: usize = 12_000;

pub struct Template {
    bytes: Vec<u8>,
    blanks: Vec<usize>,
    pub body_bytes: usize,
    /// What a good answer holds; any other ends the benchmark.
    pub expected: &'static str,
}

impl Template {
    /// The approved example, indented, with as many items as bring it past 12 KB.
    pub fn submit() -> Result<Self> {
        let mut bundle: Value = serde_json::from_str(&example("approved")?)?;
        while serde_json::to_string_pretty(&bundle)?.len() < BUNDLE_BYTES {
            let items = bundle["entry"][0]["resource"]["item"].as_array_mut().ok_or("no items")?;
            let sequence = items.len() + 1;
            let text = items[0].to_string().replace("-1\"", &format!("-{sequence}\""));
            items.push_mut(serde_json::from_str(&text)?)["sequence"] = sequence.into();
        }
        let body = serde_json::to_string_pretty(&bundle)?;
        Ok(Self::new("POST /fhir/Claim/$submit", &body, "\"A1\""))
    }

    /// Asks for all of a member's authorizations.
    pub fn inquire() -> Result<Self> {
        Ok(Self::new("POST /fhir/Claim/$inquire", &example("inquiry")?, "\"A1\""))
    }

    pub fn list() -> Self {
        Self::new("GET /v1/prior-auth/authorizations?limit=50", "", "\"completed\"")
    }

    fn new(request: &str, body: &str, expected: &'static str) -> Self {
        let text = format!(
            "{request} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer sandbox\r\n\
             Content-Type: application/fhir+json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let blanks = text.match_indices(BLANK).map(|(at, _)| at).collect();
        Self { bytes: text.into(), blanks, body_bytes: body.len(), expected }
    }

    pub fn write(&self, number: u64, request: &mut Vec<u8>) {
        request.clone_from(&self.bytes);
        let digits = format!("{number:0width$}", width = BLANK.len());
        for blank in &self.blanks {
            request[*blank..][..BLANK.len()].copy_from_slice(digits.as_bytes());
        }
    }
}

fn example(name: &str) -> Result<String> {
    let path = pasgate_testkit::repository().join(format!("examples/{name}.json"));
    let text = std::fs::read_to_string(path)?.replace("M10000001", &format!("M{BLANK}"));
    Ok(text.replace("PA-1001", &format!("PA-{BLANK}")).replace("TX-1001", &format!("TX-{BLANK}")))
}
