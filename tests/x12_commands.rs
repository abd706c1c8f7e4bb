//! `pasgate x12`.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::*;

/// The exit code, standard output and standard error.
fn run(folder: &Path, arguments: &[&str]) -> (i32, String, String) {
    let output =
        pasgate().current_dir(folder).args(arguments).output().expect("the binary is built");
    let text = |bytes| String::from_utf8(bytes).expect("the output is text");
    (output.status.code().expect("it was not killed"), text(output.stdout), text(output.stderr))
}

fn examples() -> PathBuf {
    pasgate_testkit::repository().join("examples")
}

pub fn x12_of(example: &str) -> String {
    let (code, x12, errors) = run(&examples(), &["x12", "from-fhir", &format!("{example}.json")]);
    assert_eq!(code, 0, "{errors}");
    x12
}

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().expect("a temporary folder can be made");
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).expect("the folder is writable");
    }
    folder
}

#[test]
fn a_response_is_read_with_its_request_without_one_and_never_with_another() {
    let response =
        x12_of("approved").replace("BHT*0007*13", "BHT*0007*11").replace("TRN*1", "TRN*2");
    let decided = response.lines().next().unwrap().replacen("~UM*", "~HCR*A3**0F~ZZ*", 1);
    let count = decided.split_once("~ST*").unwrap().1.matches('~').count() - 2;
    let decided = decided.replace(&format!("~SE*{}*", count - 1), &format!("~SE*{count}*"));
    let [own, other] = ["approved", "denied"].map(|name| example(name).to_string());
    let folder =
        folder_with(&[("response.edi", &decided), ("own.json", &own), ("other.json", &other)]);
    for more in [&[][..], &["--request", "own.json"]] {
        let (code, json, errors) =
            run(folder.path(), &[&["x12", "to-fhir", "response.edi"], more].concat());
        assert_eq!((code, errors.as_str()), (0, ""));
        assert_eq!(decisions(&serde_json::from_str(&json).unwrap()), "A3");
    }
    let (code, json, errors) =
        run(folder.path(), &["x12", "to-fhir", "response.edi", "--request", "other.json"]);
    assert_eq!((code, json.as_str()), (1, ""));
    assert!(errors.contains("TRN02: the response is not about this request"), "{errors}");
}

#[test]
fn a_payers_settings_apply_and_mistakes_are_named() {
    let payer = "[[payer]]\nid = 'harbor'\nidentifiers = ['*']\nkind = 'x12'\nurl = 'https://payer.example'\n[payer.x12]\n";
    let folder = folder_with(&[
        ("good.toml", &format!("{payer}payer_id = '60054'")),
        ("bad.toml", &format!("{payer}sender_id = 'A*B'")),
        ("request.json", &example("approved").to_string()),
        ("cut.edi", &x12_of("approved")[..250]),
    ]);
    let convert = |config| {
        run(
            folder.path(),
            &[
                "x12",
                "from-fhir",
                "request.json",
                "--attachments",
                "--control-number",
                "41",
                "--config",
                config,
                "--payer",
                "harbor",
            ],
        )
    };
    let (_, x12, _) = convert("good.toml");
    assert!(
        x12.contains("*PI*60054~")
            && x12.ends_with("~IEA*1*000000042~\n")
            && x12.lines().count() == 2,
        "{x12}"
    );
    for ((code, _, errors), expected_code, cause) in [
        (convert("bad.toml"), 2, "x12.sender_id needs 2 to 15"),
        (run(folder.path(), &["x12", "to-fhir", "absent.edi"]), 2, "absent.edi"),
        (run(folder.path(), &["x12", "to-fhir", "cut.edi"]), 1, "segment"),
        (run(folder.path(), &["x12", "to-fhir", "request.json"]), 1, "starts with ISA"),
    ] {
        assert!(code == expected_code && errors.contains(cause), "{code}: {errors}");
    }
}
