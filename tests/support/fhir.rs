//! Inputs made from examples/, and ways to look into answers.

use pasgate_model::Document;
use pasgate_validate::{Options, Validator};
use serde_json::Value;

pub const VERSIONS: [&str; 3] = ["2.0.1", "2.1.0", "2.2.1"];
/// The requester in every example.
pub const CLINIC: &str = "8189991234";

pub fn read_json(path: impl AsRef<std::path::Path>) -> Value {
    serde_json::from_slice(&std::fs::read(path).expect("the file exists"))
        .expect("the file is JSON")
}

/// The file `examples/{name}.json`.
pub fn example(name: &str) -> Value {
    read_json(pasgate_testkit::repository().join(format!("examples/{name}.json")))
}

/// A copy with each occurrence of a text replaced.
pub fn replaced(resource: &Value, old: &str, new: &str) -> Value {
    serde_json::from_str(&resource.to_string().replace(old, new)).expect("it is still JSON")
}

/// An example with identifiers of its own, and so a new request.
pub fn numbered(name: &str, number: usize) -> Value {
    replaced(&example(name), "\"PA-", &format!("\"PA-{number}-"))
}

/// The Claim of a request, or the ClaimResponse of a response.
pub fn first_resource(bundle: &mut Value) -> &mut Value {
    &mut bundle["entry"][0]["resource"]
}

/// Every resource of a type, at any depth.
pub fn resources<'a>(within: &'a Value, resource_type: &str) -> Vec<&'a Value> {
    objects(within).into_iter().filter(|object| object["resourceType"] == resource_type).collect()
}

/// Every object at any depth, in document order for arrays.
pub fn objects(within: &Value) -> Vec<&Value> {
    match within {
        Value::Object(members) => {
            [within].into_iter().chain(members.values().flat_map(objects)).collect()
        }
        Value::Array(items) => items.iter().flat_map(objects).collect(),
        _ => Vec::new(),
    }
}

/// Every extension at any depth whose URL ends like this.
pub fn extensions<'a>(within: &'a Value, url_end: &str) -> Vec<&'a Value> {
    objects(within)
        .into_iter()
        .filter(|object| object["url"].as_str().is_some_and(|url| url.ends_with(url_end)))
        .collect()
}

/// The action code of each `item` of each ClaimResponse, such as `A1 A3`; `-` for an undecided item.
pub fn decisions(response: &Value) -> String {
    let items = resources(response, "ClaimResponse")
        .into_iter()
        .filter_map(|found| found["item"].as_array())
        .flatten();
    let code = |item| {
        extensions(item, "reviewActionCode")
            .first()?
            .pointer("/valueCodeableConcept/coding/0/code")?
            .as_str()
    };
    items.map(|item| code(item).unwrap_or("-")).collect::<Vec<_>>().join(" ")
}

/// The id of the authorization that a response is about.
pub fn authorization_id(response: &Value) -> String {
    let identifier = resources(response, "ClaimResponse")[0]["identifier"][0]["value"].as_str();
    identifier
        .and_then(|urn| urn.strip_prefix("urn:uuid:"))
        .expect("pasgate's identifier comes first")
        .to_owned()
}

/// Holds a resource strictly to the profiles it declares. With `FHIR_SAMPLES` set to a folder, it is
/// also saved there by version, for an independent validator.
#[track_caller]
pub fn assert_valid(version: &str, resource: &Value) {
    let document = Document::parse(resource.to_string()).expect("it is JSON");
    if let Some(folder) =
        std::env::var_os("FHIR_SAMPLES").map(|folder| std::path::Path::new(&folder).join(version))
    {
        let name = format!(
            "{}-{}.json",
            document.root().resource_type().unwrap_or_default(),
            uuid::Uuid::new_v4()
        );
        std::fs::create_dir_all(&folder)
            .and_then(|()| std::fs::write(folder.join(name), document.text()))
            .expect("the folder is writable");
    }
    let validator = Validator::builtin(version.parse().expect("it is a PAS version"));
    assert_eq!(
        validator.validate(document.root(), &Options::strict().errors_only()).issues(),
        [],
        "in {version}: {resource}"
    );
}
