//! Where references lead.

use foldhash::HashMap;
use pasgate_model::{Entry, Node, Target};

use crate::primitive::is_absolute;
use crate::run::{BundleIndex, Run};

#[derive(Clone, Copy)]
pub(crate) enum Resolution<'a> {
    Found(Node<'a>),
    /// FHIR's rules give no entry, but exactly one has the reference's type and id.
    ByTypeAndId(Node<'a>),
    /// HL7's validator follows the reference, though not as a link of a document.
    Loosely(Node<'a>),
    Ambiguous,
    Missing,
}

impl<'a> Resolution<'a> {
    pub fn resource(self) -> Option<Node<'a>> {
        match self {
            Self::Found(resource) | Self::ByTypeAndId(resource) | Self::Loosely(resource) => {
                Some(resource)
            }
            _ => None,
        }
    }
}

/// Resolves a reference that stands in the resource of a scope, looking outwards.
pub(crate) fn resolve<'a>(run: &Run<'a>, scope: usize, reference: &str) -> Resolution<'a> {
    let mut inner = &run.scopes[run.container(scope)];
    if let Some(id) = reference.strip_prefix('#') {
        let found = if id.is_empty() {
            Some(&inner.item.node)
        } else {
            inner.held.as_ref().and_then(|held| held.get(id))
        };
        return found.map_or(Resolution::Missing, |&found| Resolution::Found(found));
    }
    let mut from = None;
    loop {
        let resolution = match (&inner.bundle, &inner.held) {
            (Some(index), _) => return in_bundle(index, reference, from),
            (_, Some(held)) if inner.item.node.is_resource("Parameters") => {
                held.get(reference).map_or(Resolution::Missing, |&found| Resolution::Found(found))
            }
            _ => Resolution::Missing,
        };
        match (resolution, inner.parent) {
            (Resolution::Missing, Some(parent)) => {
                (from, inner) = (inner.entry, &run.scopes[parent])
            }
            _ => return resolution,
        }
    }
}

fn in_bundle<'a>(
    index: &BundleIndex<'a>,
    reference: &str,
    from: Option<Entry<'a>>,
) -> Resolution<'a> {
    let target = index.bundle.target_of(reference, from);
    if let Target::Entry(entry) = target {
        let wanted = reference.contains('_').then(|| reference.split_once("/_history/")).flatten();
        return match wanted.map(|(_, wanted)| version_of(entry).map(|has| has == wanted)) {
            None | Some(Some(true)) => Resolution::Found(entry.resource),
            Some(Some(false)) => Resolution::Missing,
            Some(None) => Resolution::Loosely(entry.resource),
        };
    }
    let url = absolute_url(reference, from.and_then(|entry| entry.full_url()).unwrap_or_default());
    match (index.by_url.get_or_init(|| by_url(index)).get(&url), target) {
        (Some((entry, 1)), _) if url.ends_with(reference) => Resolution::Found(entry.resource),
        (_, Target::ByTypeAndId(entry)) => Resolution::ByTypeAndId(entry.resource),
        (Some((entry, 1)), _) => Resolution::Loosely(entry.resource),
        (Some(_), _) => Resolution::Ambiguous,
        (None, _) => Resolution::Missing,
    }
}

fn version_of(entry: Entry<'_>) -> Option<&str> {
    entry.resource.str_at(&["meta", "versionId"])
}

fn by_url<'a>(index: &BundleIndex<'a>) -> HashMap<String, (Entry<'a>, usize)> {
    let mut by_url = HashMap::default();
    for (&entry, url) in
        index.bundle.entries().iter().filter_map(|entry| Some((entry, entry.full_url()?)))
    {
        let versioned = version_of(entry).map(|version| format!("{url}/_history/{version}"));
        for url in [url.to_owned()].into_iter().chain(versioned) {
            by_url.entry(url).or_insert((entry, 0)).1 += 1;
        }
    }
    by_url
}

/// Under a `urn:uuid:` entry, HL7's validator takes the id of `Type/id` to be a UUID.
fn absolute_url(reference: &str, from: &str) -> String {
    match (from.starts_with("urn:"), reference.split_once('/')) {
        (true, Some((_, id))) if !is_absolute(reference) => {
            format!("{}:{id}", from.rsplit_once(':').unwrap_or_default().0)
        }
        (false, Some(_)) if !is_absolute(reference) => {
            format!("{}/{reference}", from.rsplitn(3, '/').last().unwrap_or_default())
        }
        _ => reference.to_owned(),
    }
}
