//! Copies of a document with some values replaced.

use std::collections::HashMap;

use pasgate_model::{Document, Json, Kind, Node};

#[derive(Default)]
pub(crate) struct Edits<'a>(HashMap<usize, Json<'a>>);

impl<'a> Edits<'a> {
    pub fn replace(&mut self, old: impl Into<Option<Node<'a>>>, new: impl Into<Json<'a>>) {
        self.0.extend(old.into().map(|old| (old.index(), new.into())));
    }

    pub fn apply(mut self, root: Node<'a>) -> Document {
        document(&self.copy(root))
    }

    fn copy(&mut self, node: Node<'a>) -> Json<'a> {
        let children = node.children();
        self.0.remove(&node.index()).unwrap_or_else(|| match node.kind() {
            Kind::Array => children.map(|item| self.copy(item)).collect(),
            Kind::Object => {
                Json::Object(children.map(|value| (value.key().into(), self.copy(value))).collect())
            }
            _ => node.into(),
        })
    }
}

/// Inputs are refused unless they lie well within the parser's limits, so what is built from
/// them parses.
pub(crate) fn document(json: &Json<'_>) -> Document {
    json.to_document().expect("what is built from an input is within the parser's limits")
}
