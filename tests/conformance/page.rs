//! docs/conformance.md names every requirement and check, and only tests that exist.

use std::collections::BTreeSet;
use std::path::Path;

use pasgate_conformance::check_ids;

/// How a row starts that names no test.
const REASONS: [&str; 3] = ["Does not apply: ", "Not met: ", "Up to the operator: "];

/// The cells of each table row under a heading.
fn rows(heading: &str) -> Vec<Vec<String>> {
    let page = std::fs::read_to_string(pasgate_testkit::repository().join("docs/conformance.md"));
    let page = page.expect("the page exists");
    let section = page.split("\n## ").find(|section| section.starts_with(heading));
    let lines: Vec<_> = section.expect("the page has the section").lines().collect();
    let is_rule = |at: usize| lines.get(at).is_some_and(|line| line.starts_with("|-"));
    let rows =
        lines.iter().enumerate().filter(|&(at, line)| line.starts_with("| ") && !is_rule(at + 1));
    rows.map(|(_, line)| line[1..].split('|').map(|cell| cell.trim().to_owned()).collect())
        .collect()
}

fn quoted(cell: &str) -> impl Iterator<Item = &str> {
    cell.split('`').skip(1).step_by(2)
}

/// Adds the name of each function that follows a test attribute.
fn collect_tests(folder: &Path, names: &mut BTreeSet<String>) {
    for entry in std::fs::read_dir(folder).expect("the folder exists").flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            collect_tests(&entry.path(), names);
        } else if entry.path().extension().is_some_and(|extension| extension == "rs") {
            let source = std::fs::read_to_string(entry.path()).expect("source is text");
            let tests = source.split("#[test]").skip(1).chain(source.split("::test").skip(1));
            names.extend(
                tests.filter_map(|test| {
                    Some(test.split_once("fn ")?.1.split_once('(')?.0.to_owned())
                }),
            );
        }
    }
}

#[test]
fn every_check_is_described() {
    let rows = rows("Checks");
    let described: BTreeSet<_> = rows.iter().flat_map(|row| quoted(&row[0])).collect();
    assert_eq!(described, check_ids().iter().copied().collect());
}

#[test]
fn every_requirement_names_a_test_that_exists_or_gives_a_reason() {
    let mut known: BTreeSet<_> = check_ids().iter().map(|id| (*id).to_owned()).collect();
    for folder in ["tests", "crates"] {
        collect_tests(&pasgate_testkit::repository().join(folder), &mut known);
    }
    for row in rows("Requirements") {
        let evidence = &row[4];
        let unknown: Vec<_> = quoted(evidence).filter(|name| !known.contains(*name)).collect();
        assert_eq!(unknown, [""; 0], "{row:?}");
        assert!(
            quoted(evidence).next().is_some()
                || REASONS.iter().any(|reason| evidence.starts_with(reason)),
            "{row:?}"
        );
    }
}

/// The fields of each record. A doubled quote closes and reopens a field, which loses only itself.
fn records(csv: &str) -> Vec<Vec<String>> {
    let (mut records, mut record, mut field, mut is_quoted) =
        (Vec::new(), Vec::new(), String::new(), false);
    for character in csv.chars().chain(['\n']) {
        match character {
            '"' => is_quoted = !is_quoted,
            ',' | '\n' if !is_quoted => {
                record.push(std::mem::take(&mut field));
                records.extend((character == '\n').then(|| std::mem::take(&mut record)));
            }
            _ => field.push(character),
        }
    }
    records
}

#[test]
fn every_shall_for_a_server_stands_in_the_table_once() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let records =
        records(&std::fs::read_to_string(shared.join("spec/pas-requirements.csv")).unwrap());
    let rows = rows("Requirements");
    for (version, column) in [("2.0.1", 1), ("2.2.1", 3)] {
        let binds_server = |record: &&Vec<String>| {
            record[0].ends_with(version)
                && record[4].contains("SHALL")
                && ["Server", "Payer"].iter().any(|actor| record[5].contains(actor))
        };
        let mut required: Vec<_> =
            records.iter().filter(binds_server).map(|record| record[1].as_str()).collect();
        let mut listed: Vec<_> = rows
            .iter()
            .flat_map(|row| row[column].split(", "))
            .filter(|id| !id.is_empty())
            .collect();
        required.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, required, "{version}");
    }
}
