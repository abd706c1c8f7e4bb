//! The first walk: checks a resource against R4, and notes what every value is.

mod bundle;
mod datatypes;
mod definitions;
mod extension;
mod links;
mod members;
mod questionnaire;
mod reference;
mod resource;

use foldhash::HashSet;
use pasgate_model::Node;

pub(crate) use reference::{check_target, resolve};

use crate::Options;
use crate::catalog::Catalog;
use crate::conform::Demand;
use crate::findings::Findings;
use crate::profile::{Profile, Rule};
use crate::run::{Item, Run};

/// Gives what was learnt, what is wrong, and which values must conform to which profiles.
pub(crate) fn walk<'a>(
    catalog: &'a Catalog,
    resource: Node<'a>,
    options: &Options<'_>,
) -> (Run<'a>, Findings, Vec<Demand<'a>>) {
    let mut walker = Walker {
        run: Run::new(catalog, resource, options.mode),
        out: Findings::new(options.mode),
        demands: Vec::with_capacity(64),
        scope: 0,
        element_ids: HashSet::default(),
        placements: Vec::new(),
    };
    walker.resource(resource, None, options.profile);
    walker.check_placements();
    walker.check_answers();
    (walker.run, walker.out, walker.demands)
}

struct Walker<'a> {
    run: Run<'a>,
    out: Findings,
    demands: Vec<Demand<'a>>,
    /// The scope of the resource that is being walked.
    scope: usize,
    /// With the scope of the resource that each must be unique in.
    element_ids: HashSet<(usize, &'a str)>,
    /// Extensions whose place is judged by expressions, which need the whole document walked.
    placements: Vec<extension::Placement<'a>>,
}

/// A value, and the way to it from its resource.
#[derive(Clone, Copy)]
struct Trail<'t, 'a> {
    item: Item<'a>,
    /// The name of its element, without `[x]`.
    name: &'a str,
    parent: Option<&'t Trail<'t, 'a>>,
    /// For an extension, its definition.
    definition: Option<(&'a Profile, &'a Rule)>,
}
