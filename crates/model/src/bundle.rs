//! A Bundle's entries, and how references find them.

use foldhash::{HashMap, HashMapExt};

use crate::Node;

/// An entry that holds a resource.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry<'a> {
    /// The position in `Bundle.entry`.
    pub index: usize,
    pub node: Node<'a>,
    pub resource: Node<'a>,
}

impl<'a> Entry<'a> {
    pub fn full_url(&self) -> Option<&'a str> {
        self.node.str("fullUrl")
    }
}

/// What a literal reference points at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target<'a> {
    /// The entry that FHIR's rules give.
    Entry(Entry<'a>),
    /// FHIR's rules give none, but exactly one entry has the reference's type and id.
    ByTypeAndId(Entry<'a>),
    Contained(Node<'a>),
    Ambiguous,
    Missing,
}

impl<'a> Target<'a> {
    pub fn entry(self) -> Option<Entry<'a>> {
        match self {
            Self::Entry(entry) | Self::ByTypeAndId(entry) => Some(entry),
            _ => None,
        }
    }

    pub fn resource(self) -> Option<Node<'a>> {
        match self {
            Self::Contained(resource) => Some(resource),
            _ => self.entry().map(|entry| entry.resource),
        }
    }
}

/// A position in `entries`, or `None` where several entries share the key.
type Lookup<K> = HashMap<K, Option<usize>>;

/// A Bundle, indexed so that a reference resolves in constant time.
pub struct Bundle<'a> {
    node: Node<'a>,
    entries: Vec<Entry<'a>>,
    /// Keyed by the two halves of a URL, so that a base and a relative reference need no joining.
    by_url: Lookup<(&'a str, &'a str)>,
    by_type_and_id: Lookup<(&'a str, &'a str)>,
}

impl<'a> Bundle<'a> {
    pub fn new(node: Node<'a>) -> Self {
        let entries = node.list("entry").enumerate().filter_map(|(index, node)| {
            Some(Entry { index, node, resource: node.get("resource")? })
        });
        let entries: Vec<_> = entries.collect();
        let mut by_url = Lookup::with_capacity(entries.len());
        let mut by_type_and_id = Lookup::with_capacity(entries.len());
        for (at, entry) in entries.iter().enumerate() {
            let add = |lookup: &mut Lookup<_>, key: Option<_>| {
                if let Some(key) = key {
                    lookup.entry(key).and_modify(|found| *found = None).or_insert(Some(at));
                }
            };
            add(&mut by_url, entry.full_url().map(split_base));
            add(&mut by_type_and_id, entry.resource.resource_type().zip(entry.resource.str("id")));
        }
        Self { node, entries, by_url, by_type_and_id }
    }

    pub fn node(&self) -> Node<'a> {
        self.node
    }

    pub fn entries(&self) -> &[Entry<'a>] {
        &self.entries
    }

    pub fn resources_of(&self, resource_type: &str) -> impl Iterator<Item = Node<'a>> {
        let resources = self.entries.iter().map(|entry| entry.resource);
        resources.filter(move |resource| resource.is_resource(resource_type))
    }

    /// The entry that a value lies in.
    pub fn entry_of(&self, node: Node<'a>) -> Option<Entry<'a>> {
        let after = self.entries.partition_point(|entry| entry.node.index() <= node.index());
        self.entries[..after].last().copied().filter(|entry| entry.node.contains(node))
    }

    /// The resource that a Reference in this Bundle points at.
    pub fn resolve(&self, reference: Node<'a>) -> Option<Node<'a>> {
        self.target(reference).resource()
    }

    /// The resource that the Reference at `path` below `node` points at.
    pub fn follow(&self, node: Node<'a>, path: &[&str]) -> Option<Node<'a>> {
        self.resolve(node.at(path)?)
    }

    pub fn target(&self, reference: Node<'a>) -> Target<'a> {
        let text = reference.str("reference");
        text.map_or(Target::Missing, |text| self.target_of(text, self.entry_of(reference)))
    }

    /// Resolves the text of a reference that stands in the entry `from`.
    pub fn target_of(&self, reference: &str, from: Option<Entry<'a>>) -> Target<'a> {
        if let Some(id) = reference.strip_prefix('#') {
            let found = from.and_then(|entry| match id {
                "" => Some(entry.resource),
                _ => {
                    entry.resource.list("contained").find(|resource| resource.str("id") == Some(id))
                }
            });
            return found.map_or(Target::Missing, Target::Contained);
        }
        let unversioned = reference.split_once("/_history/").map_or(reference, |(url, _)| url);
        let (mut base, relative) = split_base(unversioned);
        if base.is_empty() && !relative.contains(':') {
            base = from.and_then(|entry| entry.full_url()).map_or("", |url| split_base(url).0);
        }
        let by_name = || self.by_type_and_id.get(&relative.split_once('/')?);
        match self.by_url.get(&(base, relative)) {
            Some(&Some(at)) => Target::Entry(self.entries[at]),
            Some(None) => Target::Ambiguous,
            None => match by_name() {
                Some(&Some(at)) => Target::ByTypeAndId(self.entries[at]),
                Some(None) => Target::Ambiguous,
                None => Target::Missing,
            },
        }
    }

    /// The given entries and all that they refer to, directly or not, in Bundle order. The search
    /// neither includes nor passes through an entry for which `skip` holds.
    pub fn closure(
        &self,
        roots: impl IntoIterator<Item = Entry<'a>>,
        skip: impl Fn(Entry<'a>) -> bool,
    ) -> Vec<Entry<'a>> {
        let mut reached = vec![false; self.entries.last().map_or(0, |last| last.index + 1)];
        let mut pending: Vec<_> = roots.into_iter().collect();
        while let Some(entry) = pending.pop() {
            let Some(seen) = reached.get_mut(entry.index).filter(|seen| !**seen && !skip(entry))
            else {
                continue;
            };
            *seen = true;
            let references = entry.node.references();
            pending.extend(
                references.filter_map(|(_, text)| self.target_of(text, Some(entry)).entry()),
            );
        }
        self.entries.iter().copied().filter(|entry| reached[entry.index]).collect()
    }
}

/// Splits `http://host/fhir/Patient/1` into `http://host/fhir/` and `Patient/1`. Any other form
/// has an empty base.
fn split_base(url: &str) -> (&str, &str) {
    let type_start =
        url.rfind('/').and_then(|id| url[..id].rfind('/')).filter(|_| url.starts_with("http"));
    url.split_at(type_start.map_or(0, |slash| slash + 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Document;

    const BUNDLE: &str = r##"{"entry":[
        {"fullUrl":"http://a/fhir/Claim/1","resource":{"resourceType":"Claim","id":"1",
            "contained":[{"resourceType":"Device","id":"d"}],"patient":{"reference":"Patient/p"}}},
        {"fullUrl":"http://a/fhir/Patient/p","resource":{"resourceType":"Patient","id":"p",
            "link":[{"other":{"reference":"urn:uuid:x"}}]}},
        {"fullUrl":"http://b/fhir/Patient/p","resource":{"resourceType":"Patient","id":"p"}},
        {"fullUrl":"urn:uuid:x","resource":{"resourceType":"Coverage","id":"c"}}]}"##;

    #[test]
    fn references_resolve_by_the_rules_of_fhir() {
        let document = Document::parse(BUNDLE).unwrap();
        let bundle = Bundle::new(document.root());
        let entry = |index: usize| bundle.entries()[index];
        let from = |index, text| bundle.target_of(text, Some(entry(index)));
        assert_eq!(from(0, "Patient/p"), Target::Entry(entry(1)));
        assert_eq!(from(0, "Patient/p/_history/2"), Target::Entry(entry(1)));
        assert_eq!(from(0, "http://b/fhir/Patient/p"), Target::Entry(entry(2)));
        assert_eq!(from(0, "urn:uuid:x"), Target::Entry(entry(3)));
        assert_eq!(from(0, "Coverage/c"), Target::ByTypeAndId(entry(3)));
        assert_eq!(from(3, "Patient/p"), Target::Ambiguous);
        assert_eq!(from(0, "Patient/q"), Target::Missing);
        assert_eq!(from(0, "#d").resource().and_then(Node::resource_type), Some("Device"));
        assert_eq!(from(1, "#d"), Target::Missing);
    }

    #[test]
    fn a_closure_follows_references_and_stops_at_skipped_entries() {
        let document = Document::parse(BUNDLE).unwrap();
        let bundle = Bundle::new(document.root());
        let reached = |skipped: usize| -> Vec<_> {
            let closure = bundle.closure([bundle.entries()[0]], |entry| entry.index == skipped);
            closure.iter().map(|entry| entry.index).collect()
        };
        assert_eq!(reached(9), [0, 1, 3]);
        assert_eq!(reached(1), [0]);
    }
}
