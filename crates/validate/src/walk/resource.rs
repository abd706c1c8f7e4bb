//! Resources: their type, what they contain, and the profiles that they must conform to.

use foldhash::HashMap;
use pasgate_model::{Bundle, Kind, Node};

use super::{Trail, Walker};
use crate::conform::Demand;
use crate::findings::{FORMAT, Fault, PROFILE, Quoted, REFERENCE, TYPE};
use crate::run::{BundleIndex, Item, Scope};
use crate::shape::TypeId;
use crate::table::CORE;
use crate::tolerances;

impl<'a> Walker<'a> {
    /// `holder` is the name of the element that holds the resource, and the value that has that element.
    pub(super) fn resource(
        &mut self,
        node: Node<'a>,
        holder: Option<(&str, &Trail<'_, 'a>)>,
        profile: Option<&str>,
    ) {
        let Some(ty) = self.resource_type(node) else { return };
        self.run.note_mut(node).ty = ty;
        let (item, shape) = (self.run.item(node), self.run.catalog.shape(ty));
        let is_bundle = &*shape.path == "Bundle";
        let is_pas = self.demand_profiles(item, profile, is_bundle && holder.is_none());

        let parent = holder.map(|_| self.scope);
        let index = parent.and_then(|parent| self.run.scopes[parent].bundle.as_ref());
        let kind = || node.str("type").unwrap_or_default();
        let scope = Scope {
            item,
            parent,
            is_contained: holder.is_some_and(|(name, _)| name == "contained"),
            entry: index.and_then(|index| index.bundle.entry_of(node)),
            bundle: is_bundle.then(|| {
                Box::new(BundleIndex {
                    bundle: Bundle::new(node),
                    kind: kind(),
                    is_pas,
                    by_url: Default::default(),
                })
            }),
            held: self.held_resources(node, &shape.path),
        };
        self.scope = self.run.scopes.len();
        self.run.scopes.push(scope);

        self.members(node, shape, &Trail { item, name: "", parent: None, definition: None });
        for invariant in &shape.invariants {
            invariant.check(&self.run, item, &mut self.out);
        }
        if is_bundle {
            self.bundle(node);
        }
        if self.run.scopes[self.scope].held.is_some() {
            self.contained(node);
        }
        if shape.is_canonical {
            self.definition(node, &shape.path);
        }
        self.scope = parent.unwrap_or(0);
    }

    fn resource_type(&mut self, node: Node<'a>) -> Option<TypeId> {
        if node.kind() != Kind::Object {
            self.report_kind(node, Kind::Object);
            return None;
        }
        let catalog = self.run.catalog;
        let Some(name) = node.resource_type() else {
            self.out.error(
                node,
                TYPE,
                format_args!("a resource needs a \"resourceType\" string: add it"),
            );
            return None;
        };
        let is_concrete =
            |&ty: &TypeId| catalog.core_type(ty).is_resource && !catalog.core_type(ty).is_abstract;
        let ty = catalog.type_named(name).filter(is_concrete);
        if ty.is_none() {
            let near = catalog
                .type_names()
                .find(|known| known.eq_ignore_ascii_case(name.trim()) && *known != name);
            let advice = near.map(|near| format!(": did you mean \"{near}\"?")).unwrap_or_default();
            self.out.error(
                node,
                TYPE,
                format_args!("{} is not a resource type of FHIR R4{advice}", Quoted(name)),
            );
        }
        ty
    }

    /// Tells whether one of them is a PAS Bundle profile.
    fn demand_profiles(
        &mut self,
        item: Item<'a>,
        given: Option<&str>,
        may_recognise: bool,
    ) -> bool {
        let (mut is_pas, mut has_profile) = (false, given.is_some());
        for node in item.node.get("meta").into_iter().flat_map(|meta| meta.list("profile")) {
            let Some(url) = node.as_str() else { continue };
            is_pas |= tolerances::is_pas_bundle_profile(url);
            if self.demand_profile(item, url) {
                has_profile = true;
            } else {
                self.out.warning(
                    node,
                    PROFILE,
                    format_args!("the profile {} is not checked: it is not at hand", Quoted(url)),
                );
            }
        }
        let recognised =
            (may_recognise && !has_profile).then(|| tolerances::recognised_profile(item.node));
        if let Some(url) = given.or(recognised.flatten().as_deref()) {
            is_pas |= tolerances::is_pas_bundle_profile(url);
            if !self.demand_profile(item, url) {
                self.out.error(
                    item.node,
                    PROFILE,
                    format_args!(
                        "the profile {} is not at hand: check the URL, or load its package",
                        Quoted(url)
                    ),
                );
            }
        }
        is_pas
    }

    /// Tells whether the profile is at hand.
    fn demand_profile(&mut self, item: Item<'a>, url: &str) -> bool {
        let catalog = self.run.catalog;
        if let Some(id) = catalog.profiles.find(url) {
            self.demands.push(Demand::one(item, id));
            return true;
        }
        let Some(ty) = catalog.type_at(url) else { return false };
        if !catalog.is_a(item.ty, ty) {
            self.out.error(
                item.node,
                TYPE,
                format_args!("{} does not describe a {}", Quoted(url), self.run.type_name(item.ty)),
            );
        }
        true
    }

    fn held_resources(
        &mut self,
        node: Node<'a>,
        type_name: &str,
    ) -> Option<Box<HashMap<String, Node<'a>>>> {
        let mut held = HashMap::default();
        if type_name == "Parameters" {
            index_parameters(node.list("parameter"), &mut held);
            return Some(Box::new(held));
        }
        for resource in node.get("contained")?.items() {
            let Some(id) = resource.str("id") else { continue };
            if held.insert(id.to_owned(), resource).is_some() {
                self.out.error(
                    resource,
                    FORMAT,
                    format_args!(
                        "another contained resource has the id {}: make it unique",
                        Quoted(id)
                    ),
                );
            }
        }
        Some(Box::new(held))
    }

    fn contained(&mut self, container: Node<'a>) {
        let Some(contained) = container.get("contained") else { return };
        let mentions = self.local_references(container);
        for resource in contained.items().filter(|resource| resource.kind() == Kind::Object) {
            let mut demand = |holds: bool, key, message: &str| {
                if !holds {
                    self.out.error(
                        resource,
                        Fault::invariant(key),
                        format_args!("a contained resource {message}"),
                    );
                }
            };
            let meta = |key| resource.get("meta").and_then(|meta| meta.get(key));
            let is_used = resource
                .str("id")
                .and_then(|id| mentions.get(id))
                .is_some_and(|ends| ends.iter().any(|&mention| !resource.contains(mention)))
                || resource.descendants().any(|value| value.as_str() == Some("#"));
            demand(
                resource.get("contained").is_none(),
                "dom-2",
                "may contain no others: move them to the container",
            );
            demand(
                is_used,
                "dom-3",
                "must be referred to as #id, or refer to its container as #: do so or remove it",
            );
            demand(
                meta("versionId").or(meta("lastUpdated")).is_none(),
                "dom-4",
                "has no meta.versionId or meta.lastUpdated of its own: remove them",
            );
            demand(
                meta("security").is_none(),
                "dom-5",
                "has no security labels of its own: move them to the container",
            );
            if resource.get("id").is_none() {
                self.out.error(
                    resource,
                    REFERENCE,
                    format_args!("a contained resource needs an id: add one"),
                );
            }
        }
    }

    /// For each id that references, URIs and narratives mention as `#id`, the first and last to do so.
    fn local_references(&self, resource: Node<'a>) -> HashMap<&'a str, [Node<'a>; 2]> {
        let mut mentions = HashMap::default();
        for (node, text) in resource.descendants().flat_map(|node| self.links_in(node)) {
            if let Some(id) = text.strip_prefix('#') {
                mentions.entry(id).or_insert([node; 2])[1] = node;
            }
        }
        mentions
    }
}

fn index_parameters<'a>(
    parameters: impl Iterator<Item = Node<'a>>,
    held: &mut HashMap<String, Node<'a>>,
) {
    for parameter in parameters {
        index_parameters(parameter.list("part"), held);
        let Some(resource) = parameter.get("resource") else { continue };
        let url =
            parameter.extension_value(&format!("{CORE}parameters-fullUrl")).and_then(Node::as_str);
        held.extend(url.map(|url| (url.to_owned(), resource)));
        let name = resource.resource_type().zip(resource.str("id"));
        held.extend(name.map(|(type_name, id)| (format!("{type_name}/{id}"), resource)));
        let entries = resource.list("entry");
        held.extend(
            entries.filter_map(|entry| {
                Some((entry.str("fullUrl")?.to_owned(), entry.get("resource")?))
            }),
        );
    }
}
