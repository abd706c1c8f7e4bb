//! A value set, expanded as far as its code systems are at hand.

use foldhash::HashMap;
use regex::Regex;
use smallvec::SmallVec;

use super::{CodeSystem, Standard};
use crate::catalog::Catalog;
use crate::table::Line;

/// Bounds the work on value sets that include each other.
const MAX_INCLUDED_SETS: usize = 256;

type Member = (Box<str>, Box<str>);

#[derive(Default)]
struct Expansion {
    /// Pairs of system and code.
    members: Vec<Member>,
    /// Standards of which every code belongs to the set.
    standards: Vec<Standard>,
    /// The set may have members that are not listed.
    is_partial: bool,
}

pub(crate) struct ValueSet {
    expansion: Expansion,
    /// For each code, the positions of the members that have it.
    by_code: HashMap<Box<str>, SmallVec<[u32; 2]>>,
}

impl ValueSet {
    pub fn new(catalog: &Catalog, id: u32) -> Self {
        let expansion = expand(catalog, id, &mut 0);
        let mut by_code = HashMap::<_, SmallVec<_>>::default();
        for (at, (_, code)) in expansion.members.iter().enumerate() {
            by_code.entry(code.clone()).or_default().push(at as u32);
        }
        Self { expansion, by_code }
    }

    /// Without a system, any system of the set will do. `None` if it cannot be known offline.
    pub fn contains(&self, system: Option<&str>, code: &str) -> Option<bool> {
        let Expansion { members, standards, is_partial } = &self.expansion;
        let is_system = |known: &str| system.is_none_or(|system| system == known);
        let mut listed = self.by_code.get(code).into_iter().flatten();
        let is_member = listed.any(|&at| is_system(&members[at as usize].0))
            || standards.iter().any(|standard| is_system(standard.url()) && standard.has(code));
        (is_member || !is_partial).then_some(is_member)
    }

    pub fn is_partial(&self) -> bool {
        self.expansion.is_partial
    }

    /// The listed members, as pairs of system and code.
    pub fn members(&self) -> impl Iterator<Item = (&str, &str)> {
        self.expansion.members.iter().map(|(system, code)| (&**system, &**code))
    }
}

fn expand(catalog: &Catalog, id: u32, sets_read: &mut usize) -> Expansion {
    *sets_read += 1;
    let lines = catalog.value_sets.entry(id).block().lines;
    let mut all = Expansion { is_partial: lines.is_empty(), ..Expansion::default() };
    for line in &lines {
        let part = select(catalog, line, sets_read);
        if line.name == "include" {
            all.members.extend(part.members);
            all.standards.extend(part.standards);
            all.is_partial |= part.is_partial;
        } else {
            retain(&mut all.members, &part, false);
        }
    }
    all
}

/// Keeps the members that are, or that are not, in another expansion.
fn retain(members: &mut Vec<Member>, other: &Expansion, is_wanted: bool) {
    let listed: foldhash::HashSet<_> = other.members.iter().collect();
    let is_covered = |system: &str| other.standards.iter().any(|standard| standard.url() == system);
    members.retain(|member| (listed.contains(member) || is_covered(&member.0)) == is_wanted);
}

/// What one `include` or `exclude` names: the codes that its system part and all its sets share.
fn select(catalog: &Catalog, line: &Line, sets_read: &mut usize) -> Expansion {
    let unknown = || Expansion { is_partial: true, ..Expansion::default() };
    let sets = line.all("set").map(|url| match catalog.value_sets.find(url) {
        Some(id) if *sets_read < MAX_INCLUDED_SETS => expand(catalog, id, sets_read),
        _ => unknown(),
    });
    let of_system =
        line.get("system").map(|system| of_system(catalog, system, line).unwrap_or_else(unknown));
    let shared = of_system.into_iter().chain(sets).reduce(|mut shared, other| {
        retain(&mut shared.members, &other, true);
        shared.is_partial |= other.is_partial || !shared.standards.is_empty();
        Expansion { standards: Vec::new(), ..shared }
    });
    shared.unwrap_or_else(unknown)
}

fn of_system(catalog: &Catalog, system: &str, line: &Line) -> Option<Expansion> {
    let mut codes: Vec<&str> = line.all("code").collect();
    if codes.is_empty() {
        let Some(known) = catalog.code_system(system).filter(|known| known.is_complete) else {
            let standard = Standard::at(system)?;
            let members = standard.codes().map(|code| (system.into(), code.into()));
            return match line.get("filter") {
                None => Some(Expansion { standards: vec![standard], ..Expansion::default() }),
                Some(filter) => {
                    let regex = whole_match(filter.strip_prefix("code regex ")?)?;
                    let members: Vec<Member> =
                        members.filter(|member: &Member| regex.is_match(&member.1)).collect();
                    Some(Expansion {
                        is_partial: members.is_empty(),
                        members,
                        standards: Vec::new(),
                    })
                }
            };
        };
        codes = known.codes.iter().map(|code| &**code).collect();
        line.all("filter").try_for_each(|filter| apply_filter(known, filter, &mut codes))?;
    }
    let members = codes.into_iter().map(|code| (system.into(), code.into())).collect();
    Some(Expansion { members, ..Expansion::default() })
}

/// `None` for a filter on something that the tables do not hold.
fn apply_filter(system: &CodeSystem, filter: &str, codes: &mut Vec<&str>) -> Option<()> {
    let rest = filter.strip_prefix("concept ").or(filter.strip_prefix("code "))?;
    let (operator, value) = rest.split_once(' ')?;
    let family = system.family(value);
    match operator {
        "is-a" => codes.retain(|code| family.contains(code)),
        "is-not-a" => codes.retain(|code| !family.contains(code)),
        "descendent-of" => codes.retain(|code| *code != value && family.contains(code)),
        "=" | "in" => codes.retain(|code| value.split(',').any(|listed| listed == *code)),
        "not-in" => codes.retain(|code| value.split(',').all(|listed| listed != *code)),
        "regex" => whole_match(value).map(|regex| codes.retain(|code| regex.is_match(code)))?,
        _ => return None,
    }
    Some(())
}

fn whole_match(pattern: &str) -> Option<Regex> {
    Regex::new(&format!("^(?:{pattern})$")).ok()
}
