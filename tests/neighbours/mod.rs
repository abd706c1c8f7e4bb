//! The guides beside PAS: PDex, attribution, admission notices, Tasks, reports and further packages.

mod admissions;
mod attribution;
mod explanations;
mod packages;
mod reports;
mod tasks;

use std::path::PathBuf;
use std::sync::LazyLock;

use pasgate_model::{Document, PasVersion};
use pasgate_validate::{Options, Validator};
use reqwest::Method;
use serde_json::Value;

use crate::support::*;

/// To whom the example Group attributes the member.
const FAMILY_DOCTOR: &str = "1888888884";
const ATR: &str = "http://hl7.org/fhir/us/davinci-atr/StructureDefinition";
const GUIDES: [&str; 6] = [
    "us.davinci-pdex-2.0.0",
    "us.davinci-alerts-1.1.0",
    "us.davinci-atr-2.1.0",
    "us.sdoh-clinicalcare-2.2.0",
    "us.specialty-rx-2.0.0",
    "uv.smart-app-launch-2.2.0",
];

/// Three providers, and two payers with a client each. The examples go from `clinic` to `acme`.
/// Requests are sent as `clinic`.
fn market() -> Server {
    let providers = [("clinic", CLINIC), ("doctor", FAMILY_DOCTOR), ("stranger", "1777777770")];
    let mut config = providers.map(|(id, npi)| client_config(id, &[npi])).concat();
    for (id, identifier) in [("acme", "1234567893"), ("zenith", "*")] {
        config += &format!(
            "{}payer = '{id}'\n[[payer]]\nid = '{id}'\nidentifiers = ['{identifier}']\nkind = 'sandbox'\n",
            client_config(id, &[])
        );
    }
    let mut server = Server::with_config(&config);
    server.token = "clinic".into();
    server
}

async fn get_as(server: &Server, client: &str, path: &str) -> Reply {
    Reply::of(server.anonymous(Method::GET, path).bearer_auth(client)).await
}

async fn send_as(server: &Server, client: &str, method: Method, path: &str, body: &Value) -> Reply {
    Reply::of(server.anonymous(method, path).bearer_auth(client).json(body)).await
}

async fn submitted(server: &Server, request: &Value) -> String {
    authorization_id(&server.submit(request).await)
}

fn lines(export: &Reply) -> Vec<Value> {
    assert_eq!(export.status, 200, "{}", export.text());
    export.text().lines().map(|line| serde_json::from_str(line).expect("a line is JSON")).collect()
}

fn guide_packages() -> Option<Vec<PathBuf>> {
    let shared = pasgate_testkit::shared()?;
    Some(GUIDES.map(|name| pasgate_testkit::package(&shared, name)).into())
}

/// A validator that knows the guides, where their packages are at hand.
fn with_guides(version: &str) -> Option<&'static Validator> {
    static ALL: LazyLock<Option<[Validator; 3]>> = LazyLock::new(|| {
        let packages = guide_packages()?;
        let load = |version| Validator::with_packages(version, &packages).expect("they load");
        Some(PasVersion::ALL.map(load))
    });
    Some(&ALL.as_ref()?[VERSIONS.iter().position(|known| *known == version)?])
}

fn errors_of(validator: &Validator, resource: &Value) -> Vec<String> {
    let document = Document::parse(resource.to_string()).expect("it is JSON");
    let report = validator.validate(document.root(), &Options::strict().errors_only());
    report
        .issues()
        .iter()
        .map(|issue| format!("{:?}: {}", issue.expression, issue.message))
        .collect()
}

#[track_caller]
fn assert_valid_by_guides(version: &str, resource: &Value) {
    assert_valid(version, resource);
    if let Some(validator) = with_guides(version) {
        assert_eq!(errors_of(validator, resource), [""; 0], "in {version}: {resource}");
    }
}
