//! The facts of a StructureDefinition.

use pasgate_model::Node;

use super::element;
use crate::table::{Block, CORE, Line, PROSE, shorten};

/// `None` for what no FHIR R4 instance can be checked against, such as a logical model.
pub(super) fn block(definition: Node<'_>, url: &str) -> Option<Block> {
    let type_name = definition.str("type")?;
    let is_core_type = url.strip_prefix(CORE) == Some(type_name)
        && definition.str("derivation") != Some("constraint");
    let kind = match definition.str("kind") {
        Some("logical") => return None,
        _ if !is_core_type => "profile",
        Some("resource") => "resource",
        Some("primitive-type") => "primitive",
        _ => "datatype",
    };
    let mut block = Block::new(url, kind, definition.str("version"));
    let snapshot = definition.at(&["snapshot"]).filter(|list| list.get("element").is_some());
    describe(definition, &mut block.head);
    block.head.flag("differential", snapshot.is_none());

    let mut ids = Ids::default();
    let elements = snapshot.or(definition.get("differential"));
    for element in elements.into_iter().flat_map(|list| list.list("element")) {
        let Some(path) = element.str("path") else { continue };
        let by_order = ids.next(path, element.str("sliceName"));
        // A differential may skip a slice's own line, so there only the id places its children.
        let written = element.str("id").filter(|id| snapshot.is_none() && id.contains(':'));
        let id = written.filter(|id| id.split('.').count() == path.split('.').count());
        block.lines.push(element::line(id.map_or(by_order, str::to_owned), element, url));
    }
    let root = elements.and_then(|list| list.at(&["element"]));
    let is_modifier = root.filter(|root| root.str("path") == Some("Extension"));
    let is_modifier = is_modifier.and_then(|root| root.get("isModifier")?.as_bool());
    block.head.flag("modifier", is_modifier == Some(true));
    Some(block)
}

fn describe(definition: Node<'_>, head: &mut Line) {
    head.add_some("type", definition.str("type"));
    head.add_some("base", definition.str("baseDefinition").map(shorten));
    head.flag("abstract", definition.get("abstract").and_then(Node::as_bool) == Some(true));
    for context in definition.list("context") {
        let expression = context.str("expression").unwrap_or_default();
        match context.str("type") {
            Some("extension") => head.add("on-extension", expression),
            Some("fhirpath") => head.add("on-expression", format!("{PROSE}{expression}")),
            _ => head.add("on", expression),
        }
    }
    for expression in definition.list("contextInvariant").filter_map(Node::as_str) {
        head.add("context-invariant", format!("{PROSE}{expression}"));
    }
    for imposed in element::extensions(definition, "structuredefinition-imposeProfile") {
        head.add_some("imposes", imposed.str("valueCanonical"));
    }
}

/// Builds element ids from paths and slice names: the ids that packages give are not all right.
#[derive(Default)]
struct Ids<'a> {
    open: Vec<(&'a str, Option<&'a str>)>,
}

impl<'a> Ids<'a> {
    fn next(&mut self, path: &'a str, slice: Option<&'a str>) -> String {
        let names: Vec<_> = path.split('.').collect();
        let ancestors = self.open.iter().zip(&names[..names.len() - 1]);
        let shared = ancestors.take_while(|(open, name)| open.0 == **name).count();
        self.open.truncate(shared);
        self.open.extend(names[shared..].iter().map(|name| (*name, None)));
        if let [_, .., last] = &mut self.open[..] {
            last.1 = slice;
        }
        let steps = self.open.iter().map(|step| match step {
            (name, Some(slice)) => format!("{name}:{}", slice.replace('.', "_")),
            (name, None) => (*name).to_owned(),
        });
        steps.collect::<Vec<_>>().join(".")
    }
}
