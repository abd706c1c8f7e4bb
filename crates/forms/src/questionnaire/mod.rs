//! A FHIR Questionnaire, its answers, and which of its items they enable.

mod condition;
mod fill;
mod load;
mod merge;
mod response;
#[cfg(test)]
mod tests;
mod value;

use std::collections::HashMap;

pub(crate) use condition::Rule;
pub(crate) use fill::Filled;
pub use response::*;
pub(crate) use value::Value;

pub(crate) struct Questionnaire {
    /// `url|version`.
    pub(crate) canonical: Option<String>,
    /// In document order, so that an item comes after its parent.
    pub(crate) items: Vec<Item>,
    by_link_id: HashMap<String, usize>,
    /// Positions in `items`, each after all that its being enabled depends on.
    evaluation_order: Vec<usize>,
}

pub(crate) struct Item {
    pub link_id: String,
    pub text: Option<String>,
    pub kind: Kind,
    pub parent: Option<usize>,
    pub required: bool,
    repeats: bool,
    read_only: bool,
    max_length: Option<u32>,
    least: Option<Value>,
    most: Option<Value>,
    options: Vec<Value>,
    initial: Vec<Value>,
    rule: Rule,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Group,
    Display,
    /// The member of an answer that holds the value, such as `valueBoolean`.
    Plain(&'static str),
    Choice,
    OpenChoice,
}

impl Item {
    pub fn is_question(&self) -> bool {
        !matches!(self.kind, Kind::Group | Kind::Display)
    }

    pub fn label(&self) -> &str {
        self.text.as_deref().unwrap_or(&self.link_id)
    }
}

/// How an issue names the answer to a question.
pub(crate) fn field(link_id: &str) -> String {
    format!("questionnaireResponse.{link_id}")
}
