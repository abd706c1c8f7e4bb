//! From an element to its children.

use std::collections::HashMap;

use pasgate_model::{Kind, Node};
use smallvec::SmallVec;

use super::{Evaluator, Frame, More, Sink, emit};
use crate::error::Result;
use crate::syntax::{Expr, Op};
use crate::{Element, TypeId, Value};

/// Up to this many members, searching for a companion is cheaper than hashing.
const SMALL_OBJECT: usize = 64;

/// The JSON members `name` and `_name`.
#[derive(Clone, Copy)]
struct Pair<'a> {
    key: &'a str,
    values: Option<Node<'a>>,
    companions: Option<Node<'a>>,
}

#[inline]
fn is_complex(member: Node<'_>) -> bool {
    member.items().next().is_some_and(|item| item.kind() == Kind::Object)
}

impl<'a> Evaluator<'a, '_> {
    /// Finds the members for an element name, which for a choice is the start of the JSON name.
    #[inline]
    fn find(&self, parent: Element<'a>, name: &str) -> Option<Pair<'a>> {
        let (holder, initial) = (parent.holder()?, name.as_bytes().first()?);
        self.owe_for_search(holder);
        let mut found = None;
        for member in holder.children() {
            let written = member.key();
            if !written.as_bytes().first().is_some_and(|first| first == initial || *first == b'_') {
                continue;
            }
            let key = written.strip_prefix('_').unwrap_or(written);
            if !self.means(parent, key, name) {
                continue;
            }
            // Of two forms of one choice, which is invalid, the first counts.
            if found.is_some_and(|pair: Pair<'a>| pair.key != key) {
                continue;
            }
            let pair = found.get_or_insert(Pair { key, values: None, companions: None });
            if key.len() < written.len() {
                pair.companions = Some(member);
            } else {
                pair.values = Some(member);
                if is_complex(member) {
                    break;
                }
            }
        }
        found
    }

    #[inline]
    fn means(&self, parent: Element<'a>, key: &str, name: &str) -> bool {
        match key.as_bytes().get(name.len()) {
            None => key == name,
            Some(next) => {
                let member = || self.scope.host.member(parent.type_id()?, key)?.choice_name_length;
                next.is_ascii_uppercase() && key.starts_with(name) && member() == Some(name.len())
            }
        }
    }

    /// Pairs values and companions item by item, skipping places where both are null.
    #[inline(always)]
    fn elements(
        &self,
        pair: Pair<'a>,
        type_id: Option<TypeId>,
        mut visit: impl FnMut(Element<'a>) -> More,
    ) -> More {
        let mut values = pair.values.map(Node::items);
        let mut companions = pair.companions.map(Node::items);
        loop {
            let value = values.as_mut().and_then(Iterator::next);
            let companion = companions.as_mut().and_then(Iterator::next);
            if value.is_none() && companion.is_none() {
                return Ok(true);
            }
            self.spend(1)?;
            if !Element::primitive(value, companion, type_id).map_or(Ok(true), &mut visit)? {
                return Ok(false);
            }
        }
    }

    #[inline]
    fn emit_pair(&self, parent: Element<'a>, pair: Pair<'a>, sink: Sink<'_, 'a>) -> More {
        let member = parent.type_id().and_then(|id| self.scope.host.member(id, pair.key));
        self.elements(pair, member.map(|member| member.type_id), |element| {
            sink(&self.given(element))
        })
    }

    pub(super) fn member(&self, item: &Value<'a>, name: &str, sink: Sink<'_, 'a>) -> More {
        match item {
            Value::Element(element) if name == "value" && element.has_primitive_value() => {
                emit(self.system_value(item)?, sink)
            }
            Value::Element(element) => match self.find(*element, name) {
                Some(pair) => self.emit_pair(*element, pair, sink),
                None => Ok(true),
            },
            Value::Type(type_name) => {
                let text = match name {
                    "namespace" => type_name.namespace.map(|namespace| namespace.name().into()),
                    "name" => Some(type_name.name.to_string().into()),
                    _ => None,
                };
                emit(text.map(Value::String), sink)
            }
            _ => Ok(true),
        }
    }

    /// A shortcut for the commonest operand, a member of `$this` that is absent or one string.
    /// `None` if `expr` is anything else.
    #[inline]
    pub(super) fn own_string(&self, expr: &Expr, frame: &Frame<'_, 'a>) -> Option<Option<&'a str>> {
        let (Op::Member(input, name), Some(Value::Element(this))) = (&expr.op, frame.this) else {
            return None;
        };
        if !matches!(input.op, Op::This) || this.has_primitive_value() {
            return None;
        }
        match self.find(*this, name) {
            None => Some(None),
            Some(Pair { values: Some(value), companions: None, .. }) => value.as_str().map(Some),
            Some(_) => None,
        }
    }

    /// Whether [`member`](Self::member) would give anything, without asking for types.
    #[inline]
    pub(super) fn has_member(&self, item: &Value<'a>, name: &str) -> Result<bool> {
        match item {
            Value::Element(element) if !element.has_primitive_value() => {
                let Some(pair) = self.find(*element, name) else { return Ok(false) };
                Ok(!self.elements(pair, None, |_| Ok(false))?)
            }
            _ => Ok(!self.member(item, name, &mut |_| Ok(false))?),
        }
    }

    pub(super) fn children(&self, item: &Value<'a>, sink: Sink<'_, 'a>) -> More {
        let Some((parent, holder)) = item.as_element().and_then(|e| Some((e, e.holder()?))) else {
            return Ok(true);
        };
        self.owe_for_search(holder);
        let twins = Twins::of(holder);
        for member in holder.children() {
            let pair = match member.key().strip_prefix('_') {
                None if member.key() == "resourceType" => continue,
                None => {
                    let key = member.key();
                    Pair { key, values: Some(member), companions: twins.get(key, true) }
                }
                Some(key) if twins.get(key, false).is_some() => continue,
                Some(key) => Pair { key, values: None, companions: Some(member) },
            };
            if !self.emit_pair(parent, pair, sink)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// In document order. The stack is explicit, since each level would add to the caller's.
    pub(super) fn descendants(&self, item: &Value<'a>, sink: Sink<'_, 'a>) -> More {
        let mut waiting = SmallVec::<[Element<'a>; 16]>::new();
        let mut current = item.clone();
        loop {
            let earlier = waiting.len();
            self.children(&current, &mut |child| {
                waiting.extend(child.as_element());
                Ok(true)
            })?;
            waiting[earlier..].reverse();
            let Some(next) = waiting.pop() else { return Ok(true) };
            current = Value::Element(next);
            if !sink(&current)? {
                return Ok(false);
            }
        }
    }
}

/// Finds `_name` for `name`, and the reverse, among the members of one object.
enum Twins<'a> {
    None,
    Search(Node<'a>),
    Table(HashMap<(&'a str, bool), Node<'a>>),
}

fn name_and_is_companion(member: Node<'_>) -> (&str, bool) {
    member.key().strip_prefix('_').map_or((member.key(), false), |name| (name, true))
}

impl<'a> Twins<'a> {
    fn of(object: Node<'a>) -> Self {
        if !object.children().any(|member| member.key().starts_with('_')) {
            Self::None
        } else if object.children().len() <= SMALL_OBJECT {
            Self::Search(object)
        } else {
            Self::Table(object.children().map(|m| (name_and_is_companion(m), m)).collect())
        }
    }

    fn get(&self, name: &'a str, is_companion: bool) -> Option<Node<'a>> {
        let wanted = (name, is_companion);
        match self {
            Self::None => None,
            Self::Search(object) => object.children().find(|m| name_and_is_companion(*m) == wanted),
            Self::Table(table) => table.get(&wanted).copied(),
        }
    }
}
