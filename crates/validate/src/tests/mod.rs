mod base;
mod corpus;
mod hostile;
mod pas;
mod profiles;
mod questionnaire;
mod tables;

use pasgate_model::{Document, PasVersion, Severity};

use serde_json::{Value, json};

use crate::table::lengthen;
use crate::{Options, Report, Validator};

fn report(validator: &Validator, json: impl Into<Vec<u8>>, options: &Options<'_>) -> Report {
    validator.validate(Document::parse(json.into()).expect("the input is JSON").root(), options)
}

/// Each error as "rule path".
fn errors(report: &Report) -> Vec<String> {
    let errors = report.findings().iter().filter(|finding| finding.severity == Severity::Error);
    errors.map(|error| format!("{} {}", error.rule, error.path)).collect()
}

fn pas_package(version: PasVersion) -> String {
    format!("us.davinci-pas-{version}")
}

/// The errors of a resource in strict mode under the default release.
fn faults(resource: &Value) -> Vec<String> {
    errors(&report(
        Validator::builtin(PasVersion::default()),
        resource.to_string(),
        &Options::strict(),
    ))
}

/// A validator that has loaded these definitions from a folder.
fn with_definitions(definitions: &[Value]) -> Validator {
    let folder = tempfile::tempdir().expect("a temporary folder can be made");
    for (at, definition) in definitions.iter().enumerate() {
        let file = folder.path().join(format!("{at}.json"));
        std::fs::write(file, definition.to_string()).expect("the file can be written");
    }
    Validator::with_packages(PasVersion::default(), &[folder.path().into()])
        .expect("the definitions load")
}

/// A profile at `urn:test:NAME` that has only a differential. Each element is given with its id.
fn profile(name: &str, base: &str, elements: Value) -> Value {
    let mut elements = elements.as_array().cloned().unwrap_or_default();
    for element in &mut elements {
        let steps = element["id"].as_str().unwrap_or_default().split('.');
        element["path"] =
            steps.filter_map(|step| step.split(':').next()).collect::<Vec<_>>().join(".").into();
    }
    let type_name = elements[0]["path"].as_str().and_then(|path| path.split('.').next());
    json!({
        "resourceType": "StructureDefinition", "url": format!("urn:test:{name}"), "type": type_name,
        "derivation": "constraint", "baseDefinition": lengthen(base), "differential": { "element": elements },
    })
}

/// The errors of a resource against the profile `urn:test:main`.
fn faults_under(validator: &Validator, resource: &Value) -> Vec<String> {
    errors(&report(validator, resource.to_string(), &Options::strict().profile("urn:test:main")))
}

/// A resource of a type with these members.
fn resource(type_name: &str, mut members: Value) -> Value {
    members["resourceType"] = type_name.into();
    members
}

fn patient(members: Value) -> Value {
    resource("Patient", members)
}

/// A Bundle whose entries have RESTful URLs.
fn bundle(kind: &str, resources: impl IntoIterator<Item = Value>) -> Value {
    let entries = resources.into_iter().map(|resource| {
        let [name, id] =
            ["resourceType", "id"].map(|key| resource[key].as_str().unwrap_or_default());
        json!({ "fullUrl": format!("http://example.org/{name}/{id}"), "resource": resource })
    });
    json!({ "resourceType": "Bundle", "type": kind, "entry": entries.collect::<Vec<_>>() })
}
