use std::borrow::Cow;
use std::fmt;

use super::{Document, JsonError, Kind, Node};

/// JSON to be written. It can hold parts of a [`Document`], which are written as they were sent.
///
/// FHIR forbids empty strings, arrays and objects, so [`set`](Json::set), [`push`](Json::push)
/// and the [`json!`](crate::json!) macro leave them out, along with `None`.
#[derive(Clone, Default)]
pub enum Json<'a> {
    #[default]
    Absent,
    Bool(bool),
    /// The digits of a JSON number.
    Number(Cow<'a, str>),
    String(Cow<'a, str>),
    Array(Vec<Json<'a>>),
    Object(Vec<(Cow<'a, str>, Json<'a>)>),
    Sent(Node<'a>),
}

impl<'a> Json<'a> {
    /// A number with exactly these digits; absent if they are not a JSON number.
    pub fn decimal(digits: &str) -> Self {
        let parsed = Document::parse(digits.to_owned()).ok();
        let number = parsed.as_ref().and_then(|document| document.root().as_number());
        number.map_or(Self::Absent, |digits| Self::Number(digits.to_owned().into()))
    }

    pub fn is_absent(&self) -> bool {
        match self {
            Self::Absent => true,
            Self::String(text) => text.is_empty(),
            Self::Array(items) => items.iter().all(Self::is_absent),
            Self::Object(members) => members.iter().all(|(_, value)| value.is_absent()),
            Self::Bool(_) | Self::Number(_) | Self::Sent(_) => false,
        }
    }

    /// Sets a member, or removes it if the value is absent.
    pub fn set(&mut self, key: impl Into<Cow<'a, str>>, value: impl Into<Json<'a>>) {
        let (key, value) = (key.into(), value.into());
        let members = self.members_mut();
        match (members.iter().position(|(name, _)| *name == key), value.is_absent()) {
            (Some(at), true) => drop(members.remove(at)),
            (Some(at), false) => members[at].1 = value,
            (None, true) => {}
            (None, false) => members.push((key, value)),
        }
    }

    /// [`set`](Self::set), by value.
    #[must_use]
    pub fn with(mut self, key: impl Into<Cow<'a, str>>, value: impl Into<Json<'a>>) -> Self {
        self.set(key, value);
        self
    }

    /// Appends to an array, unless the item is absent.
    pub fn push(&mut self, item: impl Into<Json<'a>>) {
        let item = item.into();
        if !item.is_absent() {
            self.items_mut().push(item);
        }
    }

    /// A member to change. It is created, absent, if there is none.
    pub fn member(&mut self, key: &'a str) -> &mut Json<'a> {
        let members = self.members_mut();
        let at = members.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
            members.push((key.into(), Self::Absent));
            members.len() - 1
        });
        &mut members[at].1
    }

    /// The members to change. A value that is no object becomes an empty one.
    pub fn members_mut(&mut self) -> &mut Vec<(Cow<'a, str>, Json<'a>)> {
        match self {
            Self::Object(members) => return members,
            Self::Sent(node) if node.kind() == Kind::Object => {
                let members = node.children().map(|child| (child.key().into(), Self::Sent(child)));
                *self = Self::Object(members.collect());
            }
            _ => *self = Self::Object(Vec::new()),
        }
        self.members_mut()
    }

    /// The items to change. A value that is no array becomes an empty one.
    pub fn items_mut(&mut self) -> &mut Vec<Json<'a>> {
        match self {
            Self::Array(items) => return items,
            Self::Sent(node) if node.kind() == Kind::Array => {
                *self = Self::Array(node.children().map(Self::Sent).collect());
            }
            _ => *self = Self::Array(Vec::new()),
        }
        self.items_mut()
    }

    /// Writes and parses, to read what was built. Fails only beyond the parser's limits.
    pub fn to_document(&self) -> Result<Document, JsonError> {
        Document::parse(self.to_vec())
    }
}

/// Shows no content: a value may be patient data.
impl fmt::Debug for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Json(..)")
    }
}

impl<'a> From<Node<'a>> for Json<'a> {
    fn from(node: Node<'a>) -> Self {
        Self::Sent(node)
    }
}

impl<'a> From<&'a str> for Json<'a> {
    fn from(text: &'a str) -> Self {
        Self::String(text.into())
    }
}

impl<'a> From<&'a String> for Json<'a> {
    fn from(text: &'a String) -> Self {
        Self::String(text.into())
    }
}

impl<'a> From<Cow<'a, str>> for Json<'a> {
    fn from(text: Cow<'a, str>) -> Self {
        Self::String(text)
    }
}

impl From<String> for Json<'_> {
    fn from(text: String) -> Self {
        Self::String(text.into())
    }
}

impl From<bool> for Json<'_> {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Json<'_> {
            fn from(number: $integer) -> Self {
                Self::Number(number.to_string().into())
            }
        }
    )*};
}

from_integers!(i32, i64, u32, u64, usize);

impl<'a, T: Into<Json<'a>>> From<Option<T>> for Json<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Absent, Into::into)
    }
}

impl<'a, T: Into<Json<'a>>> From<Vec<T>> for Json<'a> {
    fn from(items: Vec<T>) -> Self {
        items.into_iter().collect()
    }
}

impl<'a, T: Into<Json<'a>>> FromIterator<T> for Json<'a> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::Array(items.into_iter().map(Into::into).filter(|item| !item.is_absent()).collect())
    }
}

/// Builds a [`Json`] value. In an array, `..items` adds every item of an iterator.
#[macro_export]
macro_rules! json {
    ({ $($members:tt)* }) => {{
        let mut object = $crate::Json::Object(Vec::with_capacity(4));
        $crate::json!(@members object $($members)*);
        object
    }};
    ([ $($items:tt)* ]) => {{
        let mut array = $crate::Json::Array(Vec::new());
        $crate::json!(@items array $($items)*);
        array
    }};
    (@members $object:ident) => {};
    (@members $object:ident $key:literal : { $($inner:tt)* } $(, $($rest:tt)*)?) => {
        $object.set($key, $crate::json!({ $($inner)* }));
        $crate::json!(@members $object $($($rest)*)?);
    };
    (@members $object:ident $key:literal : [ $($inner:tt)* ] $(, $($rest:tt)*)?) => {
        $object.set($key, $crate::json!([ $($inner)* ]));
        $crate::json!(@members $object $($($rest)*)?);
    };
    (@members $object:ident $key:literal : $value:expr $(, $($rest:tt)*)?) => {
        $object.set($key, $value);
        $crate::json!(@members $object $($($rest)*)?);
    };
    (@items $array:ident) => {};
    (@items $array:ident { $($inner:tt)* } $(, $($rest:tt)*)?) => {
        $array.push($crate::json!({ $($inner)* }));
        $crate::json!(@items $array $($($rest)*)?);
    };
    (@items $array:ident .. $items:expr $(, $($rest:tt)*)?) => {
        for item in $items {
            $array.push(item);
        }
        $crate::json!(@items $array $($($rest)*)?);
    };
    (@items $array:ident $value:expr $(, $($rest:tt)*)?) => {
        $array.push($value);
        $crate::json!(@items $array $($($rest)*)?);
    };
}
