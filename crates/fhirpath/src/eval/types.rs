//! Type tests, and the System value behind an element.

use pasgate_model::{Kind, Node};
use rust_decimal::Decimal;

use super::{BYTES_PER_STEP, Evaluator, Frame, More, Sink};
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::Expr;
use crate::system::{Amount, Form, Temporal, decimal};
use crate::value::Namespace;
use crate::{Element, TypeId, TypeName, Value};

/// Ends the walk up a type model that has a cycle.
const MAX_BASES: usize = 32;
const SYSTEM_TYPES: [&str; 8] =
    ["Boolean", "Integer", "Decimal", "String", "Date", "DateTime", "Time", "Quantity"];

/// An item as operators see it: FHIR primitives and quantities have become System values.
#[derive(Clone, Copy)]
pub(super) enum Plain<'v> {
    /// A primitive without a value.
    Missing,
    Boolean(bool),
    Integer(i32),
    Decimal(Decimal),
    Text(&'v str),
    Temporal(Temporal),
    Quantity(Amount<'v>),
    Complex(Node<'v>),
    Type(&'v TypeName),
}

impl<'v> Plain<'v> {
    pub fn number(self) -> Option<Decimal> {
        match self {
            Self::Integer(number) => Some(number.into()),
            Self::Decimal(number) => Some(number),
            _ => None,
        }
    }

    /// A quantity, or a number as a quantity of unit 1.
    pub fn amount(self) -> Option<Amount<'v>> {
        match self {
            Self::Quantity(amount) => Some(amount),
            _ => Some(Amount { value: self.number()?, unit: "1" }),
        }
    }

    /// For messages.
    pub fn description(self) -> &'static str {
        match self {
            Self::Missing => "a primitive without a value",
            Self::Boolean(_) => "a boolean",
            Self::Integer(_) | Self::Decimal(_) => "a number",
            Self::Text(_) => "a string",
            Self::Temporal(value) if value.is_time() => "a time",
            Self::Temporal(_) => "a date",
            Self::Quantity(_) => "a quantity",
            Self::Complex(_) => "a complex element",
            Self::Type(_) => "a type",
        }
    }
}

impl<'a> Evaluator<'a, '_> {
    /// Gives a resource the type that it names itself.
    #[inline]
    pub(super) fn refined(&self, element: Element<'a>) -> Element<'a> {
        let named = self.open_resource_type(element).and_then(|name| self.scope.host.named(name));
        named.map_or(element, |id| element.with_type(id))
    }

    /// The `resourceType` of an element that has no definite type yet.
    #[inline]
    fn open_resource_type(&self, element: Element<'a>) -> Option<&'a str> {
        let is_open = |id| matches!(self.scope.host.name(id), "Resource" | "DomainResource");
        if element.node().kind() != Kind::Object || !element.type_id().is_none_or(is_open) {
            return None;
        }
        self.owe_for_search(element.node());
        element.node().str("resourceType")
    }

    fn derives(&self, id: Option<TypeId>, name: &str) -> bool {
        let host = self.scope.host;
        std::iter::successors(id, |id| host.base(*id))
            .take(MAX_BASES)
            .any(|id| host.name(id) == name)
    }

    fn type_name_of(&self, element: Element<'a>) -> Option<&str> {
        element.type_id().map(|id| self.scope.host.name(id))
    }

    /// Whether the item is an element of this FHIR type or of one derived from it.
    pub(super) fn is_named(&self, item: &Value<'a>, name: &str) -> bool {
        item.as_element().is_some_and(|element| {
            self.derives(element.type_id(), name) || self.open_resource_type(element) == Some(name)
        })
    }

    pub(super) fn is(&self, item: &Value<'a>, wanted: &TypeName) -> Result<bool> {
        let Value::Element(element) = item else {
            let in_system = wanted.namespace != Some(Namespace::Fhir);
            return Ok(in_system && item.system_type() == Some(&wanted.name));
        };
        if wanted.namespace == Some(Namespace::System) {
            return Ok(false);
        }
        let is_unknown = element.type_id().is_none()
            && self.open_resource_type(*element).is_none()
            && self.scope.host.named(&wanted.name).is_none();
        if is_unknown {
            let message = format!("without a type model, the test for {wanted} cannot be decided");
            return Err(Error::new(ErrorKind::Undecided, message));
        }
        Ok(self.is_named(item, &wanted.name))
    }

    /// A cast does not treat one primitive as another: a `code` is not kept by `ofType(string)`.
    pub(super) fn of_type(
        &self,
        input: &'a Expr,
        wanted: &TypeName,
        at: usize,
        frame: &Frame<'_, 'a>,
        sink: Sink<'_, 'a>,
    ) -> More {
        let is_primitive = wanted.name.starts_with(|c: char| c.is_ascii_lowercase());
        let mut name_is_checked = false;
        self.each(input, frame, &mut |item| {
            let own_name = item.as_element().and_then(|element| self.type_name_of(element));
            let differs = is_primitive && own_name.is_some_and(|name| name != &*wanted.name);
            if !differs && self.is(item, wanted).map_err(|error| error.at(at))? {
                return sink(item);
            }
            if own_name.is_some() && !std::mem::replace(&mut name_is_checked, true) {
                self.require_known(wanted).map_err(|error| error.at(at))?;
            }
            Ok(true)
        })
    }

    fn require_known(&self, name: &TypeName) -> Result<()> {
        if self.scope.host.named(&name.name).is_some() || SYSTEM_TYPES.contains(&&*name.name) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Unsupported, format!("unknown type {name}")))
    }

    pub(super) fn type_of(&self, item: &Value<'a>) -> Result<Value<'a>> {
        let (namespace, name) = match item {
            Value::Element(element) => {
                let name =
                    self.open_resource_type(*element).or_else(|| self.type_name_of(*element));
                (Namespace::Fhir, name)
            }
            _ => (Namespace::System, item.system_type()),
        };
        let name = name.ok_or_else(|| Error::new(ErrorKind::Undecided, "a type is not known"))?;
        self.spend_bytes(name.len())?;
        Ok(Value::Type(Box::new(TypeName { namespace: Some(namespace), name: name.into() })))
    }

    #[inline]
    pub(super) fn plain<'v>(&self, item: &'v Value<'a>) -> Result<Plain<'v>> {
        Ok(match item {
            Value::Element(element) => return self.plain_element(*element),
            Value::Boolean(flag) => Plain::Boolean(*flag),
            Value::Integer(number) => Plain::Integer(*number),
            Value::Decimal(number) => Plain::Decimal(*number),
            Value::String(text) => Plain::Text(text),
            Value::Temporal(value) => Plain::Temporal(*value),
            Value::Quantity(quantity) => Plain::Quantity(quantity.amount()),
            Value::Type(name) => Plain::Type(name),
        })
    }

    fn plain_element(&self, element: Element<'a>) -> Result<Plain<'a>> {
        let Some(node) = element.value() else { return Ok(Plain::Missing) };
        if let Some(text) = node.as_str() {
            return Ok(self.temporal(element, text).map_or(Plain::Text(text), Plain::Temporal));
        }
        Ok(match node.kind() {
            Kind::Bool => Plain::Boolean(node.as_bool() == Some(true)),
            Kind::Number => match node.raw().parse() {
                Ok(whole) if self.type_name_of(element) != Some("decimal") => Plain::Integer(whole),
                _ => Plain::Decimal(self.json_number(node.raw())?),
            },
            Kind::Object if self.is_quantity(element) => {
                self.owe_for_search(node);
                let Some(digits) = node.get("value").and_then(Node::as_number) else {
                    return Ok(Plain::Complex(node));
                };
                let unit = node.str("code").or_else(|| node.str("unit")).unwrap_or("1");
                self.spend_bytes(unit.len())?;
                Plain::Quantity(Amount { value: self.json_number(digits)?, unit })
            }
            Kind::Null => Plain::Missing,
            _ => Plain::Complex(node),
        })
    }

    pub(super) fn is_quantity(&self, element: Element<'a>) -> bool {
        self.derives(element.type_id(), "Quantity")
    }

    fn json_number(&self, digits: &str) -> Result<Decimal> {
        self.spend_bytes(digits.len())?;
        decimal::parse_json(digits).ok_or_else(Error::overflow)
    }

    /// A malformed date stays a string. Most strings are told apart by their first character.
    #[inline]
    fn temporal(&self, element: Element<'a>, text: &str) -> Option<Temporal> {
        text.as_bytes().first().filter(|first| first.is_ascii_digit())?;
        let form = match self.type_name_of(element)? {
            "date" => Form::Date,
            "dateTime" | "instant" => Form::DateTime,
            "time" => Form::Time,
            _ => return None,
        };
        self.owe(text.len() / BYTES_PER_STEP);
        Temporal::parse(text, form)
    }

    /// The System value of a FHIR primitive.
    pub(super) fn system_value(&self, item: &Value<'a>) -> Result<Option<Value<'a>>> {
        Ok(match self.plain(item)? {
            Plain::Boolean(flag) => Some(Value::Boolean(flag)),
            Plain::Integer(number) => Some(Value::Integer(number)),
            Plain::Decimal(number) => Some(Value::Decimal(number)),
            Plain::Text(_) => item.to_text().map(Value::String),
            Plain::Temporal(value) => Some(Value::Temporal(value)),
            Plain::Missing | Plain::Quantity(_) | Plain::Complex(_) | Plain::Type(_) => None,
        })
    }
}
