//! The result of validating one resource.

use pasgate_model::{Issue, Kind, Node, Severity};

use crate::findings::{Quoted, Raw};
use crate::run::Run;

/// Enough for every fault of a real request; more would bury the first ones.
const MAX_FINDINGS: usize = 200;

/// One thing that is wrong, or that could not be checked. It may quote patient data: never log it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    pub severity: Severity,
    /// The key of the invariant, as `per-1`, or the kind of rule, as `missing`.
    pub rule: String,
    /// A code of FHIR's IssueType.
    pub code: &'static str,
    /// What is wrong and how to mend it.
    pub message: String,
    /// The FHIRPath of the element.
    pub path: String,
    /// The byte offset in the document's text of the value or, if that is missing, of its parent.
    pub offset: usize,
    /// The offending value, quoted and cut short, unless it is an object or an array.
    pub value: Option<String>,
}

/// Errors first, then warnings, then notes; each kind in the order of the document.
#[derive(Debug, Clone, Default)]
pub struct Report {
    findings: Vec<Finding>,
}

impl Report {
    pub fn is_valid(&self) -> bool {
        self.findings.first().is_none_or(|first| first.severity != Severity::Error)
    }

    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    pub fn issues(&self) -> Vec<Issue> {
        let issue = |finding: &Finding| {
            let message = match finding.code {
                "invariant" => format!("{} ({})", finding.message, finding.rule),
                _ => finding.message.clone(),
            };
            Issue::new(finding.severity, finding.code, message).at(&finding.path)
        };
        self.findings.iter().map(issue).collect()
    }

    pub(crate) fn new(run: &Run<'_>, (mut raw, is_cut): (Vec<Raw>, bool)) -> Self {
        raw.sort_by(|a, b| order(a).cmp(&order(b)));
        // A profile, its slices and the profiles that it derives from may all state one rule.
        raw.dedup_by(|a, b| order(a) == order(b) && (a.child.is_some() || a.message == b.message));
        let is_cut = is_cut || raw.len() > MAX_FINDINGS;
        raw.truncate(MAX_FINDINGS);
        let mut findings: Vec<_> = raw.into_iter().map(|raw| Finding::new(run, raw)).collect();
        if is_cut {
            findings.push(Finding {
                severity: Severity::Information,
                rule: "cut".into(),
                code: "too-costly",
                message: format!(
                    "only the first {} findings are listed; there are more",
                    findings.len()
                ),
                path: path(run, run.root),
                offset: run.root.offset(),
                value: None,
            });
        }
        Self { findings }
    }
}

fn order(raw: &Raw) -> (Severity, usize, Option<&str>, &str) {
    (raw.severity, raw.node, raw.child.as_deref(), &raw.key)
}

impl Finding {
    fn new(run: &Run<'_>, raw: Raw) -> Self {
        let node = run.root.document().node(raw.node).unwrap_or(run.root);
        let mut path = path(run, node);
        if let Some(child) = &raw.child {
            path.push('.');
            path.push_str(child);
        }
        let value = match node.kind() {
            Kind::Array | Kind::Object => None,
            Kind::String => node.as_str().map(|text| Quoted(text).to_string()),
            _ => Some(node.raw().chars().take(80).collect()),
        };
        let Raw { severity, key, code, message, .. } = raw;
        Self { severity, rule: key.into(), code, message, path, offset: node.offset(), value }
    }
}

/// The FHIRPath of a value, found by going down to it from the root.
fn path<'a>(run: &Run<'a>, target: Node<'a>) -> String {
    let root = run.item(run.root);
    let name = run.root.resource_type().filter(|name| run.catalog.type_named(name).is_some());
    let name = name.unwrap_or("Resource");
    let mut path = String::with_capacity(96) + name;
    let mut parent = run.root;
    let mut parent_type = root.ty;
    while let Some((at, child)) =
        parent.children().enumerate().find(|child| child.1.contains(target))
    {
        let key = child.key().strip_prefix('_').unwrap_or(child.key());
        let may_be_choice = key.bytes().any(|byte| byte.is_ascii_uppercase());
        match (parent.kind(), may_be_choice.then(|| run.choice(parent_type, key)).flatten()) {
            (Kind::Array, _) if at < 10 => path.extend(['[', char::from(b'0' + at as u8), ']']),
            (Kind::Array, _) => path += &format!("[{at}]"),
            (_, Some((name, type_name))) => path.extend([".", name, ".ofType(", type_name, ")"]),
            _ if is_identifier(key) => path.extend([".", key]),
            _ => path += &format!(".`{}`", Quoted(child.key()).to_string().replace(['"', '`'], "")),
        }
        (parent, parent_type) = (child, run.item(child).ty);
    }
    path
}

fn is_identifier(key: &str) -> bool {
    (1..=64).contains(&key.len())
        && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
