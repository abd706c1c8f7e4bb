//! JSON shape, cardinality and primitive formats.

use pasgate_model::{Kind, Node, Severity};

use super::{Trail, Walker, check_target};
use crate::conform::Demand;
use crate::findings::{
    EMPTY, FORMAT, JSON, MISSING, Quoted, TOO_MANY, TYPE, UNKNOWN, one_of, text_of,
};
use crate::primitive::{self, Primitive};
use crate::run::Item;
use crate::shape::{Element, Form, Member, Shape, Special, choice_key};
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

    fn constrain(&mut self, item: Item<'a>, known: &Member, element: &'a Element) {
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

    /// Deals with a member that names no element. Gives the element of a `_name` that stands alone.
    fn companion(
        &mut self,
        object: Node<'a>,
        member: Node<'a>,
        shape: &'a Shape,
        parent: &Trail<'_, 'a>,
    ) -> Option<&'a Member> {
        let name = member.key().strip_prefix('_');
        let known = name.and_then(|name| shape.members.get(name)).filter(|known| {
            let is_attribute = shape.elements[usize::from(known.element)].facts.has("attribute");
            matches!(known.form, Form::Primitive(primitive) if primitive != Primitive::Xhtml)
                && !is_attribute
        });
        let Some((name, known)) = name.zip(known) else {
            if member.key() != "resourceType" || parent.parent.is_some() {
                self.report_unknown(member, shape);
            }
            return None;
        };
        let twin = object.get(name);
        if (member.kind() == Kind::Array) != known.repeats || member.items().len() == 0 {
            self.report_array(member, known);
        } else if twin.is_some_and(|twin| twin.items().len() < member.items().len()) {
            self.out.warning(
                member,
                JSON,
                format_args!("_{name} has more items than {name}: pad {name} with null"),
            );
        }
        twin.filter(|twin| twin.kind() != Kind::Object)
            .into_iter()
            .for_each(|twin| self.run.link(twin, member));
        let mut values = twin.into_iter().flat_map(Node::items);
        for node in member.items() {
            let value = values.next().filter(|value| value.kind() != Kind::Null);
            match node.kind() {
                Kind::Object => self.extended_primitive(value, node, known, shape, parent),
                Kind::Null if known.repeats && value.is_some() => {}
                _ => self.report_kind(node, Kind::Object),
            }
        }
        twin.is_none().then_some(known)
    }

    fn extended_primitive(
        &mut self,
        value: Option<Node<'a>>,
        companion: Node<'a>,
        known: &Member,
        shape: &'a Shape,
        parent: &Trail<'_, 'a>,
    ) {
        let element = &shape.elements[usize::from(known.element)];
        let item = Item { node: value.unwrap_or(companion), object: Some(companion), ty: known.ty };
        self.run.note_mut(companion).ty = known.ty;
        let trail = Trail { item, name: &element.name, parent: Some(parent), definition: None };
        let present = self.members(companion, self.run.catalog.shape(known.ty), &trail);
        if present == 0 || (present == 1 && value.is_none()) {
            self.out.error(
                companion,
                EMPTY,
                format_args!("an element needs a value or an extension: fill it or leave it out"),
            );
        } else if value.is_none() && known.is_constrained {
            self.constrain(item, known, element);
        }
    }

    #[cold]
    fn report_array(&mut self, member: Node<'a>, known: &Member) {
        let advice = match (member.kind(), known.repeats) {
            (Kind::Null, _) => return,
            (Kind::Array, true) => {
                "an empty array is not allowed: add an item or leave the member out"
            }
            (_, true) => "this element repeats, so it must be an array: put the value in [ ]",
            (_, false) => {
                "this element does not repeat, so it must not be an array: give one value without [ ]"
            }
        };
        // HL7's validator lets an empty array of primitives pass.
        let is_harmless = member.kind() == Kind::Array
            && known.repeats
            && matches!(known.form, Form::Primitive(_));
        let severity = if is_harmless { Severity::Warning } else { Severity::Error };
        self.out.add(severity, member, None, JSON, format_args!("{advice}"));
    }

    #[cold]
    pub(super) fn report_kind(&mut self, node: Node<'a>, wanted: Kind) {
        let name = |kind| match kind {
            Kind::Null => "null",
            Kind::Bool => "true or false",
            Kind::Number => "a number",
            Kind::String => "a string",
            Kind::Array => "an array",
            Kind::Object => "an object",
        };
        let advice = match (node.kind(), wanted) {
            (Kind::Null, _) => ": give a value or leave it out",
            (Kind::String, Kind::Bool | Kind::Number) => ": write it without quotes",
            (Kind::Bool | Kind::Number, Kind::String) => ": write it in quotes",
            _ => "",
        };
        self.out.error(
            node,
            JSON,
            format_args!(
                "this must be {} in JSON, not {}{advice}",
                name(wanted),
                name(node.kind())
            ),
        );
    }

    #[cold]
    fn report_missing(&mut self, object: Node<'a>, shape: &Shape, present: u64) {
        let absent = shape
            .elements
            .iter()
            .enumerate()
            .filter(|(at, _)| shape.required & !present & 1 << at != 0);
        for (_, Element { name, facts, .. }) in absent {
            self.out.add(
                Severity::Error,
                object,
                Some(name),
                MISSING,
                format_args!("R4 requires {}: add it", facts.name),
            );
        }
    }

    #[cold]
    fn report_unknown(&mut self, member: Node<'a>, shape: &Shape) {
        let (key, path) = (member.key(), &shape.path);
        let mut choices = shape.elements.iter().filter(|element| element.is_choice);
        let is_typed = |rest: &str| rest.chars().next().is_none_or(char::is_uppercase);
        if let Some(element) =
            choices.find(|element| key.strip_prefix(&*element.name).is_some_and(is_typed))
        {
            let keys = element
                .constraints
                .types
                .iter()
                .map(|rule| choice_key(&element.name, self.run.type_name(rule.ty)));
            let keys = one_of(keys);
            return self.out.error(
                member,
                TYPE,
                format_args!("{path} has no element {}: use {keys}", Quoted(key)),
            );
        }
        let near = shape.members.keys().filter(|known| is_near(known, key)).min();
        let advice = near.map_or("remove it, or put it in an extension".to_owned(), |near| {
            format!("did you mean \"{near}\"?")
        });
        self.out.error(
            member,
            UNKNOWN,
            format_args!("{path} has no element {}: {advice}", Quoted(key)),
        );
    }
}

/// The length of the `_name` array that goes with a member.
#[cold]
fn companions(object: Node<'_>, member: Node<'_>) -> usize {
    let companion = object.get(&format!("_{}", member.key()));
    companion.filter(|_| member.kind() == Kind::Array).map_or(0, |array| array.items().len())
}

/// Whether two names differ in case, or in at most two neighbouring characters.
fn is_near(known: &str, written: &str) -> bool {
    let same = |(a, b): &(u8, u8)| a.eq_ignore_ascii_case(b);
    let head = known.bytes().zip(written.bytes()).take_while(same).count();
    let tail = known.bytes().rev().zip(written.bytes().rev()).take_while(same).count();
    known.len() > 3
        && known.len().abs_diff(written.len()) <= 2
        && head + tail + 2 >= known.len().max(written.len())
}
