use pasgate_model::{Kind, Node};

use crate::TypeId;

/// One FHIR element of a document: an object, or a primitive with its `_name` companion.
#[derive(Debug, Clone, Copy)]
pub struct Element<'a> {
    node: Node<'a>,
    /// The companion's index. Zero is the root, which is never one; `node`'s own means no value.
    companion: u32,
    type_id: u32,
}

const NO_TYPE: u32 = u32::MAX;

impl<'a> Element<'a> {
    /// An object or a primitive value. A resource without a type gets it from `resourceType`.
    #[inline]
    pub fn new(node: Node<'a>, type_id: Option<TypeId>) -> Self {
        Self { node, companion: 0, type_id: type_id.map_or(NO_TYPE, |id| id.0) }
    }

    /// A primitive from its value and its companion. JSON `null` counts as absent.
    #[inline]
    pub fn primitive(
        value: Option<Node<'a>>,
        companion: Option<Node<'a>>,
        type_id: Option<TypeId>,
    ) -> Option<Self> {
        let companion = companion.filter(|node| node.kind() == Kind::Object);
        let node = value.filter(|node| node.kind() != Kind::Null).or(companion)?;
        let companion = companion.map_or(0, |node| node.index() as u32);
        Some(Self { companion, ..Self::new(node, type_id) })
    }

    /// The value, or else the companion.
    #[inline]
    pub fn node(self) -> Node<'a> {
        self.node
    }

    /// The object or primitive value; `None` for a primitive that has only a companion.
    #[inline]
    pub fn value(self) -> Option<Node<'a>> {
        (self.companion == 0 || self.companion as usize != self.node.index()).then_some(self.node)
    }

    #[inline]
    pub fn companion(self) -> Option<Node<'a>> {
        if self.companion == 0 { None } else { self.node.document().node(self.companion as usize) }
    }

    #[inline]
    pub fn type_id(self) -> Option<TypeId> {
        (self.type_id != NO_TYPE).then_some(TypeId(self.type_id))
    }

    pub(crate) fn with_type(self, id: TypeId) -> Self {
        Self { type_id: id.0, ..self }
    }

    /// The object that holds this element's children.
    #[inline]
    pub(crate) fn holder(self) -> Option<Node<'a>> {
        if self.node.kind() == Kind::Object { Some(self.node) } else { self.companion() }
    }

    #[inline]
    pub(crate) fn has_primitive_value(self) -> bool {
        matches!(self.node.kind(), Kind::String | Kind::Number | Kind::Bool)
    }
}
