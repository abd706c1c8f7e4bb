//! Words for JSON that does not have the shape of its type.

use pasgate_model::{Kind, Node, Severity};

use super::Walker;
use crate::findings::{JSON, MISSING, Quoted, TYPE, UNKNOWN, one_of};
use crate::shape::{Element, Form, Member, Shape, choice_key};

impl<'a> Walker<'a> {
    #[cold]
    pub(super) fn report_array(&mut self, member: Node<'a>, known: &Member) {
        let advice = match (member.kind(), known.repeats) {
            (Kind::Null, _) => return,
            (Kind::Array, true) => {
                "an empty array is not allowed: add an item or leave the member out"
            }
            (_, true) => "this element repeats, so it must be an array: put the value in [ ]",
            (_, false) => {
                "this element does not repeat, so it must not be an array: give one \
                 value without [ ]"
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
    pub(super) fn report_missing(&mut self, object: Node<'a>, shape: &Shape, present: u64) {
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
    pub(super) fn report_unknown(&mut self, member: Node<'a>, shape: &Shape) {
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

/// Whether two names differ in case, or in at most two neighbouring characters.
fn is_near(known: &str, written: &str) -> bool {
    let same = |(a, b): &(u8, u8)| a.eq_ignore_ascii_case(b);
    let head = known.bytes().zip(written.bytes()).take_while(same).count();
    let tail = known.bytes().rev().zip(written.bytes().rev()).take_while(same).count();
    known.len() > 3
        && known.len().abs_diff(written.len()) <= 2
        && head + tail + 2 >= known.len().max(written.len())
}
