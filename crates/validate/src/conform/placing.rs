//! Finds the slice that a value belongs to.

use super::conforms;
use crate::constraints::Candidate;
use crate::profile::{Matcher, Profile, ROOT, Slicing, Step, Test};
use crate::run::{Item, Run};
use crate::{tolerances, values};

pub(super) enum Placing {
    In(usize),
    Several,
    Outside,
    /// With a [`bit`] for each slice that it may belong to.
    Unknown(u64),
}

/// The slices from the 64th on share one.
pub(super) fn bit(slice: usize) -> u64 {
    1 << slice.min(63)
}

pub(crate) fn slice_of<'a>(
    run: &Run<'a>,
    profile: &'a Profile,
    slicing: &'a Slicing,
    item: Item<'a>,
) -> Option<usize> {
    match place(run, profile, slicing, item) {
        Placing::In(at) => Some(at),
        _ => None,
    }
}

pub(super) fn place<'a>(
    run: &Run<'a>,
    profile: &'a Profile,
    slicing: &'a Slicing,
    item: Item<'a>,
) -> Placing {
    let mut placing = Placing::Outside;
    let mut url = None;
    for (at, matcher) in slicing.matchers(run.catalog, profile).iter().enumerate() {
        let fits = match matcher {
            Matcher::Url(wanted)
                if *url.get_or_insert_with(|| item.node.str("url")) == Some(wanted) =>
            {
                return Placing::In(at);
            }
            Matcher::Url(_) => continue,
            Matcher::Tests(tests) => {
                all(tests.iter().map(|(path, test)| passes(run, item, path, test)))
            }
            Matcher::Conforms => conforms(run, item, profile.id, slicing.slices[at]),
            Matcher::Undecidable => None,
        };
        match (fits, &placing) {
            (Some(true), Placing::In(_)) => return Placing::Several,
            (Some(true), _) => placing = Placing::In(at),
            (None, Placing::Outside) => placing = Placing::Unknown(bit(at)),
            (None, Placing::Unknown(others)) => placing = Placing::Unknown(others | bit(at)),
            _ => {}
        }
    }
    placing
}

/// Three-valued "or", where `None` is unknown.
fn any(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(false);
    for answer in answers {
        match answer {
            Some(true) => return answer,
            None => result = None,
            Some(false) => {}
        }
    }
    result
}

fn all(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    any(answers.map(|answer| answer.map(|holds| !holds))).map(|fails| !fails)
}

fn passes<'a>(run: &Run<'a>, item: Item<'a>, path: &[Step], test: &'a Test) -> Option<bool> {
    let found = reaches(run, item, path, test);
    if matches!(test, Test::Exists(false)) { found.map(|exists| !exists) } else { found }
}

/// Whether the path leads to a value that meets the test.
fn reaches<'a>(run: &Run<'a>, item: Item<'a>, path: &[Step], test: &'a Test) -> Option<bool> {
    let Some((step, rest)) = path.split_first() else { return meets(run, item, test) };
    let onwards = |next| reaches(run, next, rest, test);
    match step {
        Step::Child(name) => any(run.values_of(item, name).map(onwards)),
        Step::Extension(url) => any(run
            .values_of(item, "extension")
            .filter(|next| next.node.str("url") == Some(url))
            .map(onwards)),
        Step::OfType(name) if run.type_name(item.ty) == &**name => onwards(item),
        Step::OfType(_) => Some(false),
        Step::Resolve => match (run.target(item.node), test) {
            (Some(target), _) => onwards(target),
            (None, Test::Type(types)) if rest.is_empty() => {
                let name = item.node.str("reference").and_then(|text| text.rsplit('/').nth(1));
                let ty = run.catalog.type_named(name.or(item.node.str("type"))?)?;
                Some(types.iter().any(|&allowed| run.catalog.is_a(ty, allowed)))
            }
            (None, _) => None,
        },
    }
}

fn meets<'a>(run: &Run<'a>, item: Item<'a>, test: &'a Test) -> Option<bool> {
    match test {
        Test::Value(wanted, true) => Some(wanted.equals(item.node)),
        Test::Value(wanted, false) => Some(wanted.is_in(item.node)),
        Test::Exists(_) => Some(true),
        Test::Type(types) => {
            let is_resource = run.catalog.is_resource(item.ty);
            Some(
                types
                    .iter()
                    .any(|&ty| ty == item.ty || (is_resource && run.catalog.is_a(item.ty, ty))),
            )
        }
        Test::Profile(candidates) => {
            any(candidates.iter().map(|candidate| has_profile(run, item, candidate)))
        }
        Test::Member(binding) => match binding.set {
            Some(set) => values::is_member(run, item, run.catalog.value_set(set)),
            // X12's value sets are not public, so any code of X12 is taken to be a member.
            None if tolerances::is_x12(&binding.url) => {
                let mut codings = item.node.list("coding").chain([item.node]);
                Some(codings.any(|coding| coding.str("system").is_some_and(tolerances::is_x12)))
            }
            None => None,
        },
    }
}

fn has_profile<'a>(run: &Run<'a>, item: Item<'a>, candidate: &Candidate) -> Option<bool> {
    match (candidate.profile, &candidate.part) {
        (Some(id), Some(part)) => {
            conforms(run, item, id, run.catalog.profile(id).rule_named(part)?)
        }
        _ if !run.catalog.is_a(item.ty, candidate.ty?) => Some(false),
        (Some(id), None) => conforms(run, item, id, ROOT),
        (None, _) => Some(true),
    }
}
