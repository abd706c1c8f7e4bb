//! Fixed and pattern values.

use std::fmt;

use pasgate_model::{Document, Kind, Node};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Expected {
    Text(Box<str>),
    /// A number or a boolean, as written.
    Literal(Box<str>),
    List(Vec<Expected>),
    Object(Vec<(Box<str>, Expected)>),
}

impl Expected {
    pub fn parse(json: &str) -> Option<Self> {
        Some(Self::of(Document::parse(json.to_owned()).ok()?.root()))
    }

    pub fn of(node: Node<'_>) -> Self {
        match (node.kind(), node.as_str()) {
            (_, Some(text)) => Self::Text(text.into()),
            (Kind::Array, _) => Self::List(node.children().map(Self::of).collect()),
            (Kind::Object, _) => Self::Object(
                node.children().map(|member| (member.key().into(), Self::of(member))).collect(),
            ),
            _ => Self::Literal(node.raw().into()),
        }
    }

    pub fn scalar(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Literal(text) => Some(text),
            _ => None,
        }
    }

    /// The items of the member of an object.
    pub fn member(&self, key: &str) -> &[Self] {
        let Self::Object(members) = self else { return &[] };
        match members.iter().find(|member| &*member.0 == key) {
            Some((_, Self::List(items))) => items,
            Some((_, one)) => std::slice::from_ref(one),
            None => &[],
        }
    }

    /// Whether the value has all that this has.
    pub fn is_in(&self, node: Node<'_>) -> bool {
        match self {
            Self::Text(text) => node.as_str() == Some(text),
            Self::Literal(text) => node.raw() == &**text,
            Self::List(items) => items.iter().all(|item| node.items().any(|has| item.is_in(has))),
            Self::Object(members) => {
                members.iter().all(|(key, value)| node.get(key).is_some_and(|has| value.is_in(has)))
            }
        }
    }

    /// Whether the value is this and, element ids aside, nothing more.
    pub fn equals(&self, node: Node<'_>) -> bool {
        match self {
            Self::Text(_) | Self::Literal(_) => self.is_in(node),
            Self::List(items) => {
                items.len() == node.items().len()
                    && items.iter().zip(node.items()).all(|(item, has)| item.equals(has))
            }
            Self::Object(members) => {
                let is_wanted = |key: &str| key == "id" || !self.member(key).is_empty();
                node.children().all(|member| is_wanted(member.key()))
                    && members
                        .iter()
                        .all(|(key, value)| node.get(key).is_some_and(|has| value.equals(has)))
            }
        }
    }
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: Vec<String>| parts.join(", ");
        match self {
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Literal(text) => f.write_str(text),
            Self::List(items) => {
                write!(f, "[{}]", joined(items.iter().map(Self::to_string).collect()))
            }
            Self::Object(members) => {
                let members = members.iter().map(|(key, value)| format!("{key:?}: {value}"));
                write!(f, "{{{}}}", joined(members.collect()))
            }
        }
    }
}
