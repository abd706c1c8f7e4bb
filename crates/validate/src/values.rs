//! Checks one value against what its element's definition says: codes, limits and invariants.

use std::cmp::Ordering;

use pasgate_model::{Kind, Node};

use crate::constraints::{Binding, Constraints, Limits, Strength};
use crate::expected::Expected;
use crate::findings::{CODE, FIXED, Findings, LIMIT, Quoted, one_of, text_of};
use crate::moment::Moment;
use crate::primitive::base64_size;
use crate::run::{Item, Run};
use crate::shape::Special;
use crate::table::tail;
use crate::terminology::{UCUM, ValueSet, in_base_units};

/// `source` names the profile for messages.
pub(crate) fn check<'a>(
    run: &Run<'a>,
    item: Item<'a>,
    rules: &'a Constraints,
    source: &str,
    out: &mut Findings,
) {
    if let Some(fixed) = rules.fixed.as_ref().filter(|fixed| !fixed.equals(item.node)) {
        report_unexpected(item.node, fixed, "exactly ", source, out);
    }
    if let Some(pattern) = rules.pattern.as_ref().filter(|pattern| !pattern.is_in(item.node)) {
        report_unexpected(item.node, pattern, "at least ", source, out);
    }
    for binding in &rules.bindings {
        check_binding(run, item, binding, out);
    }
    if let Some(limits) = &rules.limits {
        check_limits(item, limits, source, out);
    }
    for invariant in &rules.invariants {
        invariant.check(run, item, out);
    }
}

#[cold]
fn report_unexpected(
    node: Node<'_>,
    wanted: &Expected,
    how: &str,
    source: &str,
    out: &mut Findings,
) {
    if node.kind() == Kind::Object {
        out.error(node, FIXED, format_args!("{source} requires {how}this content here: {wanted}"));
    } else {
        let found = Quoted(text_of(node));
        out.error(node, FIXED, format_args!("{source} requires {wanted} here, not {found}"));
    }
}

/// Whether a coded value is in a set; `None` if that cannot be known offline.
pub(crate) fn is_member<'a>(run: &Run<'a>, item: Item<'a>, set: &ValueSet) -> Option<bool> {
    let coding = |coding: Node<'_>| {
        set.contains(
            Some(coding.str("system").unwrap_or_default()),
            coding.str("code").unwrap_or_default(),
        )
    };
    match run.catalog.shape(item.ty).special {
        Special::Coding | Special::Quantity => coding(item.node),
        Special::CodeableConcept => {
            let is_member = item.node.list("coding").any(|one| coding(one) == Some(true));
            (is_member || !set.is_partial()).then_some(is_member)
        }
        _ => set.contains(None, item.node.as_str().unwrap_or_default()),
    }
}

fn check_binding<'a>(run: &Run<'a>, item: Item<'a>, binding: &Binding, out: &mut Findings) {
    let (node, url) = (item.node, &*binding.url);
    if binding.strength == Strength::Extensible && out.mode.errors_only {
        return;
    }
    let has_code = match run.catalog.shape(item.ty).special {
        Special::CodeableConcept => node.get("coding").is_some(),
        Special::Coding | Special::Quantity => node.get("code").is_some(),
        _ if matches!(run.type_name(item.ty), "code" | "string" | "uri" | "url" | "canonical") => {
            item.scalar().is_some()
        }
        _ => return,
    };
    if !has_code && binding.strength != Strength::Required {
        return;
    }
    let set = binding.set.map(|id| run.catalog.value_set(id));
    match (set.and_then(|set| Some((set, is_member(run, item, set)?))), binding.strength) {
        (Some((_, true)), _) | (None, Strength::Extensible | Strength::Within) => {}
        (Some((set, false)), _) => report_outsider(item, binding, set, out),
        (None, _) => {
            out.unchecked_once(
                url,
                node,
                format_args!("the code is not checked: the value set {url} is not at hand in full"),
            );
        }
    }
}

#[cold]
fn report_outsider(item: Item<'_>, binding: &Binding, set: &ValueSet, out: &mut Findings) {
    let node = item.node;
    let coding = node.at(&["coding"]).unwrap_or(node);
    let found = match (node.as_str().or(coding.str("code")), coding.str("system")) {
        (Some(code), Some(system)) => format!("the code {} of {}", Quoted(code), Quoted(system)),
        (Some(code), None) if node.kind() == Kind::Object => {
            format!("the code {} without a system", Quoted(code))
        }
        (Some(code), None) => format!("the code {}", Quoted(code)),
        (None, _) => "a value without a code".to_owned(),
    };
    let (name, first_system) = (tail(&binding.url), set.members().next().map(|(system, _)| system));
    if binding.strength == Strength::Extensible {
        // Whoever picks another code of the set's own system has seen the set, as PAS did with `MB`.
        if set.members().any(|(system, _)| coding.str("system") == Some(system)) {
            return;
        }
        return out.warning(
            node,
            CODE,
            format_args!(
                "{found} is not in the value set {name}; use a code of that set if one fits"
            ),
        );
    }
    let is_bare = node.kind() != Kind::Object;
    let codes = one_of(
        set.members()
            .filter(|member| is_bare || Some(member.0) == first_system)
            .map(|member| member.1),
    );
    let advice = match first_system {
        None => format!("see {}", binding.url),
        Some(_) if is_bare => format!("use {codes}"),
        Some(system) => format!("use the system {system} with {codes}"),
    };
    out.error(node, CODE, format_args!("{found} is not in the value set {name}: {advice}"));
}

fn check_limits(item: Item<'_>, limits: &Limits, source: &str, out: &mut Findings) {
    let mut demand = |holds: bool, what: std::fmt::Arguments<'_>| {
        if !holds {
            out.error(item.node, LIMIT, format_args!("{source} requires {what}"));
        }
    };
    let node = item.node;
    if let Some(text) = item.scalar().map(text_of) {
        let length = || text.chars().count() as u32;
        let (least, most) = (limits.min_length.unwrap_or(0), limits.max_length.unwrap_or(u32::MAX));
        demand(least == 0 || length() >= least, format_args!("at least {least} characters here"));
        demand(
            text.len() as u32 <= most || length() <= most,
            format_args!("at most {most} characters here"),
        );
        demand(!limits.forbids_value, format_args!("an extension in place of this value"));
        if let Some((pattern, Some(regex))) = &limits.regex {
            demand(
                regex.is_match(text),
                format_args!("a value that matches {pattern}, not {}", Quoted(text)),
            );
        }
    } else {
        demand(!limits.needs_value, format_args!("a value here, not only an extension"));
        let allowed = &limits.value_alternatives;
        let stands_in =
            allowed.is_empty() || allowed.iter().any(|url| node.extension(url).is_some());
        demand(stands_in, format_args!("a value here, or the extension {}", one_of(allowed)));
    }
    if let (Some(most), Some(digits)) =
        (limits.max_decimals, node.get("value").unwrap_or(node).as_number())
    {
        let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        demand(places <= most as usize, format_args!("at most {most} decimal places here"));
    }
    if let Some(most) = limits.max_size {
        let size = node.as_str().or(node.str("data")).and_then(base64_size);
        let size = size.or(node.get("size").and_then(Node::as_u32).map(|size| size as usize));
        demand(
            size.is_none_or(|size| size <= most as usize),
            format_args!("at most {most} bytes here"),
        );
    }
    for (bound, outside, word) in [
        (&limits.min_value, Ordering::Less, "least"),
        (&limits.max_value, Ordering::Greater, "most"),
    ] {
        if let Some(bound) = bound {
            demand(compare(node, bound) != Some(outside), format_args!("at {word} {bound} here"));
        }
    }
    for bound in limits
        .min_value
        .iter()
        .chain(&limits.max_value)
        .filter(|bound| compare(node, bound).is_none())
    {
        out.unchecked(
            node,
            format_args!("the value is not checked: it cannot be compared with {bound}"),
        );
    }
    if let Some((pattern, None)) = &limits.regex {
        out.unchecked(
            node,
            format_args!("the value is not checked: the expression {pattern} cannot be read"),
        );
    }
}

/// Compares a number, date, time or Quantity with a bound. `None` if they cannot be compared.
pub(crate) fn compare(node: Node<'_>, bound: &Expected) -> Option<Ordering> {
    let part = |key| bound.member(key).first().and_then(Expected::scalar);
    match (bound, node.as_str()) {
        (Expected::Literal(bound), _) => {
            node.get("value").unwrap_or(node).as_f64()?.partial_cmp(&bound.parse().ok()?)
        }
        (Expected::Text(bound), Some(text)) => match (Moment::parse(text), Moment::parse(bound)) {
            (Some(value), Some(bound)) => value.compare(bound),
            (None, None) => Some(text.cmp(bound)),
            _ => None,
        },
        _ => {
            let mut value = (
                node.get("value")?.as_f64()?,
                node.str("code").or(node.str("unit")).unwrap_or_default(),
            );
            let mut bound =
                (part("value")?.parse().ok()?, part("code").or(part("unit")).unwrap_or_default());
            if value.1 != bound.1 && node.str("system") == Some(UCUM) {
                (value, bound) = (in_base_units(value.0, value.1), in_base_units(bound.0, bound.1));
            }
            value.0.partial_cmp(&bound.0).filter(|_| value.1 == bound.1)
        }
    }
}
