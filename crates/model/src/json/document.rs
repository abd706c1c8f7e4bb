use std::fmt;

use bytes::Bytes;
use bytestring::ByteString;

use super::{JsonError, Kind, Node, Position, decode::decode, parser};

/// A range of the source text, or of the buffer of unescaped strings.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// One value. Values lie in document order, so a container's children follow it directly.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub kind: Kind,
    pub key_is_unescaped: bool,
    pub text_is_unescaped: bool,
    pub key: Span,
    pub source: Span,
    /// A string's content. A container keeps its number of children in `end`.
    pub text: Span,
    /// The index after this value's last descendant.
    pub next: u32,
}

/// Parsed JSON that keeps its source: numbers keep their digits and members their order.
#[derive(Clone)]
pub struct Document {
    pub(super) text: ByteString,
    pub(super) unescaped: String,
    pub(super) slots: Vec<Slot>,
}

impl Document {
    /// Parses UTF-8 (with or without a byte order mark) or UTF-16. Refuses duplicate members.
    pub fn parse(bytes: impl Into<Bytes>) -> Result<Self, JsonError> {
        parser::parse(decode(bytes.into())?)
    }

    pub fn root(&self) -> Node<'_> {
        Node::new(self, 0)
    }

    /// The value with this [`Node::index`].
    pub fn node(&self, index: usize) -> Option<Node<'_>> {
        (index < self.slots.len()).then(|| Node::new(self, index as u32))
    }

    /// The number of values, for tables that are indexed by [`Node::index`].
    pub fn node_count(&self) -> usize {
        self.slots.len()
    }

    /// The source as UTF-8, without a byte order mark.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// [`text`](Self::text), shared and not copied.
    pub fn bytes(&self) -> Bytes {
        self.text.as_bytes().clone()
    }

    /// The line and column of a byte offset. Takes time in proportion to the offset.
    pub fn position(&self, offset: usize) -> Position {
        Position::of(self.text.as_bytes(), offset)
    }

    #[inline]
    pub(super) fn slice(&self, span: Span, is_unescaped: bool) -> &str {
        if is_unescaped { &self.unescaped[span.range()] } else { &self.text[span.range()] }
    }
}

/// Shows no content: a document may hold patient data.
impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Document({} bytes)", self.text.len())
    }
}
