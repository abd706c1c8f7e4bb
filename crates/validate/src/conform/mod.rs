//! Applies profiles, after the first walk.

mod placing;
mod rule;
mod slices;
mod solver;

use smallvec::{SmallVec, smallvec};

pub(crate) use placing::slice_of;
pub(crate) use solver::{Solver, conforms};

use crate::catalog::ProfileId;
use crate::constraints::Candidate;
use crate::findings::Findings;
use crate::profile::{ROOT, RuleId};
use crate::run::{Item, Run};

/// A value must conform to one of some profiles.
pub(crate) struct Demand<'a> {
    item: Item<'a>,
    /// Never empty. The likeliest comes first.
    options: SmallVec<[(ProfileId, RuleId); 2]>,
}

impl<'a> Demand<'a> {
    pub fn one(item: Item<'a>, profile: ProfileId) -> Self {
        Self { item, options: smallvec![(profile, ROOT)] }
    }

    /// `None` if the value is sure to meet one of the candidates, or if that cannot be known.
    #[inline]
    pub fn of_profiles(
        run: &Run<'a>,
        item: Item<'a>,
        candidates: &[Candidate],
        out: &mut Findings,
    ) -> Option<Self> {
        let mut options = SmallVec::<[(ProfileId, RuleId); 2]>::new();
        for candidate in candidates {
            let Some(ty) = candidate.ty else {
                let url = &candidate.url;
                out.unchecked_once(
                    url,
                    item.node,
                    format_args!("the profile {url} is not checked: it is not at hand"),
                );
                return None;
            };
            match (candidate.profile, &candidate.part) {
                (Some(id), Some(part)) => {
                    options.push((id, run.catalog.profile(id).rule_named(part)?))
                }
                _ if !run.catalog.is_a(item.ty, ty) => {}
                (Some(id), None) => options.push((id, ROOT)),
                (None, _) => return None,
            }
        }
        if let [_, _, ..] = options[..] {
            let declared = options.iter().position(|option| declares(run, item, option.0));
            options[..=declared.unwrap_or(0)].rotate_right(1);
        }
        (!options.is_empty()).then_some(Self { item, options })
    }
}

fn declares<'a>(run: &Run<'a>, item: Item<'a>, profile: ProfileId) -> bool {
    let declared = item.node.get("meta").into_iter().flat_map(|meta| meta.list("profile"));
    // It only orders the options and runs for each reference, so the first few must do.
    declared
        .take(8)
        .filter(|url| url.raw().len() < 512)
        .any(|url| url.as_str().and_then(|url| run.catalog.profiles.find(url)) == Some(profile))
}
