//! `pasgate conformance`: pasgate passes it, and a broken server does not.

mod command;
mod faults;
mod page;
mod proxy;
mod requirements;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::support::{Server, VERSIONS, gateway_config, pasgate};

/// Waiting is generous: only a run that is going to fail takes this long.
const PATIENT: [&str; 4] = ["--timeout", "120", "--wait", "120"];

fn conformance(base: &str, arguments: &[&str]) -> Output {
    let mut command = pasgate();
    command.args(["conformance", base]).args(arguments).env_remove("PAS_TOKEN");
    command.output().expect("the binary is built")
}

/// The ids of the checks with this status, sorted, each once.
fn checks<'a>(report: &'a Value, status: &str) -> Vec<&'a str> {
    let scenarios = report["scenarios"].as_array().into_iter().flatten();
    let all = scenarios.filter_map(|scenario| scenario["checks"].as_array()).flatten();
    let mut ids: Vec<_> = all
        .filter(|check| check["status"] == status)
        .filter_map(|check| check["id"].as_str())
        .collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// Runs every scenario, and demands that nothing fails, is skipped or is left uncovered.
fn passes(server: &Server, version: &str, arguments: &[&str]) -> Value {
    let folder = tempfile::tempdir().expect("a temporary folder can be made");
    let file = folder.path().join("report.json");
    let own = ["--token", "sandbox", "--format", "json", "--output", &file.to_string_lossy()];
    let output = conformance(
        &format!("{}/fhir/{version}", server.url),
        &[&own, &PATIENT[..], arguments].concat(),
    );
    let text = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(0), "{text}");
    assert!(text.contains("Must-support coverage: 100%"), "{text}");
    let report = crate::support::read_json(file);
    assert_eq!(report["pas"], version);
    assert_eq!(checks(&report, "skipped"), [""; 0], "{text}");
    // A loaded machine may be slow.
    assert!(checks(&report, "warning").iter().all(|id| *id == "response-time"), "{text}");
    report
}

#[test]
fn pasgate_passes_on_every_base() {
    let server = Server::sandbox();
    for version in VERSIONS {
        passes(&server, version, &[]);
    }
}

#[test]
fn pasgate_passes_on_every_base_as_a_gateway_before_another() {
    let payer = Server::sandbox();
    let gateway = Server::with_config(&gateway_config(&payer.url));
    for version in VERSIONS {
        passes(&gateway, version, &[]);
    }
}

#[test]
fn pasgate_passes_all_but_must_support_as_a_gateway_before_an_x12_payer() {
    let payer = Server::sandbox();
    let config = gateway_config(&payer.url).replace("'fhir'", "'x12'");
    let gateway = Server::with_config(&config.replace("/fhir/{version}", "/sandbox/x12"));
    for version in VERSIONS {
        let arguments = [["--token", "sandbox", "--format", "json"], PATIENT].concat();
        let output = conformance(&format!("{}/fhir/{version}", gateway.url), &arguments);
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(checks(&report, "failed"), ["must-support"], "{report:#}");
    }
}

#[tokio::test]
async fn a_second_run_makes_new_requests_and_runs_every_check() {
    let server = Server::sandbox();
    passes(&server, "2.2.1", &[]);
    let once = server.authorizations().await.len();
    let report = passes(&server, "2.2.1", &[]);
    assert_eq!(server.authorizations().await.len(), 2 * once);
    let ran = [checks(&report, "passed"), checks(&report, "warning")].concat();
    let idle: Vec<_> =
        pasgate_conformance::check_ids().iter().filter(|id| !ran.contains(id)).collect();
    assert!(idle.is_empty(), "{idle:?}");
}

/// The recorded files whose names end like this.
fn recorded(folder: &Path, ending: &str) -> Vec<std::path::PathBuf> {
    let files = std::fs::read_dir(folder).expect("the run made the folder").flatten();
    files.map(|file| file.path()).filter(|path| path.to_string_lossy().ends_with(ending)).collect()
}

#[test]
#[ignore = "takes minutes; needs Java and ../shared"]
fn hapi_finds_no_error_in_any_answer() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let mut faulty = Vec::new();
    for version in VERSIONS {
        let payer = Server::sandbox();
        let folders = [Server::with_config(&gateway_config(&payer.url)), payer].map(|server| {
            let folder = tempfile::tempdir().unwrap();
            passes(&server, version, &["--record", &folder.path().to_string_lossy()]);
            folder
        });
        let files: Vec<_> =
            folders.iter().flat_map(|folder| recorded(folder.path(), ".received.json")).collect();
        let mut hapi = Command::new(shared.join("tools/hapi/hapi"));
        let output = hapi.args(["--pas", version]).args(&files).output().unwrap();
        let verdicts = String::from_utf8_lossy(&output.stdout);
        assert_eq!(verdicts.lines().count(), files.len());
        assert!(files.len() > 100);
        println!("PAS {version}: {} answers", files.len());
        faulty.extend(
            verdicts.lines().filter(|line| !line.contains(r#""errors":[]"#)).map(str::to_owned),
        );
    }
    assert!(faulty.is_empty(), "{}", faulty.join("\n"));
}
