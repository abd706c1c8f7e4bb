//! What is particular to PAS: recognition, the closest profile, and what lenient mode forgives.

use std::path::Path;

use pasgate_model::{Document, PasVersion, Severity};
use pasgate_testkit::{examples, shared};
use serde_json::{Value, json};

use super::{errors, pas_package, report};
use crate::{Options, Validator};

const VERSION: PasVersion = PasVersion::V2_2_1;

fn example(shared: &Path, name: &str) -> Value {
    let found = examples(shared, &pas_package(VERSION))
        .into_iter()
        .find(|example| example.0 == format!("Bundle-{name}BundleExample.json"));
    serde_json::from_slice(&found.expect("the example exists").1).expect("the example is JSON")
}

fn remove(value: &mut Value, parent: &str, key: &str) {
    value
        .pointer_mut(parent)
        .and_then(|parent| parent.as_object_mut()?.remove(key))
        .expect("the member exists");
}

fn faults(bundle: &Value, options: Options<'_>) -> Vec<String> {
    errors(&report(Validator::builtin(VERSION), bundle.to_string(), &options))
}

#[test]
fn an_undeclared_bundle_is_recognised_and_judged_by_the_closest_profile() {
    let Some(shared) = shared() else { return };
    let cases = [
        ("ReferralAuthorization", "", "insurer", "missing Bundle.entry[0].resource.insurer"),
        (
            "HomecareAuthorizationUpdate",
            "/related/0",
            "relationship",
            "missing Bundle.entry[0].resource.related[0].relationship",
        ),
    ];
    for (name, parent, key, wanted) in cases {
        let mut bundle = example(&shared, name);
        remove(&mut bundle, "", "meta");
        remove(&mut bundle, "/entry/0/resource", "meta");
        assert_eq!(faults(&bundle, Options::strict()), [""; 0]);
        remove(&mut bundle, &format!("/entry/0/resource{parent}"), key);
        assert_eq!(faults(&bundle, Options::strict()), [wanted]);
    }
}

#[test]
fn only_an_update_that_cancels_everything_may_lack_items() {
    let Some(shared) = shared() else { return };
    let mut bundle = example(&shared, "HomecareAuthorizationUpdate");
    remove(&mut bundle, "/entry/0/resource", "item");
    assert_eq!(faults(&bundle, Options::strict()), ["missing Bundle.entry[0].resource.item"]);
    let cancel =
        json!({ "coding": [{ "system": "https://codesystem.x12.org/005010/1322", "code": "3" }] });
    bundle["entry"][0]["resource"]["extension"] = json!([{ "url": pasgate_model::pas::url::CERTIFICATION_TYPE, "valueCodeableConcept": cancel }]);
    assert_eq!(faults(&bundle, Options::strict()), [""; 0]);
}

#[test]
fn lenient_mode_lowers_its_listed_defects_to_warnings() {
    let Some(shared) = shared() else { return };
    let bundle = example(&shared, "ReferralAuthorization");
    let is_document = |entry: &Value| entry["resource"]["resourceType"] == "DocumentReference";
    let at = bundle["entry"].as_array().unwrap().iter().position(is_document).unwrap();
    let attachment = format!("/entry/{at}/resource/content/0/attachment");
    let sha1_in_hex = "a9993e364706816aba3e25717850c26c9cd0d89d";
    let defects = [
        ("/identifier/system", json!("urn:uuid:bundle-1")),
        (
            "/entry/0/resource/patient/reference",
            json!("http://elsewhere.example/Patient/SubscriberExample"),
        ),
        (
            "/entry/0/resource/priority/coding/0",
            json!({ "system": "http://terminology.hl7.org/CodeSystem/processpriority" }),
        ),
        (&attachment, json!({ "contentType": "text/plain", "url": "http://example.org/note" })),
        (&attachment, json!({ "contentType": "text/plain", "data": "YWJj", "hash": sha1_in_hex })),
    ];
    for (path, value) in defects {
        let mut bundle = bundle.clone();
        *bundle.pointer_mut(path).unwrap() = value;
        let strict = faults(&bundle, Options::strict());
        let lenient = report(Validator::builtin(VERSION), bundle.to_string(), &Options::lenient());
        let warnings =
            lenient.findings().iter().filter(|finding| finding.severity == Severity::Warning);
        let warnings: Vec<_> =
            warnings.map(|finding| format!("{} {}", finding.rule, finding.path)).collect();
        assert!(
            lenient.is_valid() && !strict.is_empty(),
            "{path}: {strict:?} {:?}",
            errors(&lenient)
        );
        assert!(
            strict.iter().all(|error| warnings.contains(error)),
            "{path}: {strict:?} {warnings:?}"
        );
    }
}

#[test]
fn a_resource_inside_a_document_is_judged_on_its_own() {
    let json = json!({ "resourceType": "Nonsense", "first": 1, "inner": { "resourceType": "Patient", "gender": "m" } });
    let document = Document::parse(json.to_string()).unwrap();
    let inner = document.root().get("inner").unwrap();
    let report = Validator::builtin(VERSION).validate(inner, &Options::strict());
    assert_eq!(errors(&report), ["code Patient.gender"]);
    assert!(document.text()[report.findings()[0].offset..].starts_with("\"m\""));
    assert!(report.issues()[0].message.ends_with("use male, female, other or unknown"));
}
