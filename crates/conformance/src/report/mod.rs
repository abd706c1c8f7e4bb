//! The result of a run, for people and for machines.

mod junit;
mod text;

use pasgate_model::PasVersion;
use serde::Serialize;

use crate::coverage::Measure;
use crate::findings::{CheckResult, Status};

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    server: String,
    pas: PasVersion,
    started: jiff::Timestamp,
    passed: bool,
    checks: Counts,
    scenarios: Vec<ScenarioResult>,
    /// Empty unless the must-support scenario ran.
    must_support: Vec<Measure>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ScenarioResult {
    pub name: &'static str,
    pub seconds: f64,
    pub checks: Vec<CheckResult>,
}

#[derive(Debug, Serialize)]
struct Counts {
    passed: usize,
    warning: usize,
    failed: usize,
    skipped: usize,
}

impl Counts {
    fn of<'a>(checks: impl Iterator<Item = &'a CheckResult> + Clone) -> Self {
        let count = |status| checks.clone().filter(|check| check.status == status).count();
        Self {
            passed: count(Status::Passed),
            warning: count(Status::Warning),
            failed: count(Status::Failed),
            skipped: count(Status::Skipped),
        }
    }
}

impl Report {
    pub(crate) fn new(
        options: &crate::Options,
        started: jiff::Timestamp,
        scenarios: Vec<ScenarioResult>,
        must_support: Vec<Measure>,
    ) -> Self {
        let checks = Counts::of(scenarios.iter().flat_map(|scenario| &scenario.checks));
        Self {
            server: options.base_url.to_string(),
            pas: options.version,
            started,
            passed: checks.failed == 0 && checks.passed > 0,
            checks,
            scenarios,
            must_support,
        }
    }

    /// No check failed, and not all were skipped.
    pub fn passed(&self) -> bool {
        self.passed
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report is made of strings and numbers") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::Check;
    use crate::findings::Findings;

    fn report(fill: impl FnOnce(&mut Findings)) -> Report {
        let mut findings = Findings::default();
        fill(&mut findings);
        let options =
            crate::Options::new("http://payer.example/a&b".parse().unwrap(), PasVersion::V2_2_1);
        let scenario = ScenarioResult { name: "approval", seconds: 0.25, checks: findings.results };
        Report::new(&options, jiff::Timestamp::UNIX_EPOCH, vec![scenario], Vec::new())
    }

    fn mixed() -> Report {
        report(|findings| {
            findings.judge(Check::Valid, None);
            findings.fail(Check::Echo, "lost <\"it\"> & \0more");
            findings.advise(Check::ResponseTime, Some("slow".to_owned()));
            findings.skip(Check::NoToken, "no token");
        })
    }

    #[test]
    fn a_run_passes_with_warnings_but_not_with_failures_or_only_skips() {
        assert!(!mixed().passed());
        assert!(!report(|findings| findings.skip(Check::Input, "none")).passed());
        let warned = report(|findings| {
            findings.judge(Check::Valid, None);
            findings.advise(Check::Echo, Some("doubt".to_owned()));
        });
        assert!(warned.passed());
    }

    #[test]
    fn junit_keeps_the_text_of_the_server_as_text() {
        let xml = mixed().to_junit();
        let parsed = roxmltree::Document::parse(&xml).unwrap();
        let element = |name| parsed.descendants().find(|node| node.has_tag_name(name)).unwrap();
        let counts =
            ["tests", "failures", "skipped"].map(|name| element("testsuite").attribute(name));
        assert_eq!(counts, [Some("4"), Some("1"), Some("1")]);
        assert_eq!(element("failure").text(), Some("lost <\"it\"> &  more"));
        assert_eq!(element("failure").parent().unwrap().attribute("name"), Some("echo"));
    }

    #[test]
    fn text_shows_whatever_did_not_simply_pass() {
        let text = mixed().to_text();
        assert!(
            text.contains("FAILED  echo: ") && text.contains("slow") && text.contains("no token")
        );
        assert!(!text.contains("valid"));
        assert!(
            text.ends_with("FAILED: 1 passed, 1 failed, 1 with warnings, 1 skipped\n"),
            "{text}"
        );
    }
}
