//! The rules for a response Bundle as a whole.

use std::collections::{HashMap, HashSet};

use pasgate_model::{Bundle, Entry, Node, Target};

use crate::case::Case;
use crate::check::Check;
use crate::findings::Findings;
use crate::guide::Guide;

/// Whether the Bundle answers the request directly, or was found by it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Via {
    Submit,
    Inquiry,
}

pub(crate) fn references(
    findings: &mut Findings,
    answer: &Bundle<'_>,
    request: Case<'_>,
    guide: &Guide,
    via: Via,
) {
    let (mut broken, mut doubtful) = (Vec::new(), Vec::new());
    for &entry in answer.entries() {
        let references = entry.resource.references();
        for (reference, text) in references.filter(|(node, _)| !may_name_a_claim(entry, *node)) {
            let is_sent = || {
                let from = request.bundle.entry_of(request.resource);
                request.bundle.target_of(text, from).entry().is_some()
            };
            let (list, what) = match answer.target_of(text, Some(entry)) {
                Target::Entry(_) | Target::Contained(_) => continue,
                Target::Missing if guide.may_omit_unchanged && is_sent() => continue,
                Target::Missing if guide.may_omit_unchanged && via == Via::Inquiry => {
                    (&mut doubtful, "is neither in the answer nor in the inquiry")
                }
                Target::Missing => (&mut broken, "is not in the Bundle"),
                Target::Ambiguous => (&mut broken, "fits several entries"),
                Target::ByTypeAndId(_) => {
                    (&mut doubtful, "fits an entry by id, but not its fullUrl")
                }
            };
            list.push((reference, text, what));
        }
    }
    let describe = |(reference, text, what): (Node<'_>, &str, &str)| {
        format!("{} refers to {text}, which {what}", answer.node().path_to("Bundle", reference))
    };
    findings.judge(Check::References, broken.into_iter().map(describe));
    findings.advise(Check::References, doubtful.into_iter().map(describe));
}

/// No version asks for the Claim in an answer, so the references to it may lead outside.
fn may_name_a_claim(entry: Entry<'_>, reference: Node<'_>) -> bool {
    let element = match entry.resource.resource_type() {
        Some("ClaimResponse") => "request",
        Some("Task") => "reasonReference",
        Some("Claim") => "related",
        _ => return false,
    };
    entry.resource.get(element).is_some_and(|element| element.contains(reference))
}

pub(crate) fn repeated_entries(answer: &Bundle<'_>) -> Vec<String> {
    let (mut urls, mut contents) = (HashSet::new(), HashMap::new());
    let mut problems = Vec::new();
    for entry in answer.entries() {
        let members =
            entry.resource.children().filter(|own| !["id", "meta", "text"].contains(&own.key()));
        let mut content: Vec<_> = members.map(|member| (member.key(), member.raw())).collect();
        content.sort_unstable();
        if let Some(url) = entry.full_url().filter(|url| !urls.insert(*url)) {
            problems.push(format!("Bundle.entry[{}] repeats the fullUrl {url}", entry.index));
        } else if let Some(first) = contents.insert(content, entry.index) {
            problems.push(format!("Bundle.entry[{}] repeats Bundle.entry[{first}]", entry.index));
        }
    }
    problems
}

/// An entry is an echo if it has the address of a request's resource, or one of its identifiers.
pub(crate) fn changed_echoes(answer: &Bundle<'_>, request: &Bundle<'_>) -> Vec<String> {
    let changed = |echo: &Entry<'_>| {
        let kind = echo.resource.resource_type()?;
        let echoed = |id| echo.resource.identifiers().any(|own| own == id);
        let same_kind = || request.entries().iter().filter(|sent| sent.resource.is_resource(kind));
        let at_same_url = same_kind().find(|sent| sent.full_url() == echo.full_url());
        let place = format!("the {kind} in Bundle.entry[{}]", echo.index);
        match at_same_url {
            Some(sent) => {
                let lost = sent.resource.identifiers().find(|id| !echoed(*id))?;
                Some(format!(
                    "{place} lost its identifier of {}",
                    lost.system.unwrap_or("no system")
                ))
            }
            None => {
                let sent = same_kind().find(|sent| sent.resource.identifiers().any(echoed))?;
                let (was, is) = (sent.full_url()?, echo.full_url().unwrap_or("none"));
                Some(format!("{place} was sent with the fullUrl {was}, and comes back with {is}"))
            }
        }
    };
    answer.entries().iter().filter_map(changed).collect()
}
