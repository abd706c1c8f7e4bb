//! An extension's URL and its place.

use foldhash::{HashMap, HashSet};
use pasgate_model::Node;

use super::{Trail, Walker};
use crate::conform::Demand;
use crate::findings::{EXTENSION, Quoted, one_of};
use crate::invariants::{Formula, context_condition};
use crate::primitive::is_absolute;
use crate::profile::{Context, Matcher, Profile, ROOT, Rule};
use crate::run::Item;
use crate::shape::Special;

/// An extension that expressions have a say about.
pub(super) struct Placement<'a> {
    extension: Item<'a>,
    host: Item<'a>,
    profile: &'a Profile,
    /// One of the contexts that are no expressions allows it.
    is_allowed: bool,
}

impl<'a> Walker<'a> {
    /// Finds an extension's definition, and demands that it conforms.
    pub(super) fn define_extension(
        &mut self,
        trail: &Trail<'_, 'a>,
    ) -> Option<(&'a Profile, &'a Rule)> {
        let (node, host) = (trail.item.node, trail.parent?);
        let url = node.str("url").filter(|url| !url.is_empty())?;
        let catalog = self.run.catalog;
        let Some(id) = catalog.profiles.latest(url) else {
            return self.undefined_extension(url, trail, host);
        };
        let profile = catalog.profile(id);
        if profile.ty != Some(trail.item.ty) {
            self.out.error(node, EXTENSION, format_args!("{url} is a profile, not an extension"));
            return None;
        }
        if profile.is_modifier != (trail.name == "modifierExtension") {
            let member = if profile.is_modifier { "modifierExtension" } else { "extension" };
            self.out.error(
                node,
                EXTENSION,
                format_args!("{} must stand in \"{member}\": move it there", profile.name),
            );
        }
        let is_allowed = profile.contexts.is_empty()
            || profile.contexts.iter().any(|context| self.allows(context, host));
        if !is_allowed || !profile.context_invariants.is_empty() {
            self.placements.push(Placement {
                extension: trail.item,
                host: host.item,
                profile,
                is_allowed,
            });
        }
        self.demands.push(Demand::one(trail.item, id));
        Some((profile, profile.rule(ROOT)))
    }

    /// An extension whose URL names no definition: a part of a complex one, or unknown.
    fn undefined_extension(
        &mut self,
        url: &str,
        trail: &Trail<'_, 'a>,
        host: &Trail<'_, 'a>,
    ) -> Option<(&'a Profile, &'a Rule)> {
        let (node, catalog) = (trail.item.node, self.run.catalog);
        if !is_absolute(url) {
            if catalog.shape(host.item.ty).special != Special::Extension {
                self.out.error(
                    node,
                    EXTENSION,
                    format_args!(
                        "the extension URL {} is not absolute: use the full URL of its definition",
                        Quoted(url)
                    ),
                );
            }
            let (profile, rule) = host.definition?;
            let slicing = profile.child(rule, "extension").and_then(|parts| parts.slicing.as_ref());
            let parts = slicing
                .into_iter()
                .flat_map(|slicing| slicing.matchers(catalog, profile).iter().zip(&slicing.slices));
            let parts = parts.filter_map(|(matcher, &id)| match matcher {
                Matcher::Url(url) => Some((&**url, profile.rule(id))),
                _ => None,
            });
            let part = parts.clone().find(|part| part.0 == url);
            if part.is_none() {
                let known = one_of(parts.map(|part| part.0));
                let advice = if known.is_empty() { "remove it" } else { "use " };
                self.out.error(
                    node,
                    EXTENSION,
                    format_args!("{} has no part {}: {advice}{known}", profile.name, Quoted(url)),
                );
            }
            return part.map(|(_, rule)| (profile, rule));
        }
        if url.contains('|') {
            self.out.error(
                node,
                EXTENSION,
                format_args!(
                    "the extension URL {} has a version: remove the '|' and what follows",
                    Quoted(url)
                ),
            );
        } else if catalog.type_at(url).is_some() {
            self.out.error(
                node,
                EXTENSION,
                format_args!("{} is a type, not an extension", Quoted(url)),
            );
        } else if trail.name == "modifierExtension" {
            self.out.error(
                node,
                EXTENSION,
                format_args!(
                    "the modifier extension {} is unknown and could change what its \
                     element means: remove it, or load its package",
                    Quoted(url)
                ),
            );
        } else {
            self.out.unchecked(
                node,
                format_args!(
                    "the extension {} is not checked: its definition is not at hand",
                    Quoted(url)
                ),
            );
        }
        None
    }

    fn allows(&self, context: &Context, host: &Trail<'_, 'a>) -> bool {
        match context {
            // HL7's validator lets `Element` stand for resources too, and guides rely on it.
            Context::Element(path) => &**path == "Element" || self.is_at(host, path),
            Context::Extension(url) => {
                let extension = host.parent.filter(|_| host.name == "value").unwrap_or(host);
                extension.item.node.str("url") == Some(url)
            }
            Context::Expression(_) => false,
        }
    }

    /// Whether a path that starts at any type or backbone element leads to a value.
    fn is_at(&self, trail: &Trail<'_, 'a>, path: &str) -> bool {
        let catalog = self.run.catalog;
        let mut types = std::iter::successors(Some(catalog.shape(trail.item.ty)), |shape| {
            Some(catalog.shape(shape.base?))
        });
        if types.any(|shape| &*shape.path == path) {
            return true;
        }
        let is_canonical = || trail.parent.is_none() && catalog.shape(trail.item.ty).is_canonical;
        let Some(((before, name), parent)) = path.rsplit_once('.').zip(trail.parent) else {
            return matches!(path, "CanonicalResource" | "MetadataResource") && is_canonical();
        };
        let is_named = name.trim_end_matches("[x]") == trail.name || name == trail.item.node.key();
        is_named && self.is_at(parent, before)
    }

    pub(super) fn check_placements(&mut self) {
        let mut selections =
            HashMap::<(Option<usize>, *const Formula), Option<HashSet<usize>>>::default();
        for Placement { extension, host, profile, is_allowed } in
            std::mem::take(&mut self.placements)
        {
            let scope = self.run.scope_of(host.node);
            let selects_host = |context: &'a Context| {
                let (Context::Expression(formula), Some(at)) = (context, scope) else {
                    return false;
                };
                let select = || formula.select(&self.run, self.run.scopes[at].item);
                let selected = selections.entry((scope, formula)).or_insert_with(select);
                selected.as_ref().is_none_or(|selected| selected.contains(&host.node.index()))
            };
            if !is_allowed && !profile.contexts.iter().any(selects_host) {
                self.report_place(extension.node, profile);
            }
            if let Some((false, place)) =
                context_condition(&self.run, &profile.name, host, extension)
                    .filter(|_| profile.context_invariants.iter().any(Option::is_none))
            {
                self.out.error(
                    extension.node,
                    EXTENSION,
                    format_args!("{} may stand only on {place}", profile.name),
                );
            }
            for formula in profile.context_invariants.iter().flatten() {
                if formula.holds(&self.run, host, Some(extension)) == Ok(false) {
                    self.out.error(
                        extension.node,
                        EXTENSION,
                        format_args!(
                            "{} may stand only where this holds: {}",
                            profile.name, formula.source
                        ),
                    );
                }
            }
        }
    }

    fn report_place(&mut self, node: Node<'a>, profile: &Profile) {
        let places = profile.contexts.iter().map(|context| match context {
            Context::Element(place) | Context::Extension(place) => place,
            Context::Expression(formula) => &formula.source,
        });
        self.out.error(
            node,
            EXTENSION,
            format_args!("{} may not stand here: put it on {}", profile.name, one_of(places)),
        );
    }
}
