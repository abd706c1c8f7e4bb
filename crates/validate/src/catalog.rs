//! Finds definitions by their canonical URL, and compiles each when it is first used.

use std::borrow::Cow;
use std::sync::OnceLock;

use foldhash::HashMap;
use pasgate_model::{Document, Node};

use crate::builtin::Table;
use crate::profile::{self, Profile};
use crate::shape::{self, CoreType, Element, Shape, TypeId};
use crate::table::{self, Block, Line};
use crate::terminology::{CodeSystem, ValueSet};

pub(crate) type ProfileId = u32;

enum Source {
    Table(&'static str),
    Package(Box<Block>),
}

pub(crate) struct Entry<T> {
    source: Source,
    /// The built-in package that this comes from; empty if it was loaded at run time.
    pub package: &'static str,
    /// The entry that this one hides: another version under the same URL.
    earlier: Option<u32>,
    compiled: OnceLock<Box<T>>,
}

impl<T> Entry<T> {
    pub fn block(&self) -> Block {
        match &self.source {
            Source::Table(text) => Block::parse(text),
            Source::Package(block) => Block::clone(block),
        }
    }

    pub fn head(&self) -> Cow<'_, Line> {
        match &self.source {
            Source::Table(text) => Cow::Owned(Line::parse(text.lines().next().unwrap_or_default())),
            Source::Package(block) => Cow::Borrowed(&block.head),
        }
    }

    fn has_version(&self, version: &str) -> bool {
        match &self.source {
            Source::Table(text) => {
                let mut facts = text.split(['\t', '\n']);
                facts.nth(2).and_then(|fact| fact.strip_prefix("version=")) == Some(version)
            }
            Source::Package(block) => block.head.get("version") == Some(version),
        }
    }
}

pub(crate) struct Shelf<T> {
    pub entries: Vec<Entry<T>>,
    latest: HashMap<Cow<'static, str>, u32>,
}

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), latest: HashMap::default() }
    }
}

impl<T> Shelf<T> {
    fn add(&mut self, url: Cow<'static, str>, source: Source, package: &'static str) {
        let earlier = self.latest.insert(url, self.entries.len() as u32);
        self.entries.push(Entry { source, package, earlier, compiled: OnceLock::new() });
    }

    /// The last definition that was added under a URL without a version.
    pub fn latest(&self, url: &str) -> Option<u32> {
        self.latest.get(url).copied()
    }

    /// A version that is not at hand falls back to the latest that is.
    pub fn find(&self, canonical: &str) -> Option<u32> {
        if let Some(found) = self.latest(canonical) {
            return Some(found);
        }
        let (url, version) = canonical.split_once('|')?;
        let latest = self.latest(url)?;
        let mut versions = std::iter::successors(Some(latest), |&id| self.entry(id).earlier);
        versions.find(|&id| self.entry(id).has_version(version)).or(Some(latest))
    }

    pub fn entry(&self, id: u32) -> &Entry<T> {
        &self.entries[id as usize]
    }
}

#[derive(Default)]
pub(crate) struct Catalog {
    types: Vec<(CoreType, Entry<Vec<Shape>>)>,
    type_ids: HashMap<Box<str>, TypeId>,
    pub profiles: Shelf<Profile>,
    pub code_systems: Shelf<CodeSystem>,
    pub value_sets: Shelf<ValueSet>,
    questionnaires: Vec<Document>,
}

impl Catalog {
    pub fn add_table(&mut self, table: Table) {
        for text in table::blocks(table.text) {
            let mut fields = text.split(['\t', '\n']);
            if let (Some(url), Some(kind)) = (fields.next(), fields.next()) {
                self.add(url.into(), kind, Source::Table(text), table.package);
            }
        }
    }

    pub fn add_block(&mut self, block: Block) {
        let (url, kind) = (block.head.name.clone(), block.kind().to_owned());
        self.add(url.into(), &kind, Source::Package(Box::new(block)), "");
    }

    pub fn add_questionnaire(&mut self, questionnaire: Document) {
        self.questionnaires.push(questionnaire);
    }

    fn add(&mut self, url: Cow<'static, str>, kind: &str, source: Source, package: &'static str) {
        match kind {
            "profile" => self.profiles.add(url, source, package),
            "codes" => self.code_systems.add(url, source, package),
            "set" => self.value_sets.add(url, source, package),
            _ => {
                let entry = Entry { source, package, earlier: None, compiled: OnceLock::new() };
                let core = CoreType::new(&entry.head());
                if !self.type_ids.contains_key(&core.name) {
                    self.type_ids.insert(core.name.clone(), TypeId::of(self.types.len(), 0));
                    self.types.push((core, entry));
                }
            }
        }
    }

    pub fn type_named(&self, name: &str) -> Option<TypeId> {
        self.type_ids.get(name).copied()
    }

    /// The R4 type that a canonical URL names.
    pub fn type_at(&self, canonical: &str) -> Option<TypeId> {
        self.type_named(table::unversioned(canonical).strip_prefix(table::CORE)?)
    }

    pub fn type_names(&self) -> impl Iterator<Item = &str> {
        self.types.iter().map(|(core, _)| &*core.name)
    }

    /// For a backbone element, the type that defines it.
    pub fn core_type(&self, ty: TypeId) -> &CoreType {
        &self.types[ty.core()].0
    }

    #[inline]
    pub fn shape(&self, ty: TypeId) -> &Shape {
        let entry = &self.types[ty.core()].1;
        let compile = || Box::new(shape::compile(self, ty.core(), entry.block()));
        &entry.compiled.get_or_init(compile)[ty.part()]
    }

    pub fn is_resource(&self, ty: TypeId) -> bool {
        ty.part() == 0 && self.core_type(ty).is_resource
    }

    pub fn is_a(&self, ty: TypeId, ancestor: TypeId) -> bool {
        ty == ancestor || self.shape(ty).base.is_some_and(|base| self.is_a(base, ancestor))
    }

    /// The type whose members a profile's line for an element goes on to constrain.
    pub fn narrowed_type(&self, element: &Element, line: &Line) -> TypeId {
        let named = line.all("type").filter_map(|fact| self.type_named(fact.split(' ').next()?));
        match (&element.constraints.types[..], &named.collect::<Vec<_>>()[..]) {
            ([only], &[named]) if self.is_resource(only.ty) => named,
            ([only], _) => only.ty,
            (_, &[named]) => named,
            _ => self.type_named("Element").expect("R4 defines Element"),
        }
    }

    #[inline]
    pub fn profile(&self, id: ProfileId) -> &Profile {
        self.profiles.entry(id).compiled.get_or_init(|| Box::new(profile::compile(self, id)))
    }

    pub fn code_system(&self, url: &str) -> Option<&CodeSystem> {
        let entry = self.code_systems.entry(self.code_systems.latest(url)?);
        Some(entry.compiled.get_or_init(|| Box::new(CodeSystem::new(entry.block()))))
    }

    pub fn value_set(&self, id: u32) -> &ValueSet {
        self.value_sets.entry(id).compiled.get_or_init(|| Box::new(ValueSet::new(self, id)))
    }

    pub fn questionnaire(&self, canonical: &str) -> Option<Node<'_>> {
        let url = table::unversioned(canonical);
        let all = self.questionnaires.iter().rev().map(Document::root);
        let mut named = all.filter(|questionnaire| questionnaire.str("url") == Some(url));
        let version = canonical.split_once('|').map(|(_, version)| version);
        named.clone().find(|found| found.str("version") == version).or_else(|| named.next())
    }
}
