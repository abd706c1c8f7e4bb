//! What an element's definition says about each of its values.

use regex::Regex;

use crate::catalog::{Catalog, ProfileId};
use crate::expected::Expected;
use crate::invariants::Invariant;
use crate::shape::TypeId;
use crate::table::{Line, lengthen};

/// A profile or a type that a value, or the target of a reference, may have.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub url: Box<str>,
    /// `None` if the profile is not at hand.
    pub ty: Option<TypeId>,
    /// `None` if the URL names a plain type.
    pub profile: Option<ProfileId>,
    /// The id of the profile's element that applies, where that is not its root.
    pub part: Option<Box<str>>,
}

impl Candidate {
    pub fn new(catalog: &Catalog, canonical: &str) -> Self {
        let (url, part) =
            canonical.split_once('#').map_or((canonical, None), |(a, b)| (a, Some(b)));
        let plain = catalog.type_at(url);
        let profile = catalog.profiles.find(url).filter(|_| plain.is_none());
        let ty = profile
            .and_then(|id| catalog.type_named(catalog.profiles.entry(id).head().get("type")?));
        let profile = profile.filter(|_| ty.is_some());
        Self { url: url.into(), ty: plain.or(ty), profile, part: part.map(Box::from) }
    }
}

#[derive(Clone)]
pub(crate) struct TypeRule {
    pub ty: TypeId,
    pub profiles: Vec<Candidate>,
    pub targets: Vec<Candidate>,
    pub aggregation: Vec<Box<str>>,
}

impl TypeRule {
    pub fn plain(ty: TypeId) -> Self {
        Self { ty, profiles: Vec::new(), targets: Vec::new(), aggregation: Vec::new() }
    }

    fn parse(catalog: &Catalog, fact: &str) -> Option<Self> {
        let mut words = fact.split(' ');
        let mut rule = Self::plain(catalog.type_named(words.next()?)?);
        for (word, value) in words.filter_map(|word| word.split_once(':')) {
            match word {
                "profile" => rule.profiles.push(Candidate::new(catalog, &lengthen(value))),
                "target" => rule.targets.push(Candidate::new(catalog, &lengthen(value))),
                _ => rule.aggregation.push(value.into()),
            }
        }
        Some(rule)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Strength {
    Required,
    /// No code may lie outside the set, but there need be none.
    Within,
    Extensible,
}

#[derive(Clone)]
pub(crate) struct Binding {
    pub url: Box<str>,
    pub set: Option<u32>,
    pub strength: Strength,
}

/// Rules that few elements have.
#[derive(Default)]
pub(crate) struct Limits {
    pub min_length: Option<u32>,
    pub max_length: Option<u32>,
    pub max_decimals: Option<u32>,
    pub max_size: Option<u32>,
    pub min_value: Option<Expected>,
    pub max_value: Option<Expected>,
    /// With the source; `None` where the dialect of the expression is not understood.
    pub regex: Option<(Box<str>, Option<Regex>)>,
    pub needs_value: bool,
    pub forbids_value: bool,
    pub value_alternatives: Vec<Box<str>>,
}

pub(crate) const LIMIT_FACTS: [&str; 10] = [
    "min-length",
    "max-length",
    "max-decimals",
    "max-size",
    "min-value",
    "max-value",
    "regex",
    "needs-value",
    "forbids-value",
    "value-alternative",
];

impl Limits {
    fn new(line: &Line) -> Option<Box<Self>> {
        let regex = |source: &str| (source.into(), Regex::new(&format!("^(?:{source})$")).ok());
        LIMIT_FACTS.iter().any(|key| line.has(key)).then(|| {
            Box::new(Self {
                min_length: line.number("min-length"),
                max_length: line.number("max-length"),
                max_decimals: line.number("max-decimals"),
                max_size: line.number("max-size"),
                min_value: line.get("min-value").and_then(Expected::parse),
                max_value: line.get("max-value").and_then(Expected::parse),
                regex: line.get("regex").map(regex),
                needs_value: line.has("needs-value"),
                forbids_value: line.has("forbids-value"),
                value_alternatives: line.all("value-alternative").map(Box::from).collect(),
            })
        })
    }
}

#[derive(Default)]
pub(crate) struct Constraints {
    /// Empty where a profile leaves the types as they are.
    pub types: Vec<TypeRule>,
    pub fixed: Option<Expected>,
    pub pattern: Option<Expected>,
    pub bindings: Vec<Binding>,
    pub invariants: Vec<Invariant>,
    pub limits: Option<Box<Limits>>,
}

impl Constraints {
    pub fn new(catalog: &Catalog, line: &Line, package: &str) -> Self {
        let bindings = line.facts.iter().filter_map(|(key, url)| {
            let strength = match key.as_str() {
                "required" => Strength::Required,
                "within" => Strength::Within,
                "extensible" => Strength::Extensible,
                _ => return None,
            };
            Some(Binding { url: url.as_str().into(), set: catalog.value_sets.find(url), strength })
        });
        Self {
            types: line.all("type").filter_map(|fact| TypeRule::parse(catalog, fact)).collect(),
            fixed: line.get("fixed").and_then(Expected::parse),
            pattern: line.get("pattern").and_then(Expected::parse),
            bindings: bindings.collect(),
            invariants: Invariant::all_of(line, package),
            limits: Limits::new(line),
        }
    }
}
