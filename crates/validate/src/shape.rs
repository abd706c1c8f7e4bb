//! The types of R4, compiled for looking up JSON members.

use foldhash::HashMap;

use crate::catalog::Catalog;
use crate::constraints::{Constraints, TypeRule};
use crate::invariants::Invariant;
use crate::primitive::Primitive;
use crate::table::{Block, Line};

/// A type of R4, or one of its backbone elements.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TypeId(pub u32);

impl TypeId {
    /// Stands for a value that is malformed or has no definition.
    pub const NONE: Self = Self(u32::MAX);

    pub fn of(core: usize, part: usize) -> Self {
        Self((core << 8 | part) as u32)
    }

    pub fn core(self) -> usize {
        self.0 as usize >> 8
    }

    pub fn part(self) -> usize {
        self.0 as usize & 0xff
    }
}

pub(crate) struct CoreType {
    pub name: Box<str>,
    pub is_resource: bool,
    pub is_abstract: bool,
    pub primitive: Option<Primitive>,
}

impl CoreType {
    pub fn new(head: &Line) -> Self {
        let name = head.get("type").unwrap_or_default();
        Self {
            name: name.into(),
            is_resource: head.has("resource"),
            is_abstract: head.has("abstract"),
            primitive: head.has("primitive").then(|| Primitive::named(name)),
        }
    }
}

/// Types that have rules which no definition states.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Special {
    None,
    Attachment,
    CodeableConcept,
    Coding,
    Extension,
    Identifier,
    Meta,
    Quantity,
    Reference,
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Primitive(Primitive),
    Complex,
    Resource,
}

/// What one JSON member name stands for.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub element: u8,
    /// The position of its type among those of the element.
    pub choice: u8,
    pub ty: TypeId,
    pub form: Form,
    pub repeats: bool,
    /// The element has a binding, an invariant or a profile.
    pub is_constrained: bool,
}

pub(crate) struct Element {
    /// Without `[x]`.
    pub name: Box<str>,
    pub is_choice: bool,
    pub constraints: Constraints,
    pub facts: Line,
}

pub(crate) struct Shape {
    /// The name of the type, or the path of the backbone element.
    pub path: Box<str>,
    pub base: Option<TypeId>,
    pub special: Special,
    /// A kind of resource that is known by a canonical URL.
    pub is_canonical: bool,
    /// Inherited elements come first, so that they have one position in all types.
    pub elements: Vec<Element>,
    pub members: HashMap<Box<str>, Member>,
    /// One bit for each element that must be present.
    pub required: u64,
    pub invariants: Vec<Invariant>,
    pub facts: Line,
}

impl Shape {
    pub fn element(&self, name: &str) -> Option<(u8, &Element)> {
        let name = name.strip_suffix("[x]").unwrap_or(name);
        let at = self.elements.iter().position(|element| &*element.name == name)?;
        Some((at as u8, &self.elements[at]))
    }

    fn new(catalog: &Catalog, line: &Line, base: Option<&str>) -> Self {
        let special = match line.name.as_str() {
            "Attachment" => Special::Attachment,
            "CodeableConcept" => Special::CodeableConcept,
            "Coding" => Special::Coding,
            "Extension" => Special::Extension,
            "Identifier" => Special::Identifier,
            "Meta" => Special::Meta,
            "Reference" => Special::Reference,
            name if name == "Quantity" || base == Some("Quantity") => Special::Quantity,
            _ => Special::None,
        };
        Self {
            path: line.name.as_str().into(),
            base: base.and_then(|name| catalog.type_named(name)),
            special,
            is_canonical: false,
            elements: Vec::new(),
            members: HashMap::default(),
            required: 0,
            invariants: Invariant::all_of(line, ""),
            facts: line.clone(),
        }
    }

    fn add(&mut self, catalog: &Catalog, step: &str, line: Line, backbone: Option<TypeId>) {
        let mut constraints = Constraints::new(catalog, &line, "");
        if let Some(ty) = backbone {
            constraints.types = vec![TypeRule::plain(ty)];
            constraints.invariants.clear();
        }
        let name = step.strip_suffix("[x]").unwrap_or(step);
        let (is_choice, repeats) = (name != step, !matches!(line.get("max"), Some("0" | "1")));
        let element = self.elements.len() as u8;
        for (choice, rule) in constraints.types.iter().enumerate() {
            let core = catalog.core_type(rule.ty);
            let form = match core.primitive {
                _ if backbone.is_some() => Form::Complex,
                Some(_) if name == "id" && !line.has("attribute") => Form::Primitive(Primitive::Id),
                Some(primitive) => Form::Primitive(primitive),
                None if core.is_resource => Form::Resource,
                None => Form::Complex,
            };
            let is_constrained = !constraints.bindings.is_empty()
                || !constraints.invariants.is_empty()
                || !rule.profiles.is_empty()
                || !rule.targets.is_empty();
            let choice = choice as u8;
            let member = Member { element, choice, ty: rule.ty, form, repeats, is_constrained };
            let key = if is_choice { choice_key(name, &core.name) } else { name.to_owned() };
            self.members.insert(key.into(), member);
        }
        self.required |= u64::from(line.number("min").is_some_and(|min| min > 0)) << element;
        let name = name.into();
        self.elements.push(Element { name, is_choice, constraints, facts: line });
    }
}

/// The JSON name of one type of a choice element, as `valueString`.
pub(crate) fn choice_key(name: &str, type_name: &str) -> String {
    let (first, rest) = type_name.split_at(1);
    format!("{name}{}{rest}", first.to_ascii_uppercase())
}

/// The shape of a type, and after it those of its backbone elements.
pub(crate) fn compile(catalog: &Catalog, core: usize, block: Block) -> Vec<Shape> {
    let backbone = |line: &Line| matches!(line.get("type"), Some("BackboneElement" | "Element"));
    let mut lines = block.lines.into_iter();
    let root = Shape::new(catalog, &lines.next().unwrap_or_default(), block.head.get("base"));
    let lines: Vec<_> = lines.collect();
    let parts = lines.iter().filter(|line| backbone(line));
    let parts = parts.map(|line| Shape::new(catalog, line, line.get("type")));
    let mut shapes: Vec<_> = [root].into_iter().chain(parts).collect();
    for line in lines {
        let name = line.name.clone();
        let find = |path: &str| shapes.iter().position(|shape| &*shape.path == path);
        let Some((parent, step)) = name.rsplit_once('.') else { continue };
        // A primitive's value is the JSON value itself, not a member.
        let is_value = block.head.has("primitive") && step == "value";
        if let Some(parent) = find(parent).filter(|_| !is_value) {
            let part = find(line.get("like").unwrap_or(&name)).map(|part| TypeId::of(core, part));
            shapes[parent].add(catalog, step, line, part);
        }
    }
    shapes[0].is_canonical =
        ["url", "publisher"].iter().all(|name| shapes[0].members.contains_key(*name));
    shapes
}
