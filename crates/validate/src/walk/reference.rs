//! Where references lead, and whether they may lead there.

use foldhash::HashMap;
use pasgate_model::{Entry, Node, Severity, Target};

use super::Walker;
use crate::conform::Demand;
use crate::constraints::TypeRule;
use crate::findings::{Fault, Findings, MISSING, Quoted, REFERENCE, one_of};
use crate::primitive::is_absolute;
use crate::run::{BundleIndex, Item, Run};
use crate::shape::Special;

#[derive(Clone, Copy)]
pub(crate) enum Resolution<'a> {
    Found(Node<'a>),
    /// FHIR's rules give no entry, but exactly one has the reference's type and id.
    ByTypeAndId(Node<'a>),
    /// HL7's validator follows the reference, though not as a link of a document.
    Loosely(Node<'a>),
    Ambiguous,
    Missing,
}

impl<'a> Resolution<'a> {
    pub fn resource(self) -> Option<Node<'a>> {
        match self {
            Self::Found(resource) | Self::ByTypeAndId(resource) | Self::Loosely(resource) => {
                Some(resource)
            }
            _ => None,
        }
    }
}

/// Resolves a reference that stands in the resource of a scope, looking outwards.
pub(crate) fn resolve<'a>(run: &Run<'a>, scope: usize, reference: &str) -> Resolution<'a> {
    let mut inner = &run.scopes[run.container(scope)];
    if let Some(id) = reference.strip_prefix('#') {
        let found = if id.is_empty() {
            Some(&inner.item.node)
        } else {
            inner.held.as_ref().and_then(|held| held.get(id))
        };
        return found.map_or(Resolution::Missing, |&found| Resolution::Found(found));
    }
    let mut from = None;
    loop {
        let resolution = match (&inner.bundle, &inner.held) {
            (Some(index), _) => return in_bundle(index, reference, from),
            (_, Some(held)) if inner.item.node.is_resource("Parameters") => {
                held.get(reference).map_or(Resolution::Missing, |&found| Resolution::Found(found))
            }
            _ => Resolution::Missing,
        };
        match (resolution, inner.parent) {
            (Resolution::Missing, Some(parent)) => {
                (from, inner) = (inner.entry, &run.scopes[parent])
            }
            _ => return resolution,
        }
    }
}

fn in_bundle<'a>(
    index: &BundleIndex<'a>,
    reference: &str,
    from: Option<Entry<'a>>,
) -> Resolution<'a> {
    let target = index.bundle.target_of(reference, from);
    if let Target::Entry(entry) = target {
        let wanted = reference.contains('_').then(|| reference.split_once("/_history/")).flatten();
        return match wanted.map(|(_, wanted)| version_of(entry).map(|has| has == wanted)) {
            None | Some(Some(true)) => Resolution::Found(entry.resource),
            Some(Some(false)) => Resolution::Missing,
            Some(None) => Resolution::Loosely(entry.resource),
        };
    }
    let url = absolute_url(reference, from.and_then(|entry| entry.full_url()).unwrap_or_default());
    match (index.by_url.get_or_init(|| by_url(index)).get(&url), target) {
        (Some((entry, 1)), _) if url.ends_with(reference) => Resolution::Found(entry.resource),
        (_, Target::ByTypeAndId(entry)) => Resolution::ByTypeAndId(entry.resource),
        (Some((entry, 1)), _) => Resolution::Loosely(entry.resource),
        (Some(_), _) => Resolution::Ambiguous,
        (None, _) => Resolution::Missing,
    }
}

fn version_of(entry: Entry<'_>) -> Option<&str> {
    entry.resource.str_at(&["meta", "versionId"])
}

fn by_url<'a>(index: &BundleIndex<'a>) -> HashMap<String, (Entry<'a>, usize)> {
    let mut by_url = HashMap::default();
    for (&entry, url) in
        index.bundle.entries().iter().filter_map(|entry| Some((entry, entry.full_url()?)))
    {
        let versioned = version_of(entry).map(|version| format!("{url}/_history/{version}"));
        for url in [url.to_owned()].into_iter().chain(versioned) {
            by_url.entry(url).or_insert((entry, 0)).1 += 1;
        }
    }
    by_url
}

/// Under a `urn:uuid:` entry, HL7's validator takes the id of `Type/id` to be a UUID.
fn absolute_url(reference: &str, from: &str) -> String {
    match (from.starts_with("urn:"), reference.split_once('/')) {
        (true, Some((_, id))) if !is_absolute(reference) => {
            format!("{}:{id}", from.rsplit_once(':').unwrap_or_default().0)
        }
        (false, Some(_)) if !is_absolute(reference) => {
            format!("{}/{reference}", from.rsplitn(3, '/').last().unwrap_or_default())
        }
        _ => reference.to_owned(),
    }
}

/// The type that a reference of the form `[base/]Type/id[/_history/version]` names.
fn named_type<'t>(run: &Run<'_>, reference: &'t str) -> Option<&'t str> {
    let mut parts = reference.rsplit('/');
    let name =
        parts.nth(1).and_then(|name| if name == "_history" { parts.nth(1) } else { Some(name) })?;
    run.catalog.type_named(name).filter(|&ty| run.catalog.core_type(ty).is_resource).map(|_| name)
}

impl<'a> Walker<'a> {
    pub(super) fn reference(&mut self, node: Node<'a>) {
        let Some(text) = node.str("reference").filter(|text| !text.is_empty()) else { return };
        let resolution = resolve(&self.run, self.scope, text);
        if !matches!(resolution, Resolution::Found(_) | Resolution::Loosely(_)) {
            self.report_unresolved(node, text, resolution);
        }
        let entry = self.run.scopes[self.run.container(self.scope)].entry;
        if let Some(entry) = entry.filter(|entry| {
            entry.node.get("request").is_some()
                && entry.full_url().is_none()
                && !text.starts_with('#')
        }) {
            self.out.add(
                Severity::Error,
                entry.node,
                Some("fullUrl"),
                MISSING,
                format_args!("an entry whose resource has references needs a fullUrl: add one"),
            );
        }
        let target = resolution.resource();
        target.into_iter().for_each(|target| self.run.link(node, target));
        let Some(actual) =
            target.and_then(Node::resource_type).or_else(|| named_type(&self.run, text))
        else {
            return;
        };
        let stated = node.str("type").map(|name| name.rsplit('/').next().unwrap_or(name));
        let named = (target.is_some() && !is_absolute(text))
            .then(|| text.split_once('/'))
            .flatten()
            .map(|(name, _)| name);
        if let Some(wrong) = stated.into_iter().chain(named).find(|name| *name != actual) {
            self.out.error(
                node,
                REFERENCE,
                format_args!(
                    "the reference names the type {}, but leads to a {}",
                    Quoted(wrong),
                    Quoted(actual)
                ),
            );
        }
    }

    fn report_unresolved(&mut self, node: Node<'a>, text: &str, resolution: Resolution<'a>) {
        let (quoted, out) = (Quoted(text), &mut self.out);
        let container = &self.run.scopes[self.run.container(self.scope)];
        let index = container.parent.and_then(|parent| self.run.scopes[parent].bundle.as_ref());
        if text.starts_with('#') {
            return out.error(
                node,
                Fault::invariant("ref-1"),
                format_args!(
                    "no contained resource has the id of {quoted}: add it, or correct the reference"
                ),
            );
        }
        let is_search = text
            .split_once('?')
            .is_some_and(|(name, _)| self.run.catalog.type_named(name).is_some());
        if text.contains(char::is_whitespace) && !is_search {
            return out.error(
                node,
                REFERENCE,
                format_args!("the reference {quoted} is no URL: remove the white space"),
            );
        }
        if is_search
            && text
                .split(['?', '&'])
                .skip(1)
                .any(|pair| pair.split_once('=').is_none_or(|(name, _)| name.is_empty()))
        {
            return out.error(
                node,
                REFERENCE,
                format_args!("the query of {quoted} is not of the form name=value&name=value"),
            );
        }
        let Some(index) = index else { return };
        let is_batch = index.kind.starts_with("transaction") || index.kind.starts_with("batch");
        let is_well_formed = is_absolute(text)
            || matches!(text.split('/').count(), 2 | 4)
            || (is_search && is_batch);
        match resolution {
            Resolution::Ambiguous => out.error(node, REFERENCE, format_args!("several entries match {quoted}: give each its own fullUrl, or refer to one version")),
            Resolution::ByTypeAndId(_) if index.is_pas => out.defect(node, REFERENCE, format_args!("{quoted} matches an entry only by type and id: refer to that entry's fullUrl")),
            Resolution::ByTypeAndId(_) => out.warning(node, REFERENCE, format_args!("{quoted} matches an entry only by type and id: refer to that entry's fullUrl")),
            _ if !is_well_formed => out.defect(node, REFERENCE, format_args!("the reference {quoted} is neither an absolute URL nor Type/id")),
            // PAS leaves the Claim out of its answer, and earlier Claims out of an update.
 _ if index.is_pas && named_type(&self.run, text) == Some("Claim") => {}
 _ if index.is_pas || text.starts_with("urn:") => out.warning(node, REFERENCE, format_args!("no entry of the Bundle has the fullUrl of {quoted}: add the resource")),
            _ => {}
        }
    }

    pub(super) fn local_canonical(&mut self, node: Node<'a>, text: &str) {
        if resolve(&self.run, self.scope, text).resource().is_none() {
            self.out.warning(
                node,
                REFERENCE,
                format_args!(
                    "no contained resource has the id of {}: add it, or correct the URL",
                    Quoted(text)
                ),
            );
        }
    }
}

/// Checks the type of a Reference's target, and gives the profiles of which the target must have one.
pub(crate) fn check_target<'a>(
    run: &Run<'a>,
    item: Item<'a>,
    rule: &TypeRule,
    element: &str,
    out: &mut Findings,
) -> Option<Demand<'a>> {
    if rule.targets.len() + rule.aggregation.len() == 0
        || run.catalog.shape(item.ty).special != Special::Reference
    {
        return None;
    }
    let (node, target) = (item.node, run.linked(item.node));
    if !rule.aggregation.is_empty() {
        check_aggregation(node, target.is_some(), rule, element, out);
    }
    let stated = || node.str("type").map(|name| name.rsplit('/').next().unwrap_or(name));
    let certain = target.and_then(Node::resource_type).or_else(stated);
    let name = certain.or_else(|| named_type(run, node.str("reference")?))?;
    let ty = run.catalog.type_named(name)?;
    let fits = |allowed| run.catalog.is_a(ty, allowed);
    if !rule.targets.is_empty()
        && !rule.targets.iter().any(|candidate| candidate.ty == Some(ty))
        && !rule.targets.iter().any(|candidate| candidate.ty.is_none_or(fits))
    {
        let mut allowed: Vec<_> = rule
            .targets
            .iter()
            .filter_map(|candidate| Some(run.type_name(candidate.ty?)))
            .collect();
        allowed.dedup();
        let message = format_args!("{element} must refer to {}, not to {name}", one_of(allowed));
        if certain.is_some() && node.get("reference").is_some() {
            out.error(node, REFERENCE, message)
        } else {
            out.warning(node, REFERENCE, message)
        }
        return None;
    }
    Demand::of_profiles(run, Item { ty, ..run.item(target?) }, &rule.targets, out)
}

fn check_aggregation(
    node: Node<'_>,
    is_resolved: bool,
    rule: &TypeRule,
    element: &str,
    out: &mut Findings,
) {
    let Some(text) = node.str("reference") else { return };
    let allows = |mode: &str| rule.aggregation.iter().any(|allowed| &**allowed == mode);
    let is_allowed = match text.starts_with('#') {
        true => allows("contained"),
        false => allows("referenced") || (is_resolved && allows("bundled")),
    };
    if !is_allowed {
        out.error(
            node,
            REFERENCE,
            format_args!(
                "the resource that {element} refers to must be {}",
                one_of(&rule.aggregation)
            ),
        );
    }
}
