//! Input that is meant to do harm.

use pasgate_model::PasVersion;
use pasgate_testkit::{examples, shared};
use serde_json::{Value, json};

use super::{faults, faults_under, patient, profile, report, with_definitions};
use crate::{Options, PackageError, Validator};

#[test]
fn a_flood_of_faults_gives_a_short_report_that_says_so() {
    let flood =
        patient(json!({ "birthDate": "9".repeat(100_000), "name": vec![json!({}); 20_000] }));
    let report =
        report(Validator::builtin(PasVersion::default()), flood.to_string(), &Options::strict());
    let issues = report.issues();
    assert_eq!((report.is_valid(), issues.len(), issues[200].code), (false, 201, "too-costly"));
    assert!(issues.iter().all(|issue| issue.message.len() < 300));
}

#[test]
fn the_deepest_json_fits_the_stack() {
    let nest = |inner: Value, _| json!({ "url": "http://example.org/x", "extension": [inner] });
    let deep = (0..62).fold(json!({ "url": "http://example.org/x", "valueBoolean": true }), nest);
    assert_eq!(faults(&patient(json!({ "extension": [deep] }))), [""; 0]);
}

#[test]
fn definitions_that_name_each_other_end() {
    let set = |own: &str, other: &str| json!({ "resourceType": "ValueSet", "url": own, "compose": { "include": [{ "valueSet": [other, other] }] } });
    let invariant =
        json!({ "key": "a-1", "severity": "error", "expression": "conformsTo('urn:test:main')" });
    let validator = with_definitions(&[
        set("urn:test:a", "urn:test:b"),
        set("urn:test:b", "urn:test:a"),
        profile("main", "urn:test:base", json!([{ "id": "Patient", "constraint": [invariant] }])),
        profile(
            "base",
            "urn:test:main",
            json!([
                { "id": "Patient.gender", "min": 1, "binding": { "strength": "required", "valueSet": "urn:test:a" } },
                { "id": "Patient.nothing.here:at/all", "min": 1 },
            ]),
        ),
    ]);
    assert_eq!(faults_under(&validator, &patient(json!({ "gender": "male" }))), [""; 0]);
    assert!(
        faults_under(&validator, &patient(json!({}))).contains(&"missing Patient.gender".into())
    );
}

#[test]
fn a_bad_package_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let load = |name: &str| {
        Validator::with_packages(PasVersion::default(), &[folder.path().join(name)]).err()
    };
    assert!(matches!(load(""), Some(PackageError::Empty { .. })));
    std::fs::write(folder.path().join("a.tgz"), "no archive").unwrap();
    assert!(matches!(load("a.tgz"), Some(PackageError::Unreadable { .. })));
    std::fs::write(folder.path().join("a.json"), "{").unwrap();
    assert!(matches!(load(""), Some(PackageError::NotJson { file, .. }) if file == "a.json"));
}

fn pointers(value: &Value, at: String, all: &mut Vec<String>) {
    let members = value.as_object().into_iter().flatten().map(|(key, value)| (key.clone(), value));
    let items = value
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(index, value)| (index.to_string(), value));
    members.chain(items).for_each(|(key, value)| pointers(value, format!("{at}/{key}"), all));
    all.push(at);
}

/// Grafts parts of each example onto other places of it, some under an underscore.
#[test]
fn scrambled_examples_get_the_same_errors_with_and_without_remarks() {
    let Some(shared) = shared() else { return };
    let validator = Validator::builtin(PasVersion::V2_2_1);
    let mut seed = 1u64;
    let mut pick = |count: usize| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize % count
    };
    let mut invalid = 0;
    for (name, json) in ["us.davinci-pas-2.2.1", "us.davinci-cdex-2.1.0"]
        .iter()
        .flat_map(|name| examples(&shared, name))
    {
        let mut example: Value = serde_json::from_slice(&json).unwrap();
        let mut places = Vec::new();
        pointers(&example, String::new(), &mut places);
        for round in 0..12 {
            let graft =
                example.pointer(&places[pick(places.len() - 1)]).cloned().unwrap_or_default();
            let (parent, key) = places[pick(places.len() - 1)].rsplit_once('/').unwrap();
            match example.pointer_mut(parent) {
                Some(Value::Object(members)) => {
                    _ = members.insert(format!("{}{key}", "_".repeat(round % 2)), graft)
                }
                Some(Value::Array(items)) => items.push(graft),
                _ => continue,
            }
            let [full, short] = [Options::strict(), Options::strict().errors_only()]
                .map(|options| super::errors(&report(validator, example.to_string(), &options)));
            assert_eq!(full, short, "{name}, round {round}");
            invalid += usize::from(!full.is_empty());
        }
    }
    assert!(invalid > 1000, "{invalid}");
}

#[test]
fn an_outsized_object_ends_the_check() {
    let wide: serde_json::Map<_, _> = (0..257).map(|at| (format!("a{at}"), json!(1))).collect();
    assert_eq!(faults(&patient(json!({ "meta": wide }))), ["limit Patient.meta"]);
}

#[test]
fn answers_that_would_take_too_long_are_reported_as_unchecked() {
    let questions: Vec<_> =
        (0..2000).map(|at| json!({ "linkId": at.to_string(), "type": "string" })).collect();
    let group = json!({ "linkId": "g", "type": "group", "repeats": true, "item": questions });
    let response = json!({
        "resourceType": "QuestionnaireResponse", "status": "completed", "questionnaire": "#q", "item": vec![json!({ "linkId": "g" }); 2000],
        "contained": [{ "resourceType": "Questionnaire", "id": "q", "status": "draft", "item": [group] }],
    });
    let report =
        report(Validator::builtin(PasVersion::default()), response.to_string(), &Options::strict());
    assert!(matches!(report.findings(), [only] if only.message.contains("too many")), "{report:?}");
}
