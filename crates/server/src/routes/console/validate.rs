//! Paste a resource, and see each issue at its line.

use maud::{Markup, html};
use pasgate_model::{Document, Issue, Json, Node, PasVersion, Severity};

use super::page::Page;
use super::session::Staff;
use super::words;
use crate::body::Body;

/// As posted. A page with more lines than this holds would stall the browser.
const MAX_FORM_BYTES: usize = 4 << 20;

pub(super) async fn blank(staff: Staff) -> Page {
    render(&staff, PasVersion::default(), "", html! {})
}

pub(super) async fn check(staff: Staff, body: Body) -> Page {
    let form = staff.form(body.at_most(MAX_FORM_BYTES)).await?;
    let (version, text) = (form.text("version").parse().unwrap_or_default(), form.text("resource"));
    let result = match parse_with_lines(text) {
        Ok(document) => {
            let issues = staff.gateway().validate(version, document.root(), None);
            let line_of = |issue: &Issue| {
                document
                    .position(
                        locate(document.root(), issue.expression.as_deref().unwrap_or_default())
                            .offset(),
                    )
                    .line
            };
            report(
                document.text(),
                &issues.iter().map(|issue| (line_of(issue), issue)).collect::<Vec<_>>(),
            )
        }
        Err(error) => report(
            text,
            &[(error.position.line, &Issue::error("structure", error.kind.to_string()))],
        ),
    };
    render(&staff, version, text, result)
}

/// JSON on one line is spread out, so that a line means something.
fn parse_with_lines(text: &str) -> Result<Document, pasgate_model::JsonError> {
    let document = Document::parse(text.to_owned())?;
    if text.contains('\n') {
        Ok(document)
    } else {
        Document::parse(Json::from(document.root()).to_pretty_string())
    }
}

/// The deepest value that a FHIRPath of names and positions leads to.
fn locate<'a>(root: Node<'a>, path: &str) -> Node<'a> {
    let mut node = root;
    for step in path.split('.').skip(1).filter(|step| !step.starts_with("ofType(")) {
        let (name, position) = step.split_once('[').unwrap_or((step, ""));
        let Some(member) = node.get(name).or_else(|| node.choice(name)) else { break };
        node = position
            .trim_end_matches(']')
            .parse()
            .ok()
            .and_then(|at| member.items().nth(at))
            .unwrap_or(member);
    }
    node
}

fn render(staff: &Staff, version: PasVersion, text: &str, result: Markup) -> Page {
    staff.page("Validate", html! {
        h1 { "Validate" }
        form.card method="post" action="/console/validate#result" {
            (staff.form_key())
            label { "A Bundle, or any FHIR resource, as JSON. Nothing is stored or sent."
                textarea.code name="resource" rows=(if text.is_empty() { 16 } else { 6 }) required spellcheck="false" { (text) }
            }
            div.filters {
                label { "PAS version" select name="version" { @for own in PasVersion::ALL { option selected[own == version] { (own) } } } }
                button.primary { "Validate" }
            }
        }
        (result)
    })
}

fn report(text: &str, issues: &[(usize, &Issue)]) -> Markup {
    let count = |severity| issues.iter().filter(|(_, issue)| issue.severity == severity).count();
    let (notes, faults): (Vec<_>, Vec<_>) =
        issues.iter().partition(|(_, issue)| issue.severity == Severity::Information);
    let listed = |issues: &[&(usize, &Issue)]| {
        html! {
            ul { @for (line, issue) in issues { li { a href={ "#line-" (line) } { "Line " (line) } ": " (words::sentence(&issue.message)) } } }
        }
    };
    html! {
        section #result {
            div.notice.(if count(Severity::Error) == 0 { "good" } else { "bad" }) role="status" {
                p { strong { @if count(Severity::Error) == 0 { "Valid." } @else { "Not valid." } } " Errors: " (count(Severity::Error)) ". Warnings: " (count(Severity::Warning)) "." }
                @if !faults.is_empty() { (listed(&faults)) }
                @if !notes.is_empty() { details { summary { "Notes, and what could not be checked (" (notes.len()) ")" } (listed(&notes)) } }
            }
            ol.source.card { @for (number, line) in (1..).zip(text.lines()) {
                @let own: Vec<_> = faults.iter().filter(|(line, _)| *line == number).collect();
                li.marked[!own.is_empty()] id={ "line-" (number) } {
                    code { (line) }
                    @for (_, issue) in own {
                        p.notice.(if issue.severity == Severity::Error { "bad" } else { "wait" }) {
                            (words::sentence(&issue.message)) @if let Some(path) = &issue.expression { br; span.hint { (path) } }
                        }
                    }
                }
            } }
        }
    }
}
