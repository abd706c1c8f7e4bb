use super::{Counts, Report};
use crate::findings::{CheckResult, Status};

impl Report {
    /// A test suite for each scenario, and a test case for each of its checks.
    pub fn to_junit(&self) -> String {
        let name = escaped(&format!("PAS {} at {}", self.pas, self.server));
        let mut lines = vec![
            r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(),
            format!(r#"<testsuites name="{name}" {}>"#, self.checks.attributes()),
        ];
        for scenario in &self.scenarios {
            let (name, counts) = (scenario.name, Counts::of(scenario.checks.iter()).attributes());
            lines.push(format!(
                r#"  <testsuite name="{name}" {counts} time="{:.3}">"#,
                scenario.seconds
            ));
            lines.extend(scenario.checks.iter().map(|check| {
                format!(
                    r#"    <testcase classname="{name}" name="{}">{}</testcase>"#,
                    check.id,
                    verdict(check)
                )
            }));
            lines.push("  </testsuite>".to_owned());
        }
        lines.push("</testsuites>\n".to_owned());
        lines.join("\n")
    }
}

impl Counts {
    fn attributes(&self) -> String {
        let tests = self.passed + self.warning + self.failed + self.skipped;
        format!(
            r#"tests="{tests}" failures="{}" errors="0" skipped="{}""#,
            self.failed, self.skipped
        )
    }
}

fn verdict(check: &CheckResult) -> String {
    let messages = escaped(&check.messages.join("\n"));
    match check.status {
        Status::Failed => {
            format!(r#"<failure message="expected: {}">{messages}</failure>"#, escaped(check.title))
        }
        Status::Skipped => format!(r#"<skipped message="{messages}"/>"#),
        _ if messages.is_empty() => messages,
        _ => format!("<system-out>{messages}</system-out>"),
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
