//! Collects what is wrong. A message is only put into words if it will be kept.

use std::fmt::{self, Arguments};

use pasgate_model::{Node, Severity};

use crate::options::Mode;

/// Bounds the memory that a document full of faults can take. Far more than a report shows,
/// because the faults of a profile that turns out not to be meant count too.
const MAX_KEPT: usize = 5_000;
const MAX_QUOTED_CHARACTERS: usize = 80;

/// A kind of finding: the key that names it, and its code in FHIR's IssueType.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Fault<'k>(pub &'k str, pub &'static str);

pub(crate) const JSON: Fault = Fault("json-shape", "structure");
pub(crate) const UNKNOWN: Fault = Fault("unknown-element", "structure");
pub(crate) const EMPTY: Fault = Fault("ele-1", "invariant");
pub(crate) const FORMAT: Fault = Fault("format", "value");
pub(crate) const MISSING: Fault = Fault("missing", "required");
pub(crate) const TOO_MANY: Fault = Fault("too-many", "structure");
pub(crate) const TYPE: Fault = Fault("type", "structure");
pub(crate) const FIXED: Fault = Fault("fixed-value", "value");
pub(crate) const LIMIT: Fault = Fault("limit", "value");
pub(crate) const SLICE: Fault = Fault("slice", "structure");
pub(crate) const CODE: Fault = Fault("code", "code-invalid");
pub(crate) const EXTENSION: Fault = Fault("extension", "extension");
pub(crate) const REFERENCE: Fault = Fault("reference", "structure");
pub(crate) const BUNDLE: Fault = Fault("bundle", "invalid");
pub(crate) const NARRATIVE: Fault = Fault("narrative", "invalid");
pub(crate) const ATTACHMENT: Fault = Fault("attachment", "value");
pub(crate) const ANSWER: Fault = Fault("questionnaire", "business-rule");
pub(crate) const DEFINITION: Fault = Fault("definition", "invalid");
pub(crate) const PROFILE: Fault = Fault("profile", "not-supported");
const UNCHECKED: Fault = Fault("unchecked", "informational");

impl<'k> Fault<'k> {
    pub const fn invariant(key: &'k str) -> Self {
        Self(key, "invariant")
    }
}

pub(crate) struct Raw {
    /// The index of the value in its document.
    pub node: usize,
    /// The name of the absent child that the finding is about.
    pub child: Option<Box<str>>,
    pub severity: Severity,
    pub key: Box<str>,
    pub code: &'static str,
    pub message: String,
}

pub(crate) struct Findings {
    pub mode: Mode,
    pub list: Vec<Raw>,
    /// Counts on when no more are kept.
    pub errors: usize,
    /// The count of errors at which the next one is kept in any case, so that no failure is mute.
    pub first_of_check: usize,
    pub is_cut: bool,
    /// What has been noted as unchecked, by its address or its place: once is enough.
    noted: Vec<usize>,
    remarks: usize,
}

impl Findings {
    pub fn new(mode: Mode) -> Self {
        let (list, noted) = (Vec::new(), Vec::new());
        Self { mode, list, errors: 0, first_of_check: 0, is_cut: false, noted, remarks: 0 }
    }

    #[cold]
    pub fn error(&mut self, node: Node<'_>, fault: Fault<'_>, message: Arguments<'_>) {
        self.add(Severity::Error, node, None, fault, message);
    }

    #[inline]
    pub fn warning(&mut self, node: Node<'_>, fault: Fault<'_>, message: Arguments<'_>) {
        if !self.mode.errors_only {
            self.add(Severity::Warning, node, None, fault, message);
        }
    }

    /// A defect that leaves the meaning certain: an error, or in lenient mode a warning.
    #[cold]
    pub fn defect(&mut self, node: Node<'_>, fault: Fault<'_>, message: Arguments<'_>) {
        self.add(self.severity_of_defect(), node, None, fault, message);
    }

    /// Whether further errors would only be counted.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.errors > MAX_KEPT
    }

    pub fn severity_of_defect(&self) -> Severity {
        if self.mode.is_lenient { Severity::Warning } else { Severity::Error }
    }

    #[inline]
    pub fn unchecked(&mut self, node: Node<'_>, message: Arguments<'_>) {
        if !self.mode.errors_only {
            self.add(Severity::Information, node, None, UNCHECKED, message);
        }
    }

    /// Like [`unchecked`](Self::unchecked), but once for each `subject`, a part of a definition.
    #[inline]
    pub fn unchecked_once(&mut self, subject: &str, node: Node<'_>, message: Arguments<'_>) {
        let address = subject.as_ptr().addr();
        if !self.mode.errors_only && !self.noted.contains(&address) {
            self.noted.push(address);
            self.add(Severity::Information, node, None, UNCHECKED, message);
        }
    }

    pub fn add(
        &mut self,
        severity: Severity,
        node: Node<'_>,
        child: Option<&str>,
        Fault(key, code): Fault<'_>,
        message: Arguments<'_>,
    ) {
        let is_kept = if severity == Severity::Error {
            self.errors += 1;
            self.errors <= MAX_KEPT || self.errors == self.first_of_check + 1
        } else if self.mode.errors_only {
            return;
        } else {
            self.remarks += 1;
            self.remarks <= MAX_KEPT
        };
        self.is_cut |= !is_kept;
        if is_kept {
            let (node, child) = (node.index(), child.map(Box::from));
            let message = words(message);
            self.list.push(Raw { node, child, severity, key: key.into(), code, message });
        }
    }
}

fn words(message: Arguments<'_>) -> String {
    let mut text = String::with_capacity(192);
    // Writing to a String cannot fail.
    let _ = fmt::write(&mut text, message);
    text
}

/// A user's text in a message: quoted, escaped and cut short.
pub(crate) struct Quoted<'t>(pub &'t str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // URLs differ at their ends, so they get more room.
        let room = MAX_QUOTED_CHARACTERS * if self.0.starts_with("http") { 2 } else { 1 };
        if self.0.len() <= room
            && self
                .0
                .bytes()
                .all(|byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\')
        {
            return write!(f, "\"{}\"", self.0);
        }
        match self.0.char_indices().nth(room) {
            Some((end, _)) => write!(f, "{:?}…", &self.0[..end]),
            None => write!(f, "{:?}", self.0),
        }
    }
}

/// A scalar's text, or the source of any other value.
#[inline]
pub(crate) fn text_of(node: Node<'_>) -> &str {
    node.as_str().unwrap_or_else(|| node.raw())
}

/// Lists names as "a, b or c", and cuts a long list short.
pub(crate) fn one_of<T: fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let names: Vec<_> = names.into_iter().take(SHOWN + 1).map(|name| name.to_string()).collect();
    match &names[..] {
        [shown @ .., _] if names.len() > SHOWN => format!("{}, …", shown.join(", ")),
        [first @ .., last] if !first.is_empty() => format!("{} or {last}", first.join(", ")),
        _ => names.concat(),
    }
}
