use super::{Counts, Report, ScenarioResult};
use crate::findings::Status;

impl Report {
    /// One line for each scenario, with every check that did not simply pass.
    pub fn to_text(&self) -> String {
        let mut lines = vec![format!("PAS {} at {}", self.pas, self.server), String::new()];
        for scenario in &self.scenarios {
            lines.push(scenario.summary());
            for check in scenario.checks.iter().filter(|check| !check.messages.is_empty()) {
                lines.push(format!("  {:7} {}: {}", word(check.status), check.id, check.title));
                lines.extend(check.messages.iter().map(|message| format!("          {message}")));
            }
        }
        lines.push(String::new());
        let elements: usize = self.must_support.iter().map(|measure| measure.elements).sum();
        let missing: usize = self.must_support.iter().map(|measure| measure.missing.len()).sum();
        if let Some(percent) = (100 * (elements - missing)).checked_div(elements) {
            let seen = elements - missing;
            lines
                .push(format!("Must-support coverage: {percent}% ({seen} of {elements} elements)"));
        }
        let verdict = if self.passed { "PASSED" } else { "FAILED" };
        lines.push(format!("{verdict}: {}\n", self.checks.describe()));
        lines.join("\n")
    }
}

impl ScenarioResult {
    pub(crate) fn summary(&self) -> String {
        let status = self.checks.iter().map(|check| check.status).max().unwrap_or(Status::Skipped);
        let counts = Counts::of(self.checks.iter()).describe();
        format!("{:7} {:13} {counts} in {:.1} s", word(status), self.name, self.seconds)
    }
}

impl Counts {
    fn describe(&self) -> String {
        let others =
            [(self.failed, "failed"), (self.warning, "with warnings"), (self.skipped, "skipped")];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        others.fold(format!("{} passed", self.passed), |text, (count, what)| {
            format!("{text}, {count} {what}")
        })
    }
}

fn word(status: Status) -> &'static str {
    match status {
        Status::Skipped => "skipped",
        Status::Passed => "ok",
        Status::Warning => "warning",
        Status::Failed => "FAILED",
    }
}
