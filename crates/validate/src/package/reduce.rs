//! Strips a snapshot down to what it adds to the R4 type that it constrains.

use foldhash::{HashMap, HashSet};

use crate::catalog::Catalog;
use crate::shape::{Element, TypeId};
use crate::table::{Block, Line, PROSE};

pub(crate) fn reduce(block: &mut Block, catalog: &Catalog) {
    let Some(root) = block.head.get("type").and_then(|name| catalog.type_named(name)) else {
        return;
    };
    if block.head.has("differential") {
        return;
    }
    let sliced = block.lines.iter().filter_map(|line| slice_of(&line.name));
    let sliced: HashSet<String> = sliced.map(str::to_owned).collect();
    let mut types = HashMap::<String, TypeId>::default();
    for line in &mut block.lines {
        if !sliced.contains(&line.name) && line.get("slicing") != Some("closed") {
            ["slicing", "ordered", "by"].into_iter().for_each(|key| line.remove(key));
        }
        line.remove("attribute");
        // Generators differ on the type of `id` and `url`, which no profile can change.
        if line.name.ends_with(".id")
            || matches!(line.get("type"), Some("string" | "uri")) && line.name.ends_with(".url")
        {
            line.remove("type");
        }
        let Some((parent, step)) = line.name.rsplit_once('.') else {
            types.insert(line.name.clone(), root);
            ["min", "max"].into_iter().for_each(|key| line.remove(key));
            drop_invariants_of(&catalog.shape(root).facts, line);
            continue;
        };
        let name = step.split(':').next().unwrap_or(step);
        let element = types.get(parent).and_then(|&parent| catalog.shape(parent).element(name));
        let Some((_, element)) = element else { continue };
        let ty = catalog.narrowed_type(element, line);
        types.insert(line.name.clone(), ty);
        drop_what_r4_says(element, line);
        drop_invariants_of(&catalog.shape(ty).facts, line);
    }
    drop_empty_lines(&mut block.lines);
}

/// The id of the element, or of the slice, that a slice divides.
fn slice_of(id: &str) -> Option<&str> {
    let step = id.rfind('.')?;
    id[step..].rfind([':', '/']).map(|at| &id[..step + at])
}

fn drop_what_r4_says(element: &Element, line: &mut Line) {
    let is_slice = slice_of(&line.name).is_some();
    for key in ["min", "max", "type", "required", "extensible", "within", "max-length"] {
        // A slice counts for itself, and may be told apart by its type or its binding.
        let is_implied = match (is_slice, key) {
            (true, "min") => line.get(key) == Some("0"),
            (true, "max") => line.get(key) == Some("*"),
            (true, "required") => false,
            _ => line.all(key).eq(element.facts.all(key)),
        };
        if is_implied || (key == "type" && line.get("max") == Some("0")) {
            line.remove(key);
        }
    }
    drop_invariants_of(&element.facts, line);
}

fn drop_invariants_of(core: &Line, line: &mut Line) {
    let key_of = |value: &str| value.split(PROSE).next().map(str::to_owned);
    line.facts.retain(|(fact, value)| {
        !matches!(fact.as_str(), "invariant" | "advice")
            || !core.all(fact).any(|known| key_of(known) == key_of(value))
    });
}

fn drop_empty_lines(lines: &mut Vec<Line>) {
    let says_something = |line: &Line| {
        line.facts.iter().any(|fact| fact.0 != "like") || slice_of(&line.name).is_some()
    };
    // A reference to another element's content matters only if that content is constrained.
    let kept = lines.iter().filter(|line| says_something(line));
    let kept: Vec<_> = kept.map(|line| line.name.clone()).collect();
    for line in lines.iter_mut() {
        if line.get("like").is_some_and(|id| !kept.iter().any(|name| name.starts_with(id))) {
            line.remove("like");
        }
    }
    lines.retain(|line| !line.facts.is_empty() || slice_of(&line.name).is_some());
}
