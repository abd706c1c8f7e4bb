//! JSON shape, cardinality and primitive formats.

use pasgate_model::{Kind, Node};

use super::companions::companions;
use super::{Trail, Walker, check_target};
use crate::conform::Demand;
use crate::findings::{EMPTY, FORMAT, Quoted, TOO_MANY, text_of};
use crate::primitive::{self, Primitive};
use crate::run::Item;
use crate::shape::{Element, Form, Member, Shape, Special};
use crate::values;

impl<'a> Walker<'a> {
    /// Walks the members of an object. Gives a bit for each element that is present.
    pub(super) fn members(
        &mut self,
        object: Node<'a>,
        shape: &'a Shape,
        trail: &Trail<'_, 'a>,
    ) -> u64 {
        let mut present = 0;
        if self.out.is_full() {
            return present;
        }
        for member in object.children() {
            let Some(known) = shape.members.get(member.key()) else {
                if let Some(known) = self.companion(object, member, shape, trail) {
                    self.count(member, known, shape, &mut present);
                }
                continue;
            };
            let is_empty = member.items().len() == 0;
            if (member.kind() == Kind::Array) != known.repeats || is_empty {
                self.report_array(member, known);
            }
            if !is_empty {
                self.count(member, known, shape, &mut present);
            }
            let element = &shape.elements[usize::from(known.element)];
            let mut extended = None;
            for (at, node) in member.items().enumerate() {
                // In an array, `null` keeps the place of an item that has only extensions.
                if node.kind() != Kind::Null
                    || at >= *extended.get_or_insert_with(|| companions(object, member))
                {
                    self.value(node, known, element, trail);
                }
            }
        }
        if shape.required & !present != 0 {
            self.report_missing(object, shape, present);
        }
        present
    }

    #[inline]
    fn count(&mut self, member: Node<'a>, known: &Member, shape: &Shape, present: &mut u64) {
        if *present & 1 << known.element != 0 {
            let name = &shape.elements[usize::from(known.element)].name;
            self.out.error(
                member,
                TOO_MANY,
                format_args!(
                    "{}.{name}[x] takes one value of one type: remove the others",
                    shape.path
                ),
            );
        }
        *present |= 1 << known.element;
        self.run.note_mut(member).element = known.element;
    }

    #[inline]
    fn value(
        &mut self,
        node: Node<'a>,
        known: &Member,
        element: &'a Element,
        parent: &Trail<'_, 'a>,
    ) {
        let item = match known.form {
            Form::Primitive(primitive) if node.kind() == primitive.json_kind() => {
                self.run.note_mut(node).ty = known.ty;
                if !self.primitive(node, primitive, known) {
                    return;
                }
                Item { node, object: None, ty: known.ty }
            }
            Form::Complex if node.kind() == Kind::Object => {
                self.run.note_mut(node).ty = known.ty;
                let item = Item { node, object: Some(node), ty: known.ty };
                self.complex(Trail {
                    item,
                    name: &element.name,
                    parent: Some(parent),
                    definition: None,
                });
                item
            }
            Form::Resource => return self.resource(node, Some((&element.name, parent)), None),
            Form::Primitive(primitive) => return self.report_kind(node, primitive.json_kind()),
            Form::Complex => return self.report_kind(node, Kind::Object),
        };
        if known.is_constrained {
            self.constrain(item, known, element);
        }
    }

    pub(super) fn constrain(&mut self, item: Item<'a>, known: &Member, element: &'a Element) {
        values::check(&self.run, item, &element.constraints, "R4", &mut self.out);
        let rule = &element.constraints.types[usize::from(known.choice)];
        self.demands.extend(Demand::of_profiles(&self.run, item, &rule.profiles, &mut self.out));
        self.demands.extend(check_target(
            &self.run,
            item,
            rule,
            &element.facts.name,
            &mut self.out,
        ));
    }

    /// Tells whether the value has the right format.
    #[inline]
    fn primitive(&mut self, node: Node<'a>, primitive: Primitive, known: &Member) -> bool {
        let text = text_of(node);
        if text.is_empty() {
            self.out.error(
                node,
                EMPTY,
                format_args!(
                    "an empty string is not allowed: give a value or leave the member out"
                ),
            );
            return false;
        }
        match (primitive.check(text), primitive) {
            (Ok(()), Primitive::Xhtml) => self.narrative(node, text),
            (Ok(()), Primitive::Canonical) if text.starts_with('#') => {
                self.local_canonical(node, text)
            }
            (Ok(()), Primitive::String) if known.element == 0 => self.element_id(node, text),
            (Ok(()), _) => {}
            (Err(primitive::UUID), Primitive::Uri | Primitive::Canonical) => {
                self.out.defect(
                    node,
                    FORMAT,
                    format_args!("{} is not {}", Quoted(text), primitive::UUID),
                );
            }
            (Err(wanted), _) => {
                self.out.error(node, FORMAT, format_args!("{} is not {wanted}", Quoted(text)));
                return false;
            }
        }
        true
    }

    fn element_id(&mut self, node: Node<'a>, id: &'a str) {
        // A snapshot and a differential give the same ids to their elements.
        let resource = self.run.scopes[self.scope].item.node;
        if !self.element_ids.insert((self.scope, id))
            && !resource.is_resource("StructureDefinition")
        {
            self.out.error(
                node,
                FORMAT,
                format_args!(
                    "another element of this resource has the id {}: make it unique",
                    Quoted(id)
                ),
            );
        }
    }

    fn complex(&mut self, mut trail: Trail<'_, 'a>) {
        let (item, shape) = (trail.item, self.run.catalog.shape(trail.item.ty));
        if shape.special == Special::Extension {
            trail.definition = self.define_extension(&trail);
        }
        let present = self.members(item.node, shape, &trail);
        // The first element of every type is its id.
        if present & !1 == 0 {
            return self.out.error(
                item.node,
                EMPTY,
                format_args!("an element needs content: fill it or leave it out"),
            );
        }
        if shape.special != Special::None {
            self.datatype(&trail, shape.special, present);
        }
        for invariant in &shape.invariants {
            invariant.check(&self.run, item, &mut self.out);
        }
    }
}
