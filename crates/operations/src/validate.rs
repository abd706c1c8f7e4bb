//! `$validate`, and the validation that the other operations apply.

use pasgate_model::pas::{Request, Strictness};
use pasgate_model::{Issue, Node, PasVersion, Severity};
use pasgate_validate::{Options, Validator};

use crate::Gateway;

impl Gateway {
    /// All that the server would say of a resource, errors first. Without `profile`, those it
    /// declares apply, and a PAS Bundle is recognised by its first entry.
    pub fn validate(
        &self,
        version: PasVersion,
        resource: Node<'_>,
        profile: Option<&str>,
    ) -> Vec<Issue> {
        let options = profile.map_or(self.options(), |url| self.options().profile(url));
        let mut issues = self.validator(version).validate(resource, &options).issues();
        if let Ok(request) = Request::read(resource) {
            add_distinct(&mut issues, request.check_rules(self.settings().strictness));
        }
        issues.sort_by_key(|issue| issue.severity);
        issues
    }

    /// Only what makes a resource invalid, which is much cheaper to find.
    pub(crate) fn errors_in(
        &self,
        resource: Node<'_>,
        version: PasVersion,
        profile: &str,
    ) -> Vec<Issue> {
        let mut issues = self
            .validator(version)
            .validate(resource, &self.options().profile(profile).errors_only())
            .issues();
        if !issues.iter().any(|issue| issue.severity == Severity::Error) {
            issues.clear();
        }
        issues
    }

    pub(crate) fn validator(&self, version: PasVersion) -> &Validator {
        let own = self.settings().validators.iter().find(|(own, _)| *own == version);
        own.map_or_else(|| Validator::builtin(version), |(_, validator)| validator)
    }

    fn options(&self) -> Options<'static> {
        match self.settings().strictness {
            Strictness::Lenient => Options::lenient(),
            Strictness::Strict => Options::strict(),
        }
    }
}

/// Adds the issues of the PAS rules, in place of a profile's weaker word on the same element.
pub(crate) fn add_distinct(issues: &mut Vec<Issue>, more: Vec<Issue>) {
    let is_outdone = |issue: &Issue| {
        more.iter().any(|other| {
            other.expression == issue.expression
                && other.code == issue.code
                && other.severity <= issue.severity
        })
    };
    issues.retain(|issue| !is_outdone(issue));
    issues.extend(more);
}
