//! Codes, as far as they can be judged offline.

mod standard;
mod ucum;
mod value_set;

use foldhash::{HashMap, HashSet};

pub(crate) use standard::Standard;
pub(crate) use ucum::{UCUM, in_base_units};
pub(crate) use value_set::ValueSet;

use crate::table::Block;

/// Whether a system has a code; `None` if its codes are not at hand.
pub(crate) fn is_defined(known: Option<&CodeSystem>, system: &str, code: &str) -> Option<bool> {
    match known.filter(|known| known.is_complete) {
        Some(known) => Some(known.has(code)),
        None => Standard::at(system).map(|standard| standard.has(code)),
    }
}

pub(crate) struct CodeSystem {
    pub is_complete: bool,
    pub is_supplement: bool,
    ignores_case: bool,
    /// In the order of the definition.
    pub codes: Vec<Box<str>>,
    /// For each code, those directly below it.
    children: HashMap<Box<str>, Vec<Box<str>>>,
}

impl CodeSystem {
    pub fn new(block: Block) -> Self {
        let codes: Vec<Box<str>> =
            block.lines.iter().map(|line| line.name.as_str().into()).collect();
        let mut children: HashMap<_, _> =
            codes.iter().map(|code| (code.clone(), Vec::new())).collect();
        for line in &block.lines {
            let above = line.all("parent").map(|parent| (parent, line.name.as_str()));
            for (parent, child) in
                above.chain(line.all("child").map(|child| (line.name.as_str(), child)))
            {
                children.get_mut(parent).into_iter().for_each(|below| below.push(child.into()));
            }
        }
        let content = block.head.get("content");
        Self {
            is_complete: content == Some("complete") && !codes.is_empty(),
            is_supplement: content == Some("supplement"),
            ignores_case: block.head.has("any-case"),
            codes,
            children,
        }
    }

    pub fn has(&self, code: &str) -> bool {
        self.children.contains_key(code)
            || (self.ignores_case
                && self.codes.iter().any(|known| known.eq_ignore_ascii_case(code)))
    }

    /// A code and all below it.
    fn family<'s>(&'s self, code: &'s str) -> HashSet<&'s str> {
        let (mut found, mut pending) = (HashSet::default(), vec![code]);
        while let Some(code) = pending.pop() {
            if found.insert(code) {
                pending.extend(self.children.get(code).into_iter().flatten().map(|child| &**child));
            }
        }
        found
    }
}
