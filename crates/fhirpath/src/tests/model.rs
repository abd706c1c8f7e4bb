//! Type models for the tests: a small one written here, and R4's from its package.

use std::collections::HashMap;
use std::path::Path;

use pasgate_model::{Document, Node};

use crate::{Answer, Element, Host, Member, TypeId, Types, Value};

#[derive(Default)]
pub struct Model {
    ids: HashMap<String, TypeId>,
    types: Vec<Type>,
}

struct Type {
    name: String,
    base: Option<TypeId>,
    members: HashMap<String, Member>,
}

impl Model {
    /// The id of a type, or of a backbone element given by its path.
    fn id(&mut self, path: &str) -> TypeId {
        *self.ids.entry(path.to_owned()).or_insert_with(|| {
            let name = if path.contains('.') { "BackboneElement" } else { path }.to_owned();
            self.types.push(Type { name, base: None, members: HashMap::new() });
            TypeId(self.types.len() as u32 - 1)
        })
    }

    fn derive(&mut self, path: &str, base: &str) {
        let (id, base) = (self.id(path), self.id(base));
        self.types[id.0 as usize].base = Some(base);
    }

    fn add(&mut self, path: &str, type_name: &str) {
        let Some((parent, name)) = path.rsplit_once('.') else { return };
        let (parent, id) = (self.id(parent), self.id(type_name));
        let (key, member) = match name.strip_suffix("[x]") {
            Some(name) => {
                let (initial, rest) = type_name.split_at(1);
                (format!("{name}{}{rest}", initial.to_uppercase()), Member::choice(id, name.len()))
            }
            None => (name.to_owned(), Member::plain(id)),
        };
        self.types[parent.0 as usize].members.insert(key, member);
    }

    /// Just enough for the documents of these tests.
    pub fn small() -> Self {
        let mut model = Self::default();
        let bases = "code:string string:Element date:Element dateTime:Element uri:Element \
            Age:Quantity Quantity:Element Period:Element Extension:Element Reference:Element \
            Claim:Resource Patient:Resource Bundle:Resource";
        let members = "Element.extension:Extension Extension.url:uri Extension.value[x]:string \
            Extension.value[x]:code Extension.value[x]:Age Extension.value[x]:decimal \
            Resource.id:string Resource.extension:Extension \
            Resource.contained:Resource Claim.status:code Claim.created:dateTime \
            Claim.billablePeriod:Period Claim.patient:Reference Claim.item:Claim.item \
            Claim.item.sequence:integer Claim.item.quantity:Quantity Claim.item.factor:decimal \
            Claim.item.serviced[x]:date Claim.item.serviced[x]:Period Claim.item.note:string \
            Period.start:dateTime Period.end:dateTime Quantity.value:decimal Quantity.code:code \
            Reference.reference:string Patient.active:boolean Patient.birthDate:date";
        let pairs = |text: &'static str| text.split_whitespace().filter_map(|p| p.split_once(':'));
        pairs(bases).for_each(|(name, base)| model.derive(name, base));
        pairs(members).for_each(|(path, type_name)| model.add(path, type_name));
        model
    }

    pub fn r4(shared: &Path) -> Self {
        let mut model = Self::default();
        for definition in structure_definitions(shared, "r4.core-4.0.1") {
            let root = definition.root();
            if root.str("derivation") == Some("constraint") {
                continue;
            }
            let base = root.str("baseDefinition").and_then(|url| url.rsplit('/').next());
            if let Some((name, base)) = root.str("type").zip(base) {
                model.derive(name, base);
            }
            let elements = root.get("snapshot").into_iter().flat_map(|s| s.list("element"));
            elements.for_each(|element| model.add_element(element));
            if let (Some("resource"), Some(name)) = (root.str("kind"), root.str("type")) {
                model.add(&format!("{name}.id"), "id");
            }
        }
        model
    }

    fn add_element(&mut self, element: Node<'_>) {
        let path = element.str("path").unwrap_or_default();
        if let Some(reference) = element.str("contentReference") {
            self.add(path, reference.trim_start_matches('#'));
        }
        for code in element.list("type").filter_map(|of| of.str("code")) {
            match code {
                "BackboneElement" | "Element" => {
                    self.derive(path, code);
                    self.add(path, path);
                }
                _ if code.starts_with("http") => self.add(path, "string"),
                _ => self.add(path, code),
            }
        }
    }
}

pub fn structure_definitions(
    shared: &Path,
    package: &str,
) -> impl Iterator<Item = Document> + use<> {
    let files = pasgate_testkit::package_files(shared, package, "package").into_iter();
    let definitions = files.filter(|(name, _)| name.starts_with("StructureDefinition"));
    definitions.map(|(_, content)| Document::parse(content).expect("a definition is JSON"))
}

impl Types for Model {
    fn member(&self, parent: TypeId, key: &str) -> Option<Member> {
        let mut line = std::iter::successors(Some(parent), |id| self.base(*id));
        line.find_map(|id| self.types[id.0 as usize].members.get(key).copied())
    }

    fn named(&self, name: &str) -> Option<TypeId> {
        self.ids.get(name).copied()
    }

    fn name(&self, id: TypeId) -> &str {
        &self.types[id.0 as usize].name
    }

    fn base(&self, id: TypeId) -> Option<TypeId> {
        self.types[id.0 as usize].base
    }
}

impl<'a> Host<'a> for Model {
    /// Knows contained resources only.
    fn resolve(&self, reference: &str, from: Option<Element<'a>>) -> Answer<Option<Element<'a>>> {
        let Some((id, from)) = reference.strip_prefix('#').zip(from) else {
            return Answer::Unknown;
        };
        let mut contained = from.node().document().root().list("contained");
        let target = contained.find(|resource| resource.str("id") == Some(id));
        Answer::Known(target.map(|node| Element::new(node, None)))
    }

    /// Knows the base definitions only.
    fn conforms_to(&self, element: Element<'a>, profile: &str) -> Answer<bool> {
        let name = profile.strip_prefix("http://hl7.org/fhir/StructureDefinition/");
        let wanted = name.and_then(|name| self.named(name));
        wanted.map_or(Answer::Unknown, |id| Answer::Known(element.type_id() == Some(id)))
    }

    fn member_of(&self, value: &Value<'a>, value_set: &str) -> Answer<bool> {
        match value_set {
            "urn:example:open" => Answer::Known(matches!(value.as_str(), Some("active" | "draft"))),
            _ => Answer::Unknown,
        }
    }

    fn variable(&self, name: &str) -> Option<Vec<Value<'a>>> {
        (name == "limits").then(|| vec![Value::Integer(1), Value::Integer(12)])
    }
}
