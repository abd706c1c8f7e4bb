//! A document or a message holds all that its first resource refers to, and nothing unrelated.

use foldhash::{HashMap, HashSet};
use pasgate_model::{Entry, Node};

use super::Walker;
use super::resolution::{Resolution, resolve};
use crate::findings::{BUNDLE, Quoted};

const OF_COMPOSITION: [&[&str]; 6] = [
    &["subject"],
    &["author"],
    &["encounter"],
    &["custodian"],
    &["attester", "party"],
    &["event", "detail"],
];

impl<'a> Walker<'a> {
    pub(super) fn linked_entries(&mut self, is_document: bool) {
        let Some(index) = &self.run.scopes[self.scope].bundle else { return };
        let (bundle, entries) = (index.bundle.node(), index.bundle.entries().to_vec());
        let Some(first) = entries.first().map(|entry| entry.resource) else { return };
        let mut references = Vec::new();
        match (is_document, first.resource_type()) {
            (true, Some("Composition")) => {
                OF_COMPOSITION.iter().for_each(|path| collect(first, path, &mut references));
                collect_from_sections(first, &mut references);
            }
            (false, Some("MessageHeader")) => collect(first, &["focus"], &mut references),
            _ => return,
        }
        for (node, text) in
            references.into_iter().filter_map(|node| Some((node, node.str("reference")?)))
        {
            if !text.starts_with('#')
                && !matches!(self.lead(node, text), Resolution::Found(_) | Resolution::Ambiguous)
            {
                self.out.error(
                    node,
                    BUNDLE,
                    format_args!(
                        "the Bundle must hold what {} refers to: add an entry with that fullUrl",
                        Quoted(text)
                    ),
                );
            }
        }
        let mut roots = vec![first];
        for link in bundle
            .list("link")
            .filter(|link| is_document && link.str("relation") == Some("stylesheet"))
        {
            let url = link.str("url").unwrap_or_default();
            match resolve(&self.run, self.scope, url).resource() {
                Some(stylesheet) => roots.push(stylesheet),
                None if url.contains(':') => {}
                None => self.out.error(
                    link,
                    BUNDLE,
                    format_args!("the Bundle does not hold the stylesheet {}: add it", Quoted(url)),
                ),
            }
        }
        for entry in self.unreachable(&entries, roots) {
            let message = format_args!(
                "no chain of references links this entry to the first: refer to it or remove it"
            );
            if is_document {
                self.out.error(entry.node, BUNDLE, message)
            } else {
                self.out.warning(entry.node, BUNDLE, message)
            }
        }
    }

    fn lead(&self, node: Node<'a>, text: &str) -> Resolution<'a> {
        self.run.scope_of(node).map_or(Resolution::Missing, |scope| resolve(&self.run, scope, text))
    }

    /// The entries that no references, followed in either direction, connect with the roots.
    fn unreachable(&self, entries: &[Entry<'a>], roots: Vec<Node<'a>>) -> Vec<Entry<'a>> {
        let mut neighbours = HashMap::<usize, Vec<usize>>::default();
        for entry in entries {
            for (node, text) in entry.resource.descendants().flat_map(|node| self.links_in(node)) {
                if let Resolution::Found(target) = self.lead(node, text) {
                    neighbours.entry(entry.resource.index()).or_default().push(target.index());
                    neighbours.entry(target.index()).or_default().push(entry.resource.index());
                }
            }
        }
        let (mut reached, mut pending) =
            (HashSet::default(), Vec::from_iter(roots.into_iter().map(Node::index)));
        while let Some(resource) = pending.pop() {
            if reached.insert(resource) {
                pending.extend(neighbours.get(&resource).into_iter().flatten());
            }
        }
        entries.iter().copied().filter(|entry| !reached.contains(&entry.resource.index())).collect()
    }

    /// The URLs that a value holds.
    pub(super) fn links_in(&self, node: Node<'a>) -> Vec<(Node<'a>, &'a str)> {
        let item = self.run.item(node);
        let Some(text) = node.as_str().filter(|_| item.is_well_formed()) else { return Vec::new() };
        match self.run.type_name(item.ty) {
            "xhtml" => {
                let values = text.split("href=").skip(1).chain(text.split("src=").skip(1));
                values.filter_map(|rest| Some((node, rest.split(['"', '\'']).nth(1)?))).collect()
            }
            "uri" | "url" | "canonical" => vec![(node, text)],
            _ if node.key() == "reference" => vec![(node, text)],
            _ => Vec::new(),
        }
    }
}

fn collect<'a>(node: Node<'a>, path: &[&str], found: &mut Vec<Node<'a>>) {
    match path.split_first() {
        Some((key, rest)) => node.list(key).for_each(|child| collect(child, rest, found)),
        None => found.push(node),
    }
}

fn collect_from_sections<'a>(holder: Node<'a>, found: &mut Vec<Node<'a>>) {
    for section in holder.list("section") {
        found.extend(["author", "focus", "entry"].into_iter().flat_map(|key| section.list(key)));
        collect_from_sections(section, found);
    }
}
