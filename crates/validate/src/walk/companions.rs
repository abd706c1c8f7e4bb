//! The `_name` members that carry a primitive's id and extensions.

use pasgate_model::{Kind, Node};

use super::{Trail, Walker};
use crate::findings::{EMPTY, JSON};
use crate::primitive::Primitive;
use crate::run::Item;
use crate::shape::{Form, Member, Shape};

impl<'a> Walker<'a> {
    /// Deals with a member that names no element. Gives the element of a `_name` that stands alone.
    pub(super) fn companion(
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
}

/// The length of the `_name` array that goes with a member.
#[cold]
pub(super) fn companions(object: Node<'_>, member: Node<'_>) -> usize {
    let companion = object.get(&format!("_{}", member.key()));
    companion.filter(|_| member.kind() == Kind::Array).map_or(0, |array| array.items().len())
}
