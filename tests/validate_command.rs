//! `pasgate validate` and `pasgate profiles`.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::pasgate;

const GOOD: &str = r#"{"resourceType": "Patient", "gender": "other"}"#;
const BAD: &str = "{\n  \"resourceType\": \"Patient\",\n  \"birthDate\": \"31.03.1980\"\n}";
const NAMED: &str = "http://example.org/StructureDefinition/named";

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().expect("a temporary folder can be made");
    let profile = json!({
        "resourceType": "StructureDefinition", "url": NAMED, "type": "Patient", "derivation": "constraint",
        "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Patient",
        "differential": { "element": [{
            "path": "Patient.name", "min": 1,
            "constraint": [{ "key": "named-1", "severity": "error", "human": "A sentence", "expression": "family.exists()" }],
        }] },
    });
    fs::create_dir(folder.path().join("guide")).expect("the folder can be made");
    let files = [
        ("good.json", GOOD),
        ("bad.json", BAD),
        ("cut.json", "{\"a\": ["),
        ("guide/named.json", &profile.to_string()),
    ];
    for (name, content) in files {
        fs::write(folder.path().join(name), content).expect("the file can be written");
    }
    folder
}

/// The exit code, standard output and standard error.
fn run(folder: &Path, arguments: &str) -> (i32, String, String) {
    let output =
        pasgate().current_dir(folder).args(arguments.split(' ')).output().expect("pasgate starts");
    let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
    (output.status.code().expect("pasgate exits"), text(output.stdout), text(output.stderr))
}

#[test]
fn a_message_gives_place_path_value_and_remedy() {
    let folder = folder();
    let (code, output, _) = run(folder.path(), "validate good.json bad.json");
    assert_eq!(code, 1);
    assert_eq!(
        output.lines().collect::<Vec<_>>(),
        [
            "good.json: valid under PAS 2.1.0: 0 errors, 0 warnings",
            "bad.json:3:16: error[format]: \"31.03.1980\" is not a date of the calendar without a time, as 2025-03-31",
            "    Patient.birthDate = \"31.03.1980\"",
            "bad.json: invalid under PAS 2.1.0: 1 error, 0 warnings",
        ]
    );
    assert_eq!(run(folder.path(), "validate --pas 2.2.1 good.json").0, 0);
}

#[test]
fn json_output_has_one_valid_outcome_per_file_in_order() {
    let folder = folder();
    let (code, output, error) =
        run(folder.path(), "validate --format json bad.json absent.json good.json cut.json");
    assert_eq!(code, 2);
    assert!(error.contains("cannot read absent.json"), "{error}");
    let outcomes: Vec<Value> =
        output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let codes: Vec<_> = outcomes.iter().map(|outcome| &outcome["issue"][0]["code"]).collect();
    assert_eq!(codes, ["value", "not-found", "informational", "structure"]);
    assert_eq!(outcomes[0]["issue"][0]["expression"], json!(["Patient.birthDate"]));
    assert_eq!(outcomes[0]["issue"][0]["extension"][0]["valueInteger"], 3);
    fs::write(folder.path().join("outcome.json"), outcomes[0].to_string()).unwrap();
    assert_eq!(run(folder.path(), "validate outcome.json").0, 0);
}

#[test]
fn a_profile_of_a_package_applies() {
    let (code, output, _) =
        run(folder().path(), &format!("validate --package guide --profile {NAMED} good.json"));
    assert_eq!(code, 1);
    assert!(
        output.contains("good.json:1:1: error[missing]: named requires Patient.name"),
        "{output}"
    );
}

#[test]
fn wrong_usage_exits_with_2_and_names_the_cause() {
    let folder = folder();
    let cases = [
        ("validate", "FILE"),
        ("validate --pas 3 good.json", "2.0.1, 2.1.0 or 2.2.1"),
        ("validate --profile http://example.org/none good.json", "--package"),
        ("validate --package none.tgz good.json", "none.tgz"),
        ("validate --package . good.json", "cut.json"),
        ("profiles none.tgz", "none.tgz"),
    ];
    for (arguments, cause) in cases {
        let (code, output, error) = run(folder.path(), arguments);
        assert!(
            code == 2 && output.is_empty() && error.contains(cause),
            "{arguments}: {code} {error}"
        );
    }
}

#[test]
fn a_derived_table_holds_facts_and_no_prose() {
    let folder = folder();
    let (code, table, _) = run(folder.path(), "profiles guide");
    assert_eq!(code, 0);
    assert_eq!(
        table,
        format!(
            "{NAMED}\tprofile\ttype=Patient\tbase=Patient\tdifferential\nPatient.name\tmin=1\tinvariant=named-1\n"
        )
    );
    assert_eq!(run(folder.path(), "profiles --out tables guide").0, 0);
    assert_eq!(fs::read_to_string(folder.path().join("tables/guide.tsv")).unwrap(), table);
}
