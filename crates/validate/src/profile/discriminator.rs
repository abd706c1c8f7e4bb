//! Turns a slicing's discriminators into one matcher for each slice.

use super::{Profile, ROOT, Rule, Slicing};
use crate::catalog::Catalog;
use crate::constraints::{Binding, Candidate, Strength};
use crate::expected::Expected;
use crate::findings::one_of;
use crate::shape::TypeId;
use crate::table::unversioned;

/// Ends a search through profiles that name each other.
const MAX_PROFILES_DEEP: usize = 8;

/// One step of the subset of FHIRPath that FHIR allows in a discriminator.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Step {
    Child(Box<str>),
    Extension(Box<str>),
    OfType(Box<str>),
    Resolve,
}

pub(crate) struct Discriminator {
    kind: Box<str>,
    path: Vec<Step>,
}

impl Discriminator {
    pub(super) fn parse(fact: &str) -> Self {
        let (kind, path) = fact.split_once(' ').unwrap_or((fact, "$this"));
        let (path, cast) = path.split_once(" as ").map_or((path, None), |(a, b)| (a, Some(b)));
        let mut depth = 0;
        let steps = path.split(|character| {
            depth += i32::from(character == '(') - i32::from(character == ')');
            character == '.' && depth == 0
        });
        let steps = steps.map(str::trim).filter(|step| *step != "$this").map(|step| {
            let argument = |text: &str| text.trim_matches([')', '\'', '"', ' ']).into();
            match step.split_once('(') {
                Some(("extension", url)) => Step::Extension(argument(url)),
                Some(("ofType" | "as", name)) => Step::OfType(argument(name)),
                Some(("resolve", _)) => Step::Resolve,
                _ => Step::Child(step.trim_end_matches("[x]").into()),
            }
        });
        let path = steps.chain(cast.map(|name| Step::OfType(name.trim().into()))).collect();
        Self { kind: kind.into(), path }
    }
}

pub(crate) enum Test {
    /// With whether nothing more may be there.
    Value(Expected, bool),
    Member(Binding),
    Type(Vec<TypeId>),
    Profile(Vec<Candidate>),
    Exists(bool),
}

pub(crate) enum Matcher {
    /// The common case: an extension, told by its URL alone.
    Url(Box<str>),
    /// Each test holds for some value at its path.
    Tests(Vec<(Vec<Step>, Test)>),
    /// There is no discriminator, so a value belongs to the slice if it keeps the slice's rules.
    Conforms,
    /// The slice says nothing at the discriminators' paths, or does so in a profile not at hand.
    Undecidable,
}

impl Matcher {
    /// How to add a value that belongs to the slice.
    pub fn advice(&self, catalog: &Catalog) -> String {
        let describe = |(path, test): &(Vec<Step>, Test)| {
            let steps = path.iter().map(|step| match step {
                Step::Child(name) => name.to_string(),
                Step::Extension(url) => format!("extension('{url}')"),
                Step::OfType(name) => format!("ofType({name})"),
                Step::Resolve => "resolve()".into(),
            });
            let path =
                steps.reduce(|path, step| format!("{path}.{step}")).unwrap_or("content".into());
            match test {
                Test::Value(value, _) => format!("{path} is {value}"),
                Test::Member(binding) => format!("{path} is a code of {}", binding.url),
                Test::Type(types) => format!(
                    "{path} is a {}",
                    one_of(types.iter().map(|&ty| &catalog.core_type(ty).name))
                ),
                Test::Profile(all) => {
                    format!("{path} conforms to {}", one_of(all.iter().map(|one| &one.url)))
                }
                Test::Exists(is_there) => {
                    format!("{path} is {}", if *is_there { "present" } else { "absent" })
                }
            }
        };
        match self {
            Self::Url(url) => format!("add an extension with the url {url}"),
            Self::Tests(tests) => {
                format!(
                    "add an item whose {}",
                    tests.iter().map(describe).collect::<Vec<_>>().join(" and whose ")
                )
            }
            Self::Conforms | Self::Undecidable => "add it".into(),
        }
    }
}

impl Slicing {
    #[inline]
    pub fn matchers(&self, catalog: &Catalog, profile: &Profile) -> &[Matcher] {
        self.matchers.get_or_init(|| {
            let slices =
                self.slices.iter().map(|&slice| Place { profile, rule: profile.rule(slice) });
            slices.map(|slice| self.matcher(catalog, slice)).collect()
        })
    }

    fn matcher(&self, catalog: &Catalog, slice: Place<'_>) -> Matcher {
        if self.discriminators.is_empty() {
            return Matcher::Conforms;
        }
        let mut tests = Vec::new();
        for Discriminator { kind, path } in &self.discriminators {
            let mut search = Search { catalog, kind, found: Vec::new() };
            search.visit(slice, path, 0);
            // A value says more than the binding that it lies in.
            if search.found.iter().any(|test| matches!(test, Test::Value(..))) {
                search.found.retain(|test| matches!(test, Test::Value(..)));
            }
            tests.extend(search.found.into_iter().map(|test| (path.clone(), test)));
        }
        let is_url = |path: &[Step]| matches!(path, [Step::Child(name)] if &**name == "url");
        match &tests[..] {
            [] => Matcher::Undecidable,
            [(path, Test::Value(Expected::Text(url), _))] if is_url(path) => {
                Matcher::Url(url.clone())
            }
            _ => Matcher::Tests(tests),
        }
    }
}

#[derive(Clone, Copy)]
struct Place<'c> {
    profile: &'c Profile,
    rule: &'c Rule,
}

impl<'c> Place<'c> {
    fn slices(self) -> impl Iterator<Item = Place<'c>> {
        let slices = self.rule.slicing.iter().flat_map(|slicing| &slicing.slices);
        slices.map(move |&id| Place { rule: self.profile.rule(id), ..self })
    }

    fn child(self, name: &str) -> Option<Place<'c>> {
        Some(Place { rule: self.profile.child(self.rule, name)?, ..self })
    }

    fn profiles(self) -> impl Iterator<Item = &'c Candidate> {
        self.rule.constraints.types.iter().flat_map(|rule| &rule.profiles)
    }

    fn targets(self) -> impl Iterator<Item = &'c Candidate> {
        self.rule.constraints.types.iter().flat_map(|rule| &rule.targets)
    }

    /// The URL of the extension that this is.
    fn url(self) -> Option<&'c str> {
        let fixed = self.child("url").and_then(|url| {
            url.rule.constraints.fixed.as_ref().or(url.rule.constraints.pattern.as_ref())?.scalar()
        });
        let is_extension = self.rule.name.ends_with("xtension");
        fixed.or_else(|| Some(unversioned(&self.profiles().next().filter(|_| is_extension)?.url)))
    }
}

/// Looks for what a slice says at the end of a discriminator's path.
struct Search<'c> {
    catalog: &'c Catalog,
    kind: &'c str,
    found: Vec<Test>,
}

impl<'c> Search<'c> {
    fn visit(&mut self, place: Place<'c>, path: &[Step], depth: usize) {
        let before = self.found.len();
        if matches!(self.kind, "value" | "pattern") {
            let constraints = &place.rule.constraints;
            constraints.fixed.iter().for_each(|value| self.descend(value, path, true));
            constraints.pattern.iter().for_each(|value| self.descend(value, path, false));
        }
        if self.found.len() == before {
            self.step(place, path, depth);
        }
        if self.found.len() == before {
            self.enter(place.profiles(), path, depth);
        }
    }

    fn step(&mut self, place: Place<'c>, path: &[Step], depth: usize) {
        let Some((step, rest)) = path.split_first() else { return self.arrive(place) };
        match step {
            Step::Child(name)
                if &**name == "url" && self.kind != "exists" && place.url().is_some() =>
            {
                self.found
                    .extend(place.url().map(|url| Test::Value(Expected::Text(url.into()), true)));
            }
            Step::Child(name) => {
                let Some(child) = place.child(name) else { return };
                let before = self.found.len();
                self.visit(child, rest, depth);
                let is_narrowed = child.rule.is_choice && child.slices().count() == 1;
                if self.found.len() == before {
                    let sure = child.slices().filter(|slice| slice.rule.min > 0 || is_narrowed);
                    sure.for_each(|slice| self.visit(slice, rest, depth));
                }
            }
            Step::Extension(url) => {
                let slices = place.child("extension").into_iter().flat_map(Place::slices);
                let named = slices.filter(|slice| slice.url() == Some(url));
                let named: Vec<_> = named.flat_map(|slice| slice.slices().chain([slice])).collect();
                // Of several with one URL, only those that must be there say anything for certain.
                let has_required = named.iter().any(|slice| slice.rule.min > 0);
                let sure = named.into_iter().filter(|slice| slice.rule.min > 0 || !has_required);
                sure.for_each(|slice| self.visit(slice, rest, depth));
            }
            Step::OfType(name) => {
                let ty = self.catalog.type_named(name);
                let slice = place.slices().find(|slice| Some(slice.rule.ty) == ty);
                self.visit(slice.filter(|_| place.rule.is_choice).unwrap_or(place), rest, depth);
            }
            Step::Resolve => match (self.kind, rest) {
                ("type", []) => self.add_types(place.targets().filter_map(|target| target.ty)),
                ("profile", []) => self.add_profiles(place.targets()),
                _ => self.enter(place.targets(), rest, depth),
            },
        }
    }

    fn enter(
        &mut self,
        candidates: impl Iterator<Item = &'c Candidate>,
        path: &[Step],
        depth: usize,
    ) {
        let candidates: Vec<_> = candidates.collect();
        if let ([only], true) = (&candidates[..], depth < MAX_PROFILES_DEEP)
            && let Some(profile) = only.profile.map(|id| self.catalog.profile(id))
        {
            let root = only.part.as_ref().and_then(|id| profile.rule_named(id)).unwrap_or(ROOT);
            self.visit(Place { profile, rule: profile.rule(root) }, path, depth + 1);
        }
    }

    fn arrive(&mut self, place: Place<'c>) {
        let Rule { constraints, min, max, .. } = place.rule;
        match self.kind {
            "type" if constraints.types.is_empty() && !place.rule.is_choice => {
                self.add_types([place.rule.ty].into_iter());
            }
            "type" => self.add_types(constraints.types.iter().map(|rule| rule.ty)),
            "profile" => self.add_profiles(place.profiles()),
            _ if *max == 0 => self.found.push(Test::Exists(false)),
            "exists" => self.found.extend((*min > 0).then_some(Test::Exists(true))),
            _ => {
                let mut bindings = constraints.bindings.iter();
                let required = bindings.rfind(|binding| binding.strength == Strength::Required);
                self.found.extend(required.cloned().map(Test::Member));
            }
        }
    }

    /// Follows the path inside a value that an ancestor fixes.
    fn descend(&mut self, value: &Expected, path: &[Step], is_exact: bool) {
        match path.split_first() {
            None => self.found.push(Test::Value(value.clone(), is_exact)),
            Some((Step::Child(name), rest)) => {
                value.member(name).iter().for_each(|item| self.descend(item, rest, is_exact));
            }
            Some((Step::OfType(_), rest)) => self.descend(value, rest, is_exact),
            Some(_) => {}
        }
    }

    fn add_types(&mut self, types: impl Iterator<Item = TypeId>) {
        let types: Vec<_> = types.collect();
        self.found.extend((!types.is_empty()).then_some(Test::Type(types)));
    }

    fn add_profiles(&mut self, profiles: impl Iterator<Item = &'c Candidate>) {
        let profiles: Vec<_> = profiles.filter(|profile| profile.ty.is_some()).cloned().collect();
        self.found.extend((!profiles.is_empty()).then_some(Test::Profile(profiles)));
    }
}
