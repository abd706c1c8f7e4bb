use std::borrow::Cow;
use std::fmt;

use rust_decimal::Decimal;

use crate::{Element, Quantity, Temporal};

/// One item of a FHIRPath collection.
#[derive(Clone)]
#[non_exhaustive]
pub enum Value<'a> {
    Element(Element<'a>),
    Boolean(bool),
    Integer(i32),
    Decimal(Decimal),
    String(Cow<'a, str>),
    /// A Date, DateTime or Time.
    Temporal(Temporal),
    Quantity(Box<Quantity>),
    /// The result of `type()`.
    Type(Box<TypeName>),
}

/// A type's name, with or without its namespace.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TypeName {
    pub(crate) namespace: Option<Namespace>,
    pub(crate) name: Box<str>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Namespace {
    Fhir,
    System,
}

impl Namespace {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fhir => "FHIR",
            Self::System => "System",
        }
    }
}

impl<'a> Value<'a> {
    #[inline]
    pub fn as_element(&self) -> Option<Element<'a>> {
        match self {
            Self::Element(element) => Some(*element),
            _ => None,
        }
    }

    /// The text of a String, or of an element that is a JSON string.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Element(element) => element.node().as_str(),
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    /// A Boolean, or the value of an element that is a JSON boolean.
    #[inline]
    pub fn as_bool(&self) -> Option<bool> {
        match self {
            Self::Element(element) => element.node().as_bool(),
            Self::Boolean(flag) => Some(*flag),
            _ => None,
        }
    }

    /// Like [`as_str`](Self::as_str), but outliving this value, and copying only if it must.
    pub(crate) fn to_text(&self) -> Option<Cow<'a, str>> {
        match self {
            Self::Element(element) => element.node().as_str().map(Cow::Borrowed),
            Self::String(text) => Some(text.clone()),
            _ => None,
        }
    }

    /// Whether this is a primitive element that has only an id or extensions.
    #[inline]
    pub(crate) fn lacks_value(&self) -> bool {
        matches!(self, Self::Element(element) if element.value().is_none())
    }

    /// The name of the System type; `None` for elements.
    pub(crate) fn system_type(&self) -> Option<&'static str> {
        Some(match self {
            Self::Element(_) => return None,
            Self::Boolean(_) => "Boolean",
            Self::Integer(_) => "Integer",
            Self::Decimal(_) => "Decimal",
            Self::String(_) => "String",
            Self::Temporal(temporal) => temporal.type_name(),
            Self::Quantity(_) => "Quantity",
            Self::Type(_) => "TypeInfo",
        })
    }
}

impl From<Quantity> for Value<'_> {
    fn from(quantity: Quantity) -> Self {
        Self::Quantity(Box::new(quantity))
    }
}

/// The text that `toString()` gives; for an element without a primitive value, its JSON.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Element(element) => f.write_str(self.as_str().unwrap_or(element.node().raw())),
            Self::Boolean(flag) => flag.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Decimal(number) => write!(f, "{number}"),
            Self::String(text) => f.write_str(text),
            Self::Temporal(temporal) => temporal.fmt(f),
            Self::Quantity(quantity) => quantity.fmt(f),
            Self::Type(name) => name.fmt(f),
        }
    }
}

impl fmt::Display for TypeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(namespace) = self.namespace {
            write!(f, "{}.", namespace.name())?;
        }
        f.write_str(&self.name)
    }
}

/// Shows no content: a value may be patient data.
impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}(..)", self.system_type().unwrap_or("Element"))
    }
}
