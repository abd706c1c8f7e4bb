//! Rules for a Bundle's entries and links that its definition states only in prose.

use foldhash::HashSet;
use pasgate_model::{Kind, Node, Severity};

use super::Walker;
use crate::findings::{BUNDLE, MISSING, Quoted, one_of};
use crate::primitive::{is_absolute, is_id};

const PAGING: [&str; 4] = ["first", "previous", "next", "last"];

impl<'a> Walker<'a> {
    pub(super) fn bundle(&mut self, bundle: Node<'a>) {
        let kind = bundle.str("type").unwrap_or_default();
        let needs_urls = !kind.starts_with("transaction") && !kind.starts_with("batch");
        for entry in bundle.list("entry").filter(|entry| entry.kind() == Kind::Object) {
            match entry.get("fullUrl") {
                Some(url) => self.full_url(url, entry.get("resource")),
                None if needs_urls => {
                    let message = format_args!(
                        "each entry of this Bundle needs a fullUrl: add the resource's URL or \
                         a urn:uuid:"
                    );
                    self.out.add(Severity::Error, entry, Some("fullUrl"), MISSING, message);
                }
                None => {}
            }
        }
        self.links(bundle, kind);
        if let Some(signature) = bundle.get("signature") {
            self.out.unchecked(signature, format_args!("the signature is not verified"));
        }
        if self.run.scopes[self.scope].bundle.as_ref().is_some_and(|index| index.is_pas)
            && !self.out.mode.errors_only
        {
            bundle.at(&["entry", "resource"]).into_iter().for_each(|claim| self.sequences(claim));
        }
        match kind {
            "searchset" => self.search_results(bundle),
            "document" | "message" => self.linked_entries(kind == "document"),
            _ => {}
        }
    }

    fn full_url(&mut self, node: Node<'a>, resource: Option<Node<'a>>) {
        let Some(url) = node.as_str().filter(|url| !url.is_empty()) else { return };
        if !is_absolute(url) {
            return self.out.error(
                node,
                BUNDLE,
                format_args!(
                    "the fullUrl {} is not absolute: use a URL or a urn:uuid:",
                    Quoted(url)
                ),
            );
        }
        let Some((type_name, resource)) =
            resource.and_then(|resource| Some((resource.resource_type()?, resource)))
        else {
            return;
        };
        let Some((named_type, named_id)) =
            url.rsplit_once('/').and_then(|(rest, id)| Some((rest.rsplit_once('/')?.1, id)))
        else {
            return;
        };
        let id = resource.str("id");
        if (named_type, Some(named_id)) != (type_name, id)
            && url.starts_with("http")
            && is_id(named_id)
            && self.is_resource_type(named_type)
        {
            let wanted = format!("{type_name}/{}", id.unwrap_or("id"));
            let advice =
                if id.is_some() { "correct one of them" } else { "give the resource that id" };
            self.out.error(
                node,
                BUNDLE,
                format_args!(
                    "the fullUrl ends in {named_type}/{named_id}, but the resource is {}: {advice}",
                    Quoted(&wanted)
                ),
            );
        }
    }

    /// PAS demands it only in prose, so HL7's validator lets it pass.
    fn sequences(&mut self, claim: Node<'a>) {
        for list in
            claim.children().filter(|list| list.children().len() > 1 && list.kind() == Kind::Array)
        {
            let mut seen = HashSet::default();
            for sequence in list.children().filter_map(|item| item.get("sequence")) {
                if !seen.insert(sequence.raw()) {
                    self.out.warning(
                        sequence,
                        BUNDLE,
                        format_args!(
                            "an earlier item has this sequence, which the server refuses: give \
                             each its own"
                        ),
                    );
                }
            }
        }
    }

    fn is_resource_type(&self, name: &str) -> bool {
        self.run
            .catalog
            .type_named(name)
            .is_some_and(|ty| self.run.catalog.core_type(ty).is_resource)
    }

    fn links(&mut self, bundle: Node<'a>, kind: &str) {
        let mut seen = HashSet::default();
        for (link, relation) in
            bundle.list("link").filter_map(|link| Some((link, link.str("relation")?)))
        {
            let is_paging = PAGING.contains(&relation);
            if is_paging && !matches!(kind, "searchset" | "history") {
                self.out.error(
                    link,
                    BUNDLE,
                    format_args!(
                        "only search results and histories have a \"{relation}\" link: remove it"
                    ),
                );
            } else if (is_paging || relation == "self") && !seen.insert(relation) {
                self.out.error(
                    link,
                    BUNDLE,
                    format_args!("a Bundle has one \"{relation}\" link: remove the others"),
                );
            }
        }
    }

    fn search_results(&mut self, bundle: Node<'a>) {
        let own_link = bundle.list("link").find(|link| link.str("relation") == Some("self"));
        let searched =
            own_link.and_then(|link| link.str("url")).map(searched_types).unwrap_or_default();
        let searched: Vec<_> =
            searched.into_iter().filter(|name| self.is_resource_type(name)).take(200).collect();
        for entry in bundle.list("entry") {
            let Some(resource) = entry.get("resource") else {
                self.out.add(
                    Severity::Error,
                    entry,
                    Some("resource"),
                    MISSING,
                    format_args!("each search result needs a resource: add it"),
                );
                continue;
            };
            let name = resource.resource_type().unwrap_or_default();
            let fault = match entry.str_at(&["search", "mode"]) {
                Some("outcome") if name != "OperationOutcome" => {
                    "an entry of mode outcome must be an OperationOutcome".into()
                }
                Some("match" | "include") if resource.get("id").is_none() => {
                    "a search result needs an id: add it".into()
                }
                Some("match") if !searched.is_empty() && !searched.contains(&name) => {
                    format!("the search was for {}, so this cannot be a match", one_of(&searched))
                }
                _ => continue,
            };
            self.out.error(resource, BUNDLE, format_args!("{fault}"));
        }
    }
}

fn searched_types(url: &str) -> Vec<&str> {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let listed = query
        .split('&')
        .filter_map(|pair| pair.strip_prefix("_type="))
        .flat_map(|names| names.split(','));
    path.trim_end_matches("/_search").rsplit('/').take(1).chain(listed).collect()
}
