//! The facts of code systems and value sets: codes and their hierarchy, without displays.

use pasgate_model::Node;

use crate::table::{Block, Line};

pub(super) fn code_system(system: Node<'_>, url: &str) -> Block {
    let mut block = Block::new(url, "codes", system.str("version"));
    block.head.add_some("content", system.str("content"));
    block.head.flag("any-case", system.get("caseSensitive").and_then(Node::as_bool) != Some(true));
    if system.str("content") == Some("complete") {
        add_concepts(system, None, &mut block.lines);
    }
    block
}

fn add_concepts(holder: Node<'_>, parent: Option<&str>, lines: &mut Vec<Line>) {
    for concept in holder.list("concept") {
        let Some(code) = concept.str("code").filter(|code| !code.is_empty()) else { continue };
        let mut line = Line::new(code);
        line.add_some("parent", parent);
        for property in concept.list("property") {
            match property.str("code") {
                Some("parent" | "subsumedBy") => line.add_some("parent", property.str("valueCode")),
                Some("child") => line.add_some("child", property.str("valueCode")),
                _ => {}
            }
        }
        lines.push(line);
        add_concepts(concept, Some(code), lines);
    }
}

pub(super) fn value_set(set: Node<'_>, url: &str) -> Block {
    let mut block = Block::new(url, "set", set.str("version"));
    match (set.get("compose"), set.get("expansion")) {
        (Some(compose), _) => {
            for name in ["include", "exclude"] {
                block.lines.extend(compose.list(name).map(|part| selection(name, part, url)));
            }
        }
        (None, Some(expansion)) => {
            for member in expansion.descendants().filter(|node| node.get("system").is_some()) {
                let mut line = Line::new("include");
                line.add_some("system", member.str("system"));
                line.add_some("code", member.str("code"));
                block.lines.extend(line.has("code").then_some(line));
            }
        }
        (None, None) => {}
    }
    block
}

fn selection(name: &str, part: Node<'_>, owner: &str) -> Line {
    let mut line = Line::new(name);
    line.add_some("system", part.str("system"));
    part.list("valueSet")
        .filter_map(Node::as_str)
        .for_each(|set| line.add("set", set_url(set, owner)));
    for filter in part.list("filter") {
        let words = ["property", "op", "value"].map(|word| filter.str(word).unwrap_or_default());
        line.add("filter", words.join(" "));
    }
    part.list("concept").for_each(|concept| line.add_some("code", concept.str("code")));
    line
}

/// A contained value set goes by the URL of its container.
pub(super) fn set_url(canonical: &str, owner: &str) -> String {
    let owner = if canonical.starts_with('#') { owner } else { "" };
    format!("{owner}{}", canonical.strip_suffix("|4.0.1").unwrap_or(canonical))
}
