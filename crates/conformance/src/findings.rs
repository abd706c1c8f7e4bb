//! Collects the results of one scenario.

use serde::Serialize;

use crate::check::Check;

/// A broken server repeats one fault in every entry; more examples would not help.
const MAX_MESSAGES: usize = 25;
const MAX_MESSAGE_CHARS: usize = 1_000;

/// In rising order: a check that runs several times keeps its highest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Skipped,
    Passed,
    Warning,
    Failed,
}

#[derive(Debug, Serialize)]
pub(crate) struct CheckResult {
    pub id: &'static str,
    pub title: &'static str,
    pub status: Status,
    pub messages: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Findings {
    step: String,
    pub results: Vec<CheckResult>,
}

impl Findings {
    /// Names the exchange that the following messages are about.
    pub fn step(&mut self, step: impl Into<String>) {
        self.step = step.into();
    }

    pub fn current_step(&self) -> &str {
        &self.step
    }

    /// Passes if there is no problem, and says whether it did.
    pub fn judge(&mut self, check: Check, problems: impl IntoIterator<Item = String>) -> bool {
        self.record(check, Status::Failed, problems)
    }

    /// As [`judge`](Self::judge), for what the guide only recommends or leaves in doubt.
    pub fn advise(&mut self, check: Check, doubts: impl IntoIterator<Item = String>) -> bool {
        self.record(check, Status::Warning, doubts)
    }

    pub fn require(&mut self, check: Check, holds: bool, problem: impl Into<String>) -> bool {
        self.judge(check, (!holds).then(|| problem.into()))
    }

    pub fn fail(&mut self, check: Check, problem: impl Into<String>) {
        self.require(check, false, problem);
    }

    pub fn skip(&mut self, check: Check, reason: impl Into<String>) {
        self.note(check, Status::Skipped, Some(reason.into()));
    }

    fn record(
        &mut self,
        check: Check,
        status: Status,
        messages: impl IntoIterator<Item = String>,
    ) -> bool {
        self.note(check, Status::Passed, None);
        let mut is_clean = true;
        for message in messages.into_iter().take(MAX_MESSAGES) {
            self.note(check, status, Some(message));
            is_clean = false;
        }
        is_clean
    }

    fn note(&mut self, check: Check, status: Status, message: Option<String>) {
        let (id, title) = (check.id(), check.title());
        let at = self.results.iter().position(|result| result.id == id).unwrap_or_else(|| {
            self.results.push(CheckResult { id, title, status, messages: Vec::new() });
            self.results.len() - 1
        });
        let result = &mut self.results[at];
        let is_first_failure = status == Status::Failed && result.status != status;
        result.status = result.status.max(status);
        let Some(message) = message else { return };
        let message = printable(&match self.step.as_str() {
            "" => message,
            step => format!("{step}: {message}"),
        });
        let has_room = result.messages.len() < MAX_MESSAGES || is_first_failure;
        if has_room && !result.messages.contains(&message) {
            result.messages.push(message);
        }
    }

    #[cfg(test)]
    pub fn with_status(&self, status: Status) -> Vec<&'static str> {
        let results = self.results.iter().filter(|result| result.status == status);
        results.map(|result| result.id).collect()
    }
}

/// Messages quote the server, whose text must neither steer a terminal nor break XML.
fn printable(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().take(MAX_MESSAGE_CHARS).map(|c| if is_unsafe(c) { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_pass_does_not_hide_a_failure() {
        let mut findings = Findings::default();
        findings.step("first");
        findings.fail(Check::Echo, "red\u{1b}[31m");
        findings.step("second");
        assert!(findings.judge(Check::Echo, None));
        assert_eq!(findings.with_status(Status::Failed), ["echo"]);
        assert_eq!(findings.results[0].messages, ["first: red [31m"]);
    }

    #[test]
    fn many_warnings_do_not_crowd_out_the_failure() {
        let mut findings = Findings::default();
        findings.advise(Check::Echo, (0..1_000).map(|number| number.to_string()));
        findings.fail(Check::Echo, "the cause");
        assert_eq!(findings.results[0].messages.len(), MAX_MESSAGES + 1);
        assert_eq!(findings.results[0].messages.last().unwrap(), "the cause");
    }
}
