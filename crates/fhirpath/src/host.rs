//! What the caller supplies: the type model, and answers that need more than one document.

use crate::syntax::Call;
use crate::{Element, Error, ErrorKind, Value};

/// A type or a backbone element, numbered by the host.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct TypeId(pub u32);

/// What a JSON member means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Member {
    pub(crate) type_id: TypeId,
    pub(crate) choice_name_length: Option<usize>,
}

impl Member {
    pub fn plain(type_id: TypeId) -> Self {
        Self { type_id, choice_name_length: None }
    }

    /// One form of a choice element. For `valueQuantity`, `name_length` is that of `value`.
    pub fn choice(type_id: TypeId, name_length: usize) -> Self {
        Self { type_id, choice_name_length: Some(name_length) }
    }
}

/// The FHIR type model.
pub trait Types {
    /// The meaning of a JSON member (named without an underscore), inherited ones included.
    fn member(&self, parent: TypeId, key: &str) -> Option<Member>;
    fn named(&self, name: &str) -> Option<TypeId>;
    fn name(&self, id: TypeId) -> &str;
    fn base(&self, id: TypeId) -> Option<TypeId>;
}

/// A host's answer. `Unknown` ends the evaluation with [`ErrorKind::Undecided`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answer<T> {
    Known(T),
    Unknown,
}

impl<T> Answer<T> {
    pub(crate) fn required_by(self, call: &Call) -> Result<T, Error> {
        match self {
            Self::Known(answer) => Ok(answer),
            Self::Unknown => {
                let message = format!("{}() cannot be decided", call.name);
                Err(Error::new(ErrorKind::Undecided, message).at(call.at))
            }
        }
    }
}

/// The functions and variables that FHIR adds to FHIRPath. By default nothing is known.
pub trait Host<'a>: Types {
    /// The target of a reference. `from` is the element that holds it, unless it was computed.
    fn resolve(&self, _reference: &str, _from: Option<Element<'a>>) -> Answer<Option<Element<'a>>> {
        Answer::Unknown
    }

    fn conforms_to(&self, _element: Element<'a>, _profile: &str) -> Answer<bool> {
        Answer::Unknown
    }

    fn member_of(&self, _value: &Value<'a>, _value_set: &str) -> Answer<bool> {
        Answer::Unknown
    }

    fn html_checks(&self, _xhtml: &str) -> Answer<bool> {
        Answer::Unknown
    }

    /// The value of `%name`.
    fn variable(&self, _name: &str) -> Option<Vec<Value<'a>>> {
        None
    }
}

/// A host without a type model: members are found by their JSON names, and dates are strings.
#[derive(Debug, Clone, Copy)]
pub struct Untyped;

impl Types for Untyped {
    fn member(&self, _: TypeId, _: &str) -> Option<Member> {
        None
    }

    fn named(&self, _: &str) -> Option<TypeId> {
        None
    }

    fn name(&self, _: TypeId) -> &str {
        ""
    }

    fn base(&self, _: TypeId) -> Option<TypeId> {
        None
    }
}

impl Host<'_> for Untyped {}
