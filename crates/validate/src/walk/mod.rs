//! The first walk: checks a resource against R4, and notes what every value is.

mod bundle;
mod companions;
mod datatypes;
mod definitions;
mod extension;
mod links;
mod members;
mod misshapen;
mod questionnaire;
mod reference;
mod resolution;
mod resource;

use foldhash::HashSet;
use pasgate_model::{Kind, Node};

pub(crate) use reference::check_target;
pub(crate) use resolution::resolve;

use crate::Options;
use crate::catalog::Catalog;
use crate::conform::Demand;
use crate::findings::{Findings, LIMIT};
use crate::profile::{Profile, Rule};
use crate::run::{Item, Run};

/// Twice what the largest type of R4 can have, with a `_name` beside each element.
const MAX_MEMBERS: usize = 256;
const MAX_NAME_BYTES: usize = 4096;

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
    match [resource].into_iter().chain(resource.descendants()).find(|&node| is_outsized(node)) {
        Some(node) => walker.out.error(
            node,
            LIMIT,
            format_args!(
                "this is far larger than FHIR needs, so nothing else is checked: an \
                 object may have {MAX_MEMBERS} members, a fullUrl {MAX_NAME_BYTES} \
                 bytes"
            ),
        ),
        None => walker.resource(resource, None, options.profile),
    }
    if walker.out.is_full() {
        walker.demands.clear();
    } else {
        walker.check_placements();
        walker.check_answers();
    }
    (walker.run, walker.out, walker.demands)
}

/// Each reference to a resource reads its members and its names, so their size must be bounded.
#[inline]
fn is_outsized(node: Node<'_>) -> bool {
    match node.kind() {
        Kind::Object => node.children().len() > MAX_MEMBERS,
        Kind::String => {
            node.raw().len() > MAX_NAME_BYTES && matches!(node.key(), "fullUrl" | "resourceType")
        }
        _ => false,
    }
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
