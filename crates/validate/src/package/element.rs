//! The facts of an ElementDefinition.

use pasgate_model::{Json, Node};

use super::terminology::set_url;
use crate::table::{Line, PROSE, shorten, tail};

/// Every element has these, so the engine checks them without being told.
const UNIVERSAL_INVARIANTS: [&str; 2] = ["ele-1", "ext-1"];

pub(super) fn line(id: String, element: Node<'_>, profile_url: &str) -> Line {
    let mut line = Line::new(id);
    line.add_some("min", element.get("min").and_then(Node::as_number));
    line.add_some("max", element.str("max"));
    for given in element.list("type") {
        line.add_some("type", type_fact(given).as_deref());
        line.add_some("regex", regex(given).filter(|_| !is_system_type(given)));
    }
    line.add_some("regex", regex(element));
    if let Some((url, id)) = element.str("contentReference").and_then(|to| to.split_once('#')) {
        line.add_some("like", (url.is_empty() || url == profile_url).then_some(id));
    }
    line.flag("must-support", is_true(element.get("mustSupport")));
    line.flag("attribute", element.str_at(&["representation"]) == Some("xmlAttr"));
    add_values(element, &mut line);
    add_value_rules(element, &mut line);
    element
        .get("binding")
        .into_iter()
        .for_each(|binding| add_binding(binding, profile_url, &mut line));
    element.get("slicing").into_iter().for_each(|slicing| add_slicing(slicing, &mut line));
    element.list("constraint").for_each(|constraint| add_invariant(constraint, &mut line));
    line
}

/// The extensions whose URL ends in this name.
pub(super) fn extensions<'a>(node: Node<'a>, name: &str) -> impl Iterator<Item = Node<'a>> {
    node.list("extension").filter(move |extension| extension.str("url").map(tail) == Some(name))
}

fn value_of<'a>(node: Node<'a>, extension: &str) -> Option<Node<'a>> {
    extensions(node, extension).next()?.children().find(|member| member.key().starts_with("value"))
}

fn is_true(value: Option<Node<'_>>) -> bool {
    value.and_then(Node::as_bool) == Some(true)
}

fn regex(node: Node<'_>) -> Option<&str> {
    value_of(node, "regex")?.as_str()
}

fn is_system_type(given: Node<'_>) -> bool {
    given.str("code").is_some_and(|code| code.starts_with("http://hl7.org/fhirpath/"))
}

fn type_fact(given: Node<'_>) -> Option<String> {
    let mut fact = match is_system_type(given) {
        true => value_of(given, "structuredefinition-fhir-type").and_then(Node::as_str),
        false => given.str("code"),
    }
    .unwrap_or("string")
    .to_owned();
    let mut notes = given.list("_profile");
    for profile in given.list("profile").filter_map(Node::as_str) {
        fact += &format!(" profile:{}", shorten(profile));
        let part =
            notes.next().and_then(|note| value_of(note, "elementdefinition-profile-element"));
        fact.extend(part.and_then(Node::as_str).map(|id| format!("#{id}")));
    }
    for (member, word) in [("targetProfile", "target"), ("aggregation", "aggregation")] {
        let values = given.list(member).filter_map(Node::as_str);
        fact.extend(values.map(|value| format!(" {word}:{}", shorten(value))));
    }
    given.get("code").map(|_| fact)
}

fn add_values(element: Node<'_>, line: &mut Line) {
    let prefixes = [
        ("fixed", "fixed"),
        ("pattern", "pattern"),
        ("minValue", "min-value"),
        ("maxValue", "max-value"),
    ];
    for member in element.children() {
        if let Some((_, key)) = prefixes.iter().find(|known| member.key().starts_with(known.0)) {
            line.add(key, Json::from(member).to_string());
        }
    }
}

fn add_value_rules(element: Node<'_>, line: &mut Line) {
    let number = |extension| value_of(element, extension).and_then(Node::as_number);
    line.add_some("max-length", element.get("maxLength").and_then(Node::as_number));
    line.add_some("min-length", number("minLength"));
    line.add_some("max-decimals", number("maxDecimalPlaces"));
    line.add_some("max-size", number("maxSize"));
    let needs_value = value_of(element, "extension-ElementDefinition.mustHaveValue");
    line.flag("needs-value", is_true(needs_value.or(element.get("mustHaveValue"))));
    let alternatives = extensions(element, "extension-ElementDefinition.valueAlternatives");
    let alternatives = alternatives.filter_map(|extension| extension.get("valueCanonical"));
    for alternative in alternatives.chain(element.list("valueAlternatives")) {
        line.add_some("value-alternative", alternative.as_str());
    }
}

/// Keeps the bindings that can make a resource invalid.
fn add_binding(binding: Node<'_>, profile_url: &str, line: &mut Line) {
    let set = binding.str("valueSet").map(|url| set_url(url, profile_url));
    let set = set.as_deref();
    match binding.str("strength") {
        Some("required") => line.add_some("required", set),
        Some("extensible") => line.add_some("extensible", set),
        _ => {}
    }
    let widest = value_of(binding, "elementdefinition-maxValueSet");
    line.add_some("within", widest.and_then(Node::as_str));
    let additional = extensions(binding, "additional-binding")
        .chain(extensions(binding, "extension-ElementDefinition.binding.additional"));
    for additional in additional {
        let part = |name| value_of(additional, name).and_then(Node::as_str);
        let is_unconditional = extensions(additional, "usage").next().is_none()
            && !is_true(value_of(additional, "any"));
        match part("purpose").filter(|_| is_unconditional) {
            Some("required") => line.add_some("required", part("valueSet")),
            Some("maximum") => line.add_some("within", part("valueSet")),
            _ => {}
        }
    }
}

fn add_slicing(slicing: Node<'_>, line: &mut Line) {
    line.add("slicing", slicing.str("rules").unwrap_or("open"));
    line.flag("ordered", is_true(slicing.get("ordered")));
    for discriminator in slicing.list("discriminator") {
        let by = discriminator.str("type").zip(discriminator.str("path"));
        line.add_some("by", by.map(|(kind, path)| format!("{kind} {path}")).as_deref());
    }
}

fn add_invariant(constraint: Node<'_>, line: &mut Line) {
    let (Some(key), Some(expression)) = (constraint.str("key"), constraint.str("expression"))
    else {
        return;
    };
    let is_best_practice = is_true(value_of(constraint, "elementdefinition-bestpractice"));
    if !UNIVERSAL_INVARIANTS.contains(&key) && !is_best_practice {
        let fact =
            if constraint.str("severity") == Some("warning") { "advice" } else { "invariant" };
        let human = constraint.str("human").unwrap_or(expression);
        line.add(fact, format!("{key}{PROSE}{expression}{PROSE}{human}"));
    }
}
