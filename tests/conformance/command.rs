//! The flags, reports and exit codes of the command.

use std::process::Output;

use serde_json::{Value, json};

use super::{PATIENT, checks, conformance, recorded};
use crate::support::{Act, Peer, Server, read_json};

fn against(server: &Server, arguments: &[&str]) -> Output {
    conformance(&format!("{}/fhir", server.url), &[arguments, &PATIENT].concat())
}

fn report(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).expect("the report is JSON")
}

fn text(output: &Output) -> String {
    [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes)).concat()
}

#[test]
fn a_missing_token_fails_with_a_hint() {
    let output = against(&Server::sandbox(), &["--only", "access,approval"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output).contains("pass a token with --token"), "{}", text(&output));
    assert!(text(&output).contains("skipped access"), "{}", text(&output));
}

#[test]
fn a_capability_statement_of_ones_own_replaces_that_of_the_guide() {
    let (server, folder) = (Server::sandbox(), tempfile::tempdir().unwrap());
    let file = folder.path().join("wanted.json");
    for (resource, code) in [("Claim", 0), ("Immunization", 1)] {
        let rest = json!([{ "mode": "server", "resource": [{ "type": resource }] }]);
        std::fs::write(
            &file,
            json!({ "resourceType": "CapabilityStatement", "rest": rest }).to_string(),
        )
        .unwrap();
        let output = against(
            &server,
            &["--only", "metadata", "--format", "junit", "--capabilities", file.to_str().unwrap()],
        );
        assert_eq!(output.status.code(), Some(code), "{}", text(&output));
        assert_eq!(
            text(&output).contains("the resource Immunization is not offered</failure>"),
            code == 1
        );
    }
}

#[test]
fn a_folder_replaces_the_inputs_and_what_it_lacks_is_skipped() {
    let (server, inputs, record) =
        (Server::sandbox(), tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let examples = pasgate_testkit::repository().join("examples");
    std::fs::copy(examples.join("approved.json"), inputs.path().join("approval.json")).unwrap();
    let folders =
        ["--inputs", inputs.path().to_str().unwrap(), "--record", record.path().to_str().unwrap()];
    let output =
        against(&server, &[&["--token", "sandbox", "--format", "json"], &folders[..]].concat());
    assert_eq!(output.status.code(), Some(0), "{}", text(&output));
    assert_eq!(checks(&report(&output), "skipped"), ["input", "must-support"]);
    let sent = read_json(&recorded(record.path(), "approval-submit.sent.json")[0]);
    assert_eq!(sent["entry"][1], read_json(examples.join("approved.json"))["entry"][1]);
}

#[test]
fn an_invalid_input_that_is_refused_is_no_pass_and_no_fault_of_the_server() {
    let (server, inputs) = (Server::sandbox(), tempfile::tempdir().unwrap());
    let input = crate::support::example("conformance/approval").to_string();
    std::fs::write(inputs.path().join("approval.json"), input.replace("1975-04-12", "12.4.1975"))
        .unwrap();
    let arguments = ["--token", "sandbox", "--only", "approval", "--format", "json", "--inputs"];
    let output = against(&server, &[&arguments[..], &[inputs.path().to_str().unwrap()]].concat());
    assert_eq!(
        (output.status.code(), checks(&report(&output), "failed")),
        (Some(1), vec!["input"])
    );
    assert!(text(&output).contains("birthDate"), "{}", text(&output));
}

#[test]
fn the_requests_of_the_inferno_test_kit_serve_as_inputs() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let (server, inputs) = (Server::sandbox(), tempfile::tempdir().unwrap());
    for (theirs, ours) in [
        ("approval", "approval"),
        ("claim-update-initial", "update-1"),
        ("claim-update-add-item", "update-2"),
        ("claim-update-modify-cancel", "update-3"),
        ("claim-update-cancel-all", "update-4"),
    ] {
        let source = shared.join(format!("corpus/inferno-2.2.1/{theirs}-submit.json"));
        std::fs::copy(source, inputs.path().join(format!("{ours}.json"))).unwrap();
    }
    let arguments =
        ["--token", "sandbox", "--inputs", inputs.path().to_str().unwrap(), "--format", "json"];
    let output =
        conformance(&format!("{}/fhir/2.2.1", server.url), &[&arguments, &PATIENT[..]].concat());
    assert_eq!(output.status.code(), Some(0), "{}", text(&output));
    assert!(checks(&report(&output), "passed").contains(&"inquiry-superseded"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_stalls_or_talks_nonsense_fails_and_the_run_ends() {
    let stalling = Peer::start(|_| Act::Stall);
    let output = conformance(&stalling.url, &["--timeout", "1", "--format", "json"]);
    assert_eq!(
        (output.status.code(), checks(&report(&output), "failed")),
        (Some(1), vec!["reachable"])
    );
    assert!(stalling.seen("").len() <= 3);
    for body in [
        "",
        "<html>",
        "[]",
        "{}",
        r#"{"resourceType":"Bundle","entry":[{"resource":{"resourceType":"ClaimResponse","item":[1,{}]}}]}"#,
    ] {
        let peer = Peer::start(move |_| Act::Reply(200, body.into()));
        let output = conformance(&peer.url, &["--token", "hush-hush", "--format", "json"]);
        assert_eq!(
            (output.status.code(), &report(&output)["passed"]),
            (Some(1), &json!(false)),
            "{body}"
        );
        assert!(!text(&output).contains("hush-hush"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_redirect_is_not_followed() {
    let elsewhere = Peer::start(|_| Act::Reply(200, Vec::new()));
    let location = format!("Location: {}/metadata\r\n", elsewhere.url);
    let peer = Peer::start(move |_| Act::Headers(307, location.clone()));
    let output = conformance(&peer.url, &["--only", "metadata", "--token", "x"]);
    assert!(
        text(&output).contains("HTTP 307") && elsewhere.seen("").is_empty(),
        "{}",
        text(&output)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_usage_exits_with_2_before_anything_is_sent() {
    let peer = Peer::start(|_| Act::Drop);
    for (arguments, cause) in [
        (&["--only", "everything"][..], "the scenarios are metadata, "),
        (&["--pas", "3"], "must be 2.0.1, 2.1.0 or 2.2.1"),
        (&["--inputs", "no-such-folder"], "no-such-folder: "),
        (&["--capabilities", "no-such-file"], "no-such-file: "),
        (&["--output", "no-such-folder/report"], "no-such-folder/report: "),
        (&["--token", "line\nbreak"], "the token holds a character"),
        (&["--listen", peer.url.trim_start_matches("http://")], "cannot listen on"),
        (&["--inferno-preset"], "no suite for PAS 2.1.0"),
    ] {
        let output = conformance(&peer.url, arguments);
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        assert!(text(&output).contains(cause), "{}", text(&output));
    }
    assert!(peer.seen("").is_empty());
}
