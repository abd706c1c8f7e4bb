//! Profiles that are loaded at run time.

use pasgate_model::Document;
use serde_json::{Value, json};

use super::{bundle, faults_under, patient, profile, report, resource, with_definitions};
use crate::Options;

const NONE: [&str; 0] = [];

fn by(kind: &str, path: &str, rules: &str) -> Value {
    json!({ "discriminator": [{ "type": kind, "path": path }], "rules": rules })
}

fn identified(systems: &[&str]) -> Value {
    let identifiers: Vec<_> =
        systems.iter().map(|name| json!({ "system": format!("urn:test:{name}") })).collect();
    patient(json!({ "identifier": identifiers }))
}

#[test]
fn values_are_held_to_fixed_values_patterns_limits_and_bindings() {
    let set = json!({ "resourceType": "ValueSet", "url": "urn:test:set", "compose": {
        "include": [{ "system": "http://hl7.org/fhir/administrative-gender" }],
        "exclude": [{ "system": "http://hl7.org/fhir/administrative-gender", "concept": [{ "code": "unknown" }] }],
    } });
    let validator = with_definitions(&[
        set,
        profile(
            "main",
            "Patient",
            json!([
                { "id": "Patient.gender", "binding": { "strength": "required", "valueSet": "urn:test:set" } },
                { "id": "Patient.birthDate", "minValueDate": "1900-01-01" },
                { "id": "Patient.name", "patternHumanName": { "given": ["a"] } },
                { "id": "Patient.name.family", "maxLength": 2 },
                { "id": "Patient.maritalStatus", "fixedCodeableConcept": { "text": "a" } },
                { "id": "Patient.multipleBirthInteger", "maxValueInteger": 8 },
            ]),
        ),
    ]);
    let good = json!({
        "gender": "male", "birthDate": "1900-01-01", "name": [{ "given": ["b", "a"], "family": "éé" }],
        "maritalStatus": { "text": "a" }, "multipleBirthInteger": 8,
    });
    assert_eq!(faults_under(&validator, &patient(good)), NONE);
    let bad = json!({
        "birthDate": "1899", "gender": "unknown", "maritalStatus": { "text": "a", "coding": [{ "code": "b" }] },
        "multipleBirthInteger": 9, "name": [{ "family": "abc" }],
    });
    let wanted = [
        "limit Patient.birthDate",
        "code Patient.gender",
        "fixed-value Patient.maritalStatus",
        "limit Patient.multipleBirth.ofType(integer)",
        "fixed-value Patient.name[0]",
        "limit Patient.name[0].family",
    ];
    assert_eq!(faults_under(&validator, &patient(bad)), wanted);
    assert_eq!(faults_under(&validator, &resource("Parameters", json!({}))), ["type Parameters"]);
}

#[test]
fn slices_can_be_closed_ordered_inherited_and_sliced_again() {
    let mut slicing = by("value", "system", "closed");
    slicing["ordered"] = true.into();
    let base = profile(
        "base",
        "Patient",
        json!([
            { "id": "Patient.identifier", "slicing": slicing },
            { "id": "Patient.identifier:a", "min": 1 },
            { "id": "Patient.identifier:a.system", "fixedUri": "urn:test:a" },
            { "id": "Patient.identifier:b", "patternIdentifier": { "system": "urn:test:b" } },
        ]),
    );
    let main = profile(
        "main",
        "urn:test:base",
        json!([
            { "id": "Patient.identifier:b", "slicing": by("exists", "value", "open") },
            { "id": "Patient.identifier:b/bare", "max": "1" },
            { "id": "Patient.identifier:b/bare.value", "max": "0" },
        ]),
    );
    let validator = with_definitions(&[base, main]);
    let faults = |systems: &[&str]| faults_under(&validator, &identified(systems));
    assert_eq!(faults(&["a", "a", "b"]), NONE);
    assert_eq!(faults(&["b"]), ["missing Patient"]);
    assert_eq!(faults(&["b", "a"]), ["slice Patient.identifier[1]"]);
    assert_eq!(faults(&["a", "c"]), ["slice Patient.identifier[1]"]);
    assert_eq!(faults(&["a", "b", "b"]), ["too-many Patient.identifier[2]"]);
}

#[test]
fn slices_can_be_told_by_type_and_by_profile_across_references() {
    let active = profile("active", "Patient", json!([{ "id": "Patient.active", "min": 1 }]));
    let target = |url: &str| json!([{ "code": "Reference", "targetProfile": [url] }]);
    let main = profile(
        "main",
        "Patient",
        json!([
            { "id": "Patient.generalPractitioner", "slicing": by("type", "resolve()", "closed") },
            { "id": "Patient.generalPractitioner:clinic", "type": target("http://hl7.org/fhir/StructureDefinition/Organization") },
            { "id": "Patient.link", "slicing": by("profile", "other.resolve()", "closed") },
            { "id": "Patient.link:active.other", "type": target("urn:test:active") },
        ]),
    );
    let validator = with_definitions(&[active, main]);
    let faults = |carer: &str, other: Value| {
        faults_under(
            &validator,
            &patient(json!({
                "contained": [resource(carer, json!({ "id": "a", "identifier": [{ "value": "1" }] })), patient(other)],
                "generalPractitioner": [{ "reference": "#a" }],
                "link": [{ "type": "refer", "other": { "reference": "#b" } }],
            })),
        )
    };
    assert_eq!(faults("Organization", json!({ "id": "b", "active": true })), NONE);
    assert_eq!(
        faults("Practitioner", json!({ "id": "b" })),
        ["slice Patient.generalPractitioner[0]", "slice Patient.link[0]"]
    );
}

#[test]
fn invariants_of_a_package_are_evaluated_or_reported_as_unchecked() {
    let invariant = |key: &str, expression: &str| json!({ "key": key, "severity": "error", "human": "a", "expression": expression });
    let validator = with_definitions(&[profile(
        "main",
        "Patient",
        json!([
            { "id": "Patient", "constraint": [invariant("a-1", "gender.memberOf('urn:test:absent')"), invariant("a-2", "nonsense(")] },
            { "id": "Patient.name", "constraint": [invariant("a-3", "period.start >= %resource.birthDate")] },
        ]),
    )]);
    let named = |start: &str| {
        patient(
            json!({ "gender": "male", "birthDate": "2000-01-01", "name": [{ "period": { "start": start } }] }),
        )
    };
    assert_eq!(faults_under(&validator, &named("1999")), ["a-3 Patient.name[0]"]);
    let report =
        report(&validator, named("2001").to_string(), &Options::strict().profile("urn:test:main"));
    assert_eq!(
        report.findings().iter().map(|finding| &finding.rule).collect::<Vec<_>>(),
        ["unchecked"; 2]
    );
}

#[test]
fn a_long_circle_of_references_needs_no_stack_and_finds_the_one_fault() {
    let validator = with_definitions(&[
        profile(
            "main",
            "Bundle",
            json!([{ "id": "Bundle.entry.resource", "type": [{ "code": "Patient", "profile": ["urn:test:linked"] }] }]),
        ),
        profile(
            "linked",
            "Patient",
            json!([
                { "id": "Patient.active", "max": "0" },
                { "id": "Patient.link.other", "type": [{ "code": "Reference", "targetProfile": ["urn:test:linked"] }] },
            ]),
        ),
    ]);
    let count = 20_000;
    let link = |at: usize| json!([{ "type": "refer", "other": { "reference": format!("Patient/{}", (at + 1) % count) } }]);
    let mut circle = bundle(
        "collection",
        (0..count).map(|at| patient(json!({ "id": at.to_string(), "link": link(at) }))),
    );
    assert_eq!(faults_under(&validator, &circle), NONE);
    circle["entry"][7]["resource"]["active"] = true.into();
    assert_eq!(faults_under(&validator, &circle), ["too-many Bundle.entry[7].resource.active"]);
}

#[test]
fn must_support_elements_are_listed_and_found() {
    let validator = with_definitions(&[profile(
        "main",
        "Patient",
        json!([
            { "id": "Patient.identifier", "slicing": by("value", "system", "open"), "mustSupport": true },
            { "id": "Patient.identifier:a", "mustSupport": true, "patternIdentifier": { "system": "urn:test:a" } },
            { "id": "Patient.identifier:a.value", "mustSupport": true },
            { "id": "Patient.identifier:b", "mustSupport": true, "patternIdentifier": { "system": "urn:test:b" } },
            { "id": "Patient.gender", "min": 1 },
        ]),
    )]);
    let all = [
        "Patient.identifier",
        "Patient.identifier:a",
        "Patient.identifier:a.value",
        "Patient.identifier:b",
    ];
    assert_eq!(validator.must_support("urn:test:main").unwrap(), all);
    let document = Document::parse(identified(&["a", "c"]).to_string()).unwrap();
    assert_eq!(validator.must_support_present(document.root(), "urn:test:main").unwrap(), all[..2]);
    assert_eq!(validator.must_support("urn:test:absent"), None);
}

#[test]
fn a_slice_that_cannot_be_told_excuses_only_itself() {
    let validator = with_definitions(&[profile(
        "main",
        "Patient",
        json!([
            { "id": "Patient.identifier", "slicing": by("value", "system", "closed") },
            { "id": "Patient.identifier:a", "min": 1, "patternIdentifier": { "system": "urn:test:a" } },
            { "id": "Patient.identifier:b", "min": 1 },
            { "id": "Patient.identifier:b.system", "binding": { "strength": "required", "valueSet": "urn:test:absent" } },
        ]),
    )]);
    assert_eq!(faults_under(&validator, &identified(&["a", "b"])), NONE);
    assert_eq!(faults_under(&validator, &identified(&["b"])), ["missing Patient"]);
}

#[test]
fn a_discriminator_finds_its_value_in_a_slice_of_a_slice() {
    let kind = json!([{ "code": "Extension", "profile": ["urn:test:kind"] }]);
    let validator = with_definitions(&[profile(
        "main",
        "Patient",
        json!([
            { "id": "Patient.name", "slicing": by("value", "extension('urn:test:kind').value", "closed") },
            { "id": "Patient.name:a.extension:kind", "type": kind },
            { "id": "Patient.name:a.extension:kind/a", "type": kind, "min": 1 },
            { "id": "Patient.name:a.extension:kind/a.valueCode", "fixedCode": "a" },
        ]),
    )]);
    let faults = |code: &str| {
        let extension = json!({ "url": "urn:test:kind", "valueCode": code });
        faults_under(&validator, &patient(json!({ "name": [{ "extension": [extension] }] })))
    };
    assert_eq!(faults("a"), NONE);
    assert_eq!(faults("b"), ["slice Patient.name[0]"]);
}
