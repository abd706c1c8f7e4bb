use std::fmt;

use super::Document;
use super::document::Slot;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Null,
    Bool,
    Number,
    String,
    Array,
    Object,
}

/// A value inside a [`Document`]. Equality is identity; see [`Node::same_content`].
#[derive(Clone, Copy)]
pub struct Node<'a> {
    document: &'a Document,
    index: u32,
}

impl<'a> Node<'a> {
    #[inline]
    pub(super) fn new(document: &'a Document, index: u32) -> Self {
        Self { document, index }
    }

    #[inline]
    fn slot(self) -> &'a Slot {
        &self.document.slots[self.index as usize]
    }

    #[inline]
    pub fn document(self) -> &'a Document {
        self.document
    }

    /// This value's number in document order, unique in its document.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.slot().kind
    }

    /// The member name this value stands under; empty for the root and for array items.
    #[inline]
    pub fn key(self) -> &'a str {
        let slot = self.slot();
        self.document.slice(slot.key, slot.key_is_unescaped)
    }

    /// The value exactly as it was written.
    #[inline]
    pub fn raw(self) -> &'a str {
        self.document.slice(self.slot().source, false)
    }

    /// The byte offset of the value in [`Document::text`].
    #[inline]
    pub fn offset(self) -> usize {
        self.slot().source.start as usize
    }

    #[inline]
    pub fn as_str(self) -> Option<&'a str> {
        let slot = self.slot();
        (slot.kind == Kind::String).then(|| self.document.slice(slot.text, slot.text_is_unescaped))
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        (self.kind() == Kind::Bool).then(|| self.raw() == "true")
    }

    /// A number's digits as written.
    #[inline]
    pub fn as_number(self) -> Option<&'a str> {
        (self.kind() == Kind::Number).then(|| self.raw())
    }

    pub fn as_u32(self) -> Option<u32> {
        self.as_number()?.parse().ok()
    }

    pub fn as_f64(self) -> Option<f64> {
        self.as_number()?.parse().ok()
    }

    /// The members of an object or the items of an array; nothing for other values.
    #[inline]
    pub fn children(self) -> Children<'a> {
        let slot = self.slot();
        let left = if matches!(slot.kind, Kind::Array | Kind::Object) { slot.text.end } else { 0 };
        Children { document: self.document, next: self.index + 1, left }
    }

    /// The items of an array; any other value counts as one item.
    #[inline]
    pub fn items(self) -> Children<'a> {
        match self.kind() {
            Kind::Array => self.children(),
            _ => Children { document: self.document, next: self.index, left: 1 },
        }
    }

    /// Every value below this one, in document order.
    pub fn descendants(self) -> impl Iterator<Item = Node<'a>> {
        (self.index + 1..self.slot().next).map(move |index| Node::new(self.document, index))
    }

    /// Whether `other` is this value or lies below it.
    #[inline]
    pub fn contains(self, other: Node<'_>) -> bool {
        std::ptr::eq(self.document, other.document)
            && (self.index..self.slot().next).contains(&other.index)
    }

    /// The member of an object.
    #[inline]
    pub fn get(self, key: &str) -> Option<Node<'a>> {
        if self.kind() != Kind::Object {
            return None;
        }
        self.children()
            .find(|member| member.slot().key.range().len() == key.len() && member.key() == key)
    }

    /// The member of an object, if it is a string.
    #[inline]
    pub fn str(self, key: &str) -> Option<&'a str> {
        self.get(key)?.as_str()
    }

    /// The [`items`](Self::items) of a member; nothing if it is absent.
    #[inline]
    pub fn list(self, key: &str) -> Children<'a> {
        self.get(key).map_or(Children { document: self.document, next: 0, left: 0 }, Node::items)
    }

    /// Follows member names, taking the first item of each array on the way.
    pub fn at(self, path: &[&str]) -> Option<Node<'a>> {
        path.iter().try_fold(self, |node, key| node.list(key).next())
    }

    /// The string at [`at`](Self::at).
    pub fn str_at(self, path: &[&str]) -> Option<&'a str> {
        self.at(path)?.as_str()
    }

    /// Deep equality, ignoring the order of members and the spelling of strings.
    pub fn same_content(self, other: Node<'_>) -> bool {
        if self.kind() != other.kind() || self.children().len() != other.children().len() {
            return false;
        }
        match self.kind() {
            Kind::String => self.as_str() == other.as_str(),
            Kind::Array => self.children().zip(other.children()).all(|(a, b)| a.same_content(b)),
            Kind::Object => self.children().zip(other.children()).all(|(a, b)| {
                let twin = if a.key() == b.key() { Some(b) } else { other.get(a.key()) };
                twin.is_some_and(|twin| a.same_content(twin))
            }),
            Kind::Null | Kind::Bool | Kind::Number => self.raw() == other.raw(),
        }
    }
}

impl PartialEq for Node<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index && std::ptr::eq(self.document, other.document)
    }
}

impl Eq for Node<'_> {}

/// Shows no content: a value may be patient data.
impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at byte {}", self.kind(), self.offset())
    }
}

/// Sibling values, in document order.
#[derive(Clone, Debug)]
pub struct Children<'a> {
    document: &'a Document,
    next: u32,
    left: u32,
}

impl<'a> Iterator for Children<'a> {
    type Item = Node<'a>;

    #[inline]
    fn next(&mut self) -> Option<Node<'a>> {
        self.left = self.left.checked_sub(1)?;
        let node = Node::new(self.document, self.next);
        self.next = node.slot().next;
        Some(node)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left as usize, Some(self.left as usize))
    }
}

impl ExactSizeIterator for Children<'_> {}
