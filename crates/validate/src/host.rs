//! What FHIRPath expressions can ask about types and about the document.

use pasgate_fhirpath::{self as fhirpath, Answer, Element, Member, Types, Value};

use crate::profile::ROOT;
use crate::run::{Item, Run};
use crate::shape::TypeId;
use crate::{conform, values, walk, xhtml};

pub(crate) struct Host<'r, 'a> {
    pub run: &'r Run<'a>,
    pub focus: Item<'a>,
    /// The value of `%extension`.
    pub extension: Option<Item<'a>>,
}

pub(crate) fn element(item: Item<'_>) -> Element<'_> {
    let ty = item.is_well_formed().then_some(fhirpath::TypeId(item.ty.0));
    let extended = item.object.filter(|&object| object != item.node);
    Element::primitive(Some(item.node), extended, ty).unwrap_or(Element::new(item.node, ty))
}

impl<'a> Host<'_, 'a> {
    fn item(&self, element: Element<'a>) -> Option<Item<'a>> {
        let node = Some(element.node()).filter(|&node| self.run.root.contains(node))?;
        let item = self.run.item(node);
        Some(Item { object: element.companion().or(item.object), ..item })
            .filter(|item| item.is_well_formed())
    }
}

fn answer<T>(known: Option<T>) -> Answer<T> {
    known.map_or(Answer::Unknown, Answer::Known)
}

impl Types for Host<'_, '_> {
    fn member(&self, parent: fhirpath::TypeId, key: &str) -> Option<Member> {
        let shape = self.run.catalog.shape(TypeId(parent.0));
        let member = shape.members.get(key)?;
        let (element, ty) =
            (&shape.elements[usize::from(member.element)], fhirpath::TypeId(member.ty.0));
        Some(if element.is_choice {
            Member::choice(ty, element.name.len())
        } else {
            Member::plain(ty)
        })
    }

    fn named(&self, name: &str) -> Option<fhirpath::TypeId> {
        self.run.catalog.type_named(name).map(|ty| fhirpath::TypeId(ty.0))
    }

    fn name(&self, id: fhirpath::TypeId) -> &str {
        let ty = TypeId(id.0);
        self.run.type_name(if ty.part() == 0 {
            ty
        } else {
            self.run.catalog.shape(ty).base.unwrap_or(ty)
        })
    }

    fn base(&self, id: fhirpath::TypeId) -> Option<fhirpath::TypeId> {
        self.run.catalog.shape(TypeId(id.0)).base.map(|ty| fhirpath::TypeId(ty.0))
    }
}

impl<'a> fhirpath::Host<'a> for Host<'_, 'a> {
    fn resolve(&self, reference: &str, from: Option<Element<'a>>) -> Answer<Option<Element<'a>>> {
        let scope = self.run.scope_of(from.map_or(self.focus.node, Element::node));
        let target = scope.and_then(|scope| walk::resolve(self.run, scope, reference).resource());
        Answer::Known(target.map(|target| element(self.run.item(target))))
    }

    fn conforms_to(&self, element: Element<'a>, profile: &str) -> Answer<bool> {
        let catalog = self.run.catalog;
        answer(self.item(element).and_then(|item| match catalog.profiles.find(profile) {
            Some(id) => conform::conforms(self.run, item, id, ROOT),
            None => Some(catalog.is_a(item.ty, catalog.type_at(profile)?)),
        }))
    }

    fn member_of(&self, value: &Value<'a>, value_set: &str) -> Answer<bool> {
        let catalog = self.run.catalog;
        answer(catalog.value_sets.find(value_set).and_then(|id| match value.as_str() {
            Some(code) => catalog.value_set(id).contains(None, code),
            None => {
                values::is_member(self.run, self.item(value.as_element()?)?, catalog.value_set(id))
            }
        }))
    }

    fn html_checks(&self, xhtml: &str) -> Answer<bool> {
        Answer::Known(xhtml::check(xhtml).is_ok())
    }

    fn variable(&self, name: &str) -> Option<Vec<Value<'a>>> {
        self.extension
            .filter(|_| name == "extension")
            .map(|item| vec![Value::Element(element(item))])
    }
}
