//! Agreement with the guides' examples, with HAPI, and with HL7's test cases.

use std::collections::HashMap;
use std::fs;

use pasgate_model::PasVersion;
use pasgate_testkit::{examples, shared};
use serde_json::Value;

use super::{errors, pas_package, report};
use crate::{Options, Validator};

#[test]
fn every_example_of_pas_is_valid() {
    let Some(shared) = shared() else { return };
    for version in PasVersion::ALL {
        let examples = examples(&shared, &pas_package(version));
        assert!(examples.len() > 30);
        for (name, json) in examples {
            let report = report(Validator::builtin(version), json, &Options::strict());
            assert_eq!(errors(&report), [""; 0], "{version} {name}");
        }
    }
}

#[test]
fn lenient_mode_accepts_what_inferno_sends() {
    let Some(shared) = shared() else { return };
    let validator = Validator::builtin(PasVersion::V2_2_1);
    let mut refused = Vec::new();
    for file in fs::read_dir(shared.join("corpus/inferno-2.2.1")).unwrap().map(Result::unwrap) {
        let json = fs::read(file.path()).unwrap();
        if !report(validator, json, &Options::lenient().errors_only()).is_valid() {
            refused.push(file.file_name().into_string().unwrap());
        }
    }
    refused.sort();
    // The first has no entries and the second malformed extensions. The answers lack
    // `Bundle.identifier` and `ClaimResponse.request`.
    let wanted = [
        "nonconformant",
        "pended-inquire-1",
        "response-denial",
        "response-modification",
        "response-pended",
    ];
    assert_eq!(refused, wanted.map(|name| format!("{name}.json")));
}

/// Applies one operation of JSON Patch.
fn patch(document: &mut Value, operation: &Value) -> Option<()> {
    let value = match operation["op"].as_str()? {
        "remove" => return take(document, operation["path"].as_str()?).map(drop),
        "move" => take(document, operation["from"].as_str()?)?,
        "replace" => {
            take(document, operation["path"].as_str()?).map(|_| operation["value"].clone())?
        }
        _ => operation["value"].clone(),
    };
    let (parent, key) = operation["path"].as_str()?.rsplit_once('/')?;
    match document.pointer_mut(parent)? {
        Value::Array(items) => items.insert(key.parse().unwrap_or(items.len()), value),
        object => object[key] = value,
    }
    Some(())
}

fn take(document: &mut Value, path: &str) -> Option<Value> {
    let (parent, key) = path.rsplit_once('/')?;
    match document.pointer_mut(parent)? {
        Value::Array(items) => Some(items.remove(key.parse().ok()?)),
        object => object.as_object_mut()?.remove(key),
    }
}

#[test]
fn verdicts_on_changed_examples_equal_those_of_hapi() {
    let Some(shared) = shared() else { return };
    let all = PasVersion::ALL
        .map(|version| HashMap::<_, _>::from_iter(examples(&shared, &pas_package(version))));
    let cases = fs::read_to_string(shared.join("corpus/mutations.ndjson")).unwrap();
    let mut differences = Vec::new();
    for case in cases.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let version: PasVersion = case["pas"].as_str().unwrap().parse().unwrap();
        let example = &all[version as usize][case["example"].as_str().unwrap()];
        let mut bundle = serde_json::from_slice(example).unwrap();
        patch(&mut bundle, &case["patch"]).unwrap();
        let report = report(
            Validator::builtin(version),
            bundle.to_string(),
            &Options::strict().errors_only(),
        );
        if case["valid"] != report.is_valid() {
            differences.push(format!("{version} {}", case["patch"]["path"].as_str().unwrap()));
        }
    }
    assert!(cases.lines().count() > 1600);
    // A state that is no USPS code: the binding is extensible, which by R4's rules allows it.
    assert_eq!(differences, ["2.1.0 /entry/1/resource/address/0/state"]);
}

#[test]
fn verdicts_on_the_test_cases_of_hl7_are_the_recorded_ones() {
    let Some(shared) = shared() else { return };
    let corpus = shared.join("corpus/hl7-validator");
    let cases = fs::read_to_string(corpus.join("cases.tsv")).unwrap();
    let mut differences = Vec::new();
    for case in cases.lines().skip(1) {
        let [name, profile, valid, ..] = case.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{case}")
        };
        let packages = Vec::from_iter(
            Some(corpus.join(name).join("package")).filter(|folder| folder.is_dir()),
        );
        let validator = Validator::with_packages(PasVersion::default(), &packages).unwrap();
        let options =
            if profile.is_empty() { Options::strict() } else { Options::strict().profile(profile) };
        let report = report(
            &validator,
            fs::read(corpus.join(name).join("instance.json")).unwrap(),
            &options,
        );
        if report.is_valid() != (valid == "true") {
            differences.push((name, errors(&report)));
        }
    }
    assert!(cases.lines().count() > 100);
    assert_eq!(differences, []);
}
