//! What PAS demands of a request Bundle in prose, beyond its profiles.

use foldhash::{HashMap, HashMapExt};

use super::{Request, Strictness};
use crate::{Entry, Issue, Node, Severity, Target};

/// The lists of a Claim whose entries are named by their `sequence`.
const SEQUENCED: [&str; 6] =
    ["item", "supportingInfo", "careTeam", "diagnosis", "procedure", "insurance"];
/// Finding an issue's path takes time, and nobody reads more.
const MAX_REFERENCE_ISSUES: usize = 100;

impl<'a> Request<'a> {
    /// Each resource occurs once, references resolve, and sequences are unique.
    pub fn check_rules(&self, strictness: Strictness) -> Vec<Issue> {
        let mut issues = Vec::new();
        self.check_entries(&mut issues);
        self.check_references(strictness, &mut issues);
        self.check_sequences(&mut issues);
        if self.claim().str("use").is_some_and(|purpose| purpose != "preauthorization") {
            let message =
                "only prior authorizations are handled here; set use to \"preauthorization\"";
            issues.push(Issue::error("value", message).at("Bundle.entry[0].resource.use"));
        }
        issues
    }

    fn check_entries(&self, issues: &mut Vec<Issue>) {
        let entries = self.bundle().entries();
        let mut urls = HashMap::with_capacity(entries.len());
        let mut names = HashMap::with_capacity(entries.len());
        for entry in entries {
            let name = entry.resource.resource_type().zip(entry.resource.str("id"));
            let same_url = entry.full_url().and_then(|url| urls.insert(url, *entry));
            // One type and id on two servers can be two resources, so only a true copy counts.
            let same_name = name.and_then(|name| names.insert(name, *entry));
            let copy = same_name.filter(|earlier| earlier.resource.same_content(entry.resource));
            if let Some(earlier) = same_url.or(copy) {
                let message = format!(
                    "this repeats Bundle.entry[{}]; include each resource once, with its own fullUrl",
                    earlier.index
                );
                issues.push(
                    Issue::error("duplicate", message).at(format!("Bundle.entry[{}]", entry.index)),
                );
            }
        }
    }

    fn check_references(&self, strictness: Strictness, issues: &mut Vec<Issue>) {
        let coverage = self.coverage();
        let mut found = 0;
        for &entry in self.bundle().entries() {
            // The decision rests on these two. Elsewhere a loose end changes nothing.
            let is_essential = entry.index == 0 || Some(entry.resource) == coverage;
            for (reference, text) in entry.resource.references() {
                let (advice, is_certain) = match self.bundle().target_of(text, Some(entry)) {
                    Target::Entry(_) | Target::Contained(_) => continue,
                    _ if names_earlier_claim(entry, reference) => continue,
                    Target::ByTypeAndId(_) => {
                        ("matches an entry by type and id only; write that entry's fullUrl", true)
                    }
                    Target::Ambiguous => {
                        ("matches several entries; write the fullUrl of the one you mean", false)
                    }
                    Target::Missing => (
                        "matches no entry; add the resource to the Bundle or correct the reference",
                        !is_essential,
                    ),
                };
                let is_lowered = is_certain && strictness == Strictness::Lenient;
                found += 1;
                if found <= MAX_REFERENCE_ISSUES
                    || (!is_lowered && issues.iter().all(|issue| issue.severity != Severity::Error))
                {
                    let severity = if is_lowered { Severity::Warning } else { Severity::Error };
                    let shown: String = text.chars().take(200).collect();
                    let issue = Issue::new(
                        severity,
                        "not-found",
                        format!("the reference {shown:?} {advice}"),
                    );
                    issues.push(issue.at(self.bundle().node().path_to("Bundle", reference)));
                }
            }
        }
    }

    fn check_sequences(&self, issues: &mut Vec<Issue>) {
        for name in SEQUENCED {
            let mut seen = HashMap::new();
            for (index, element) in self.claim().list(name).enumerate() {
                let Some(sequence) = element.get("sequence").and_then(Node::as_u32) else {
                    continue;
                };
                if let Some(earlier) = seen.insert(sequence, index) {
                    let message = format!(
                        "sequence {sequence} is also that of {name}[{earlier}]; give each its own"
                    );
                    let path = format!("Bundle.entry[0].resource.{name}[{index}].sequence");
                    issues.push(Issue::error("duplicate", message).at(path));
                }
            }
        }
    }
}

/// PAS leaves earlier Claims out of a Bundle: 2.0.1 all of them, later versions all but the last.
fn names_earlier_claim(entry: Entry<'_>, reference: Node<'_>) -> bool {
    entry.resource.is_resource("Claim")
        && entry.resource.get("related").is_some_and(|related| related.contains(reference))
}
