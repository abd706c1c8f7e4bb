//! Whether references lead somewhere, and whether they may lead there.

use pasgate_model::{Node, Severity};

use super::Walker;
use super::resolution::{Resolution, resolve};
use crate::conform::Demand;
use crate::constraints::TypeRule;
use crate::findings::{Fault, Findings, MISSING, Quoted, REFERENCE, one_of};
use crate::primitive::is_absolute;
use crate::run::{Item, Run};
use crate::shape::Special;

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
        let fault = if text.starts_with('#') { Fault::invariant("ref-1") } else { REFERENCE };
        if let Some((severity, words)) = self.judge_unresolved(text, resolution) {
            let message = format_args!("the reference {} {words}", Quoted(text));
            self.out.add(severity, node, None, fault, message);
        }
    }

    fn judge_unresolved(
        &self,
        text: &str,
        resolution: Resolution<'a>,
    ) -> Option<(Severity, &'static str)> {
        use Severity::{Error, Warning};
        let search =
            text.split_once('?').filter(|(name, _)| self.run.catalog.type_named(name).is_some());
        let is_pair = |pair: &str| pair.find('=').is_some_and(|at| at > 0);
        if text.starts_with('#') {
            return Some((Error, "names no contained resource: add it, or correct the id"));
        } else if search.is_some_and(|(_, query)| !query.split('&').all(is_pair)) {
            return Some((Error, "has a query that is not of the form name=value&name=value"));
        } else if search.is_none() && text.contains(char::is_whitespace) {
            return Some((Error, "is no URL: remove the white space"));
        }
        let container = &self.run.scopes[self.run.container(self.scope)];
        let index = self.run.scopes[container.parent?].bundle.as_ref()?;
        let is_batch = index.kind.starts_with("transaction") || index.kind.starts_with("batch");
        let is_well_formed = is_absolute(text)
            || matches!(text.split('/').count(), 2 | 4)
            || (search.is_some() && is_batch);
        let defect = self.out.severity_of_defect();
        Some(match resolution {
            Resolution::Ambiguous => (Error, "matches several entries: give each its own fullUrl"),
            Resolution::ByTypeAndId(_) => (
                if index.is_pas { defect } else { Warning },
                "matches an entry only by type and id: write that entry's fullUrl",
            ),
            _ if !is_well_formed => (defect, "is neither an absolute URL nor Type/id"),
            // PAS leaves the Claim out of its answer, and earlier Claims out of an update.
            _ if index.is_pas && named_type(&self.run, text) == Some("Claim") => return None,
            _ if !index.is_pas && !text.starts_with("urn:") => return None,
            _ => (Warning, "matches no entry: add the resource, or correct the reference"),
        })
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
