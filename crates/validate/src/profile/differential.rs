//! Gives a profile that has only a differential the rules of its base.

use crate::catalog::{Catalog, ProfileId};
use crate::package::reduce;
use crate::shape::TypeId;
use crate::table::{Block, Line, lengthen};

/// More than any guide has; it ends a chain of bases that runs in a circle.
const MAX_BASES: usize = 32;
/// Facts of a derived profile that come on top of the base's, instead of replacing them.
const CUMULATIVE: [&str; 4] = ["invariant", "advice", "required", "within"];

/// All that a profile adds to its R4 type, and the URL of a base that is not at hand.
pub(super) fn resolved(catalog: &Catalog, id: ProfileId) -> (Block, Option<String>) {
    let mut chain = vec![snapshot_or_differential(catalog, id)];
    let mut missing_base = None;
    while let Some(last) = chain.last().filter(|block| block.head.has("differential")) {
        let Some(base) = last.head.get("base").map(lengthen) else { break };
        match catalog.profiles.find(&base).filter(|_| chain.len() < MAX_BASES) {
            Some(base) => chain.push(snapshot_or_differential(catalog, base)),
            None => {
                missing_base = catalog.type_at(&base).is_none().then_some(base);
                break;
            }
        }
    }
    let mut merged = Block::default();
    for block in chain.into_iter().rev() {
        let root = block.head.get("type").and_then(|name| catalog.type_named(name));
        match root.filter(|_| block.head.has("differential")) {
            Some(root) => {
                block.lines.into_iter().for_each(|line| merge(catalog, root, line, &mut merged))
            }
            None => merged.lines = block.lines,
        }
        merged.head = block.head;
    }
    (merged, missing_base)
}

fn snapshot_or_differential(catalog: &Catalog, id: ProfileId) -> Block {
    let entry = catalog.profiles.entry(id);
    let mut block = entry.block();
    if entry.package.is_empty() {
        reduce(&mut block, catalog);
    }
    block
}

fn merge(catalog: &Catalog, root: TypeId, line: Line, merged: &mut Block) {
    let at = place(catalog, root, &line.name, &mut merged.lines);
    let target = &mut merged.lines[at];
    let replaces = |key: &str| {
        !CUMULATIVE.contains(&key) && line.has(key) || key == "extensible" && line.has("required")
    };
    target.facts.retain(|fact| !replaces(&fact.0));
    target.facts.extend(line.facts);
}

/// The position of the line for an id, added if need be. `valueString` is `value[x]:valueString`.
fn place(catalog: &Catalog, root: TypeId, id: &str, lines: &mut Vec<Line>) -> usize {
    let mut steps = id.split('.');
    let mut name =
        steps.next().unwrap_or_default().split(':').next().unwrap_or_default().to_owned();
    let mut at = position(&name, lines);
    let mut ty = root;
    for step in steps {
        let shape = catalog.shape(ty);
        let (key, slice) = step.split_once(':').unwrap_or((step, ""));
        let typed_key = if key.ends_with("[x]") { slice } else { key };
        let member = shape.members.get(typed_key);
        let choice = member.map(|member| (member.ty, &shape.elements[usize::from(member.element)]));
        if let Some((chosen, element)) = choice.filter(|(_, element)| element.is_choice) {
            name = format!("{name}.{}[x]:{typed_key}", element.name);
            at = position(&name, lines);
            if !lines[at].has("type") {
                lines[at].add("type", &*catalog.core_type(chosen).name);
            }
            ty = chosen;
        } else {
            name = format!("{name}.{step}");
            at = position(&name, lines);
            ty = shape.element(key).map_or(ty, |found| catalog.narrowed_type(found.1, &lines[at]));
        }
    }
    at
}

fn position(name: &str, lines: &mut Vec<Line>) -> usize {
    lines.iter().position(|line| line.name == name).unwrap_or_else(|| {
        lines.push(Line::new(name));
        lines.len() - 1
    })
}
