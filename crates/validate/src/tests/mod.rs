mod corpus;
mod tables;

use pasgate_model::{Document, PasVersion, Severity};

use crate::{Options, Report, Validator};

fn report(validator: &Validator, json: impl Into<Vec<u8>>, options: &Options<'_>) -> Report {
    validator.validate(Document::parse(json.into()).expect("the input is JSON").root(), options)
}

/// Each error as "rule path".
fn errors(report: &Report) -> Vec<String> {
    let errors = report.findings().iter().filter(|finding| finding.severity == Severity::Error);
    errors.map(|error| format!("{} {}", error.rule, error.path)).collect()
}

fn pas_package(version: PasVersion) -> String {
    format!("us.davinci-pas-{version}")
}
