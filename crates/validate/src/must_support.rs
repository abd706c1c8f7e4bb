//! Which of a profile's must-support elements a resource uses.

use pasgate_model::Node;

use crate::catalog::Catalog;
use crate::profile::{Profile, ROOT, RuleId};
use crate::run::{Item, Run};
use crate::{Options, conform, walk};

pub(crate) fn present<'p>(
    catalog: &'p Catalog,
    profile: &'p Profile,
    resource: Node<'_>,
) -> Vec<&'p str> {
    let (run, ..) = walk::walk(catalog, resource, &Options::lenient().errors_only());
    let mut occurs = vec![false; profile.rules.len()];
    let item = run.item(resource);
    if profile.ty == Some(item.ty) {
        mark(&run, profile, ROOT, item, &mut occurs);
    }
    let used =
        profile.rules.iter().zip(occurs).filter(|(rule, occurs)| rule.must_support && *occurs);
    used.map(|(rule, _)| &*rule.id).collect()
}

fn mark<'a>(run: &Run<'a>, profile: &'a Profile, id: RuleId, item: Item<'a>, occurs: &mut [bool]) {
    occurs[id as usize] = true;
    let rule = profile.rule(id);
    if let Some(slicing) = &rule.slicing
        && let Some(at) = conform::slice_of(run, profile, slicing, item)
    {
        mark(run, profile, slicing.slices[at], item, occurs);
    }
    if item.is_well_formed() && run.catalog.is_a(item.ty, rule.ty) {
        for &child in &profile.rule(rule.like.unwrap_or(id)).children {
            for value in run.values_of(item, &profile.rule(child).name) {
                mark(run, profile, child, value, occurs);
            }
        }
    }
}
