//! A small vocabulary for writing invariants.
//!
//! A path is member names parted by dots. It passes through every item of an array, and a name
//! that ends in `*` stands for any type of a choice element.

use std::cmp::Ordering;
use std::hash::Hash;

use foldhash::HashSet;
use pasgate_model::Node;

use crate::findings::text_of;
use crate::moment::Moment;
use crate::run::{Item, Run};

#[derive(Clone, Copy)]
pub(super) struct Data<'r, 'a> {
    pub run: &'r Run<'a>,
    pub item: Item<'a>,
}

/// A primitive that has only extensions is present too.
fn member<'a>(object: Node<'a>, name: &str) -> Option<Node<'a>> {
    let choice = name.strip_suffix('*');
    let mut companion = None;
    for member in object.children() {
        let key = member.key();
        let bare = key.strip_prefix('_').unwrap_or(key);
        let is_named = match choice {
            Some(stem) => {
                bare.strip_prefix(stem).is_some_and(|rest| rest.starts_with(char::is_uppercase))
            }
            None => bare == name,
        };
        match (is_named, bare.len() == key.len()) {
            (true, true) => return Some(member),
            (true, false) => companion = Some(member),
            _ => {}
        }
    }
    companion
}

fn find<'a>(node: Node<'a>, path: &str, visit: &mut dyn FnMut(Node<'a>) -> bool) -> bool {
    let (name, rest) = match path.bytes().position(|byte| byte == b'.') {
        Some(dot) => (&path[..dot], Some(&path[dot + 1..])),
        None => (path, None),
    };
    member(node, name).is_some_and(|member| {
        member.items().any(|item| match rest {
            Some(rest) => find(item, rest, visit),
            None => visit(item),
        })
    })
}

impl<'r, 'a> Data<'r, 'a> {
    fn at(self, node: Node<'a>) -> Self {
        Self { item: self.run.item(node), ..self }
    }

    pub fn node(self) -> Node<'a> {
        self.item.node
    }

    /// The text of this value, if it is a primitive.
    pub fn own(self) -> Option<&'a str> {
        self.item.scalar().map(text_of)
    }

    pub fn any(self, path: &str, mut test: impl FnMut(Self) -> bool) -> bool {
        find(self.node(), path, &mut |node| test(self.at(node)))
    }

    pub fn all(self, path: &str, mut test: impl FnMut(Self) -> bool) -> bool {
        !self.any(path, |value| !test(value))
    }

    pub fn list(self, path: &str) -> Vec<Self> {
        let mut values = Vec::new();
        self.all(path, |value| {
            values.push(value);
            true
        });
        values
    }

    pub fn first(self, path: &str) -> Option<Self> {
        let mut first = None;
        self.any(path, |value| first.insert(value).node() == value.node());
        first
    }

    pub fn has(self, path: &str) -> bool {
        find(self.node(), path, &mut |_| true)
    }

    /// How many of these paths lead somewhere.
    pub fn present(self, paths: &[&str]) -> usize {
        paths.iter().filter(|path| self.has(path)).count()
    }

    pub fn has_any(self, paths: &[&str]) -> bool {
        paths.iter().any(|path| self.has(path))
    }

    /// Whether the second is there if the first is.
    pub fn needs(self, path: &str, needed: &str) -> bool {
        !self.has(path) || self.has(needed)
    }

    pub fn not_both(self, a: &str, b: &str) -> bool {
        !self.has(a) || !self.has(b)
    }

    pub fn either(self, a: &str, b: &str) -> bool {
        self.has(a) != self.has(b)
    }

    pub fn text(self, path: &str) -> Option<&'a str> {
        self.first(path)?.own()
    }

    pub fn number(self, path: &str) -> Option<f64> {
        self.first(path)?.node().as_f64()
    }

    pub fn is(self, path: &str, wanted: &str) -> bool {
        self.any(path, |value| value.own() == Some(wanted))
    }

    pub fn is_any(self, path: &str, wanted: &[&str]) -> bool {
        self.any(path, |value| value.own().is_some_and(|text| wanted.contains(&text)))
    }

    /// Whether every value at the path is the wanted one.
    pub fn only(self, path: &str, wanted: &str) -> bool {
        self.all(path, |value| value.own() == Some(wanted))
    }

    /// Whether the CodeableConcept at the path has one of these codes, from a system that ends so.
    pub fn coded(self, path: &str, system: &str, codes: &[&str]) -> bool {
        let fits = |coding: Self| {
            coding.is_any("code", codes)
                && coding.text("system").is_some_and(|url| url.ends_with(system))
        };
        self.any(path, |concept| concept.any("coding", fits))
    }

    /// Whether no two values at the path have the same key.
    pub fn distinct<K: Hash + Eq>(self, path: &str, key: impl Fn(Self) -> Option<K>) -> bool {
        let mut seen = HashSet::default();
        self.all(path, |value| key(value).is_none_or(|key| seen.insert(key)))
    }

    pub fn unique(self, path: &str) -> bool {
        self.distinct(path, Self::own)
    }

    /// Whether no two values of a member, anywhere below `holder`, are the same.
    pub fn unique_below(self, holder: &str, key: &str) -> bool {
        let mut seen = HashSet::default();
        self.all(holder, |value| value.unique_in_tree(holder, key, &mut seen))
    }

    fn unique_in_tree(self, holder: &str, key: &str, seen: &mut HashSet<&'a str>) -> bool {
        self.text(key).is_none_or(|text| seen.insert(text))
            && self.all(holder, |value| value.unique_in_tree(holder, key, seen))
    }

    /// As in HL7's validator, two moments that differ only in precision are not in order.
    pub fn in_order(self, earlier: &str, later: &str) -> bool {
        let moment = |path| self.text(path).and_then(Moment::parse);
        moment(earlier)
            .zip(moment(later))
            .is_none_or(|(a, b)| a.compare(b).is_some_and(Ordering::is_le))
    }

    /// The type of the resource that the Reference at the path points at, if the document holds it.
    pub fn target_type(self, path: &str) -> Option<&'a str> {
        self.run.linked(self.first(path)?.item.object?)?.resource_type()
    }

    pub fn resource(self) -> Self {
        self.run.scope_of(self.node()).map_or(self, |at| self.at(self.run.scopes[at].item.node))
    }

    pub fn type_name(self) -> &'a str {
        if self.item.is_well_formed() { self.run.type_name(self.item.ty) } else { "" }
    }

    /// Whether an extension with this URL has one of these codes or, if none is given, is there.
    pub fn extended(self, url: &str, codes: &[&str]) -> bool {
        self.any("extension", |part| {
            part.is("url", url) && (codes.is_empty() || part.is_any("value*", codes))
        })
    }
}
