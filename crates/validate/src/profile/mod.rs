//! A profile as a sparse tree of rules: only what it adds to the R4 type.

mod differential;
mod discriminator;
mod tree;

use std::sync::OnceLock;

pub(crate) use discriminator::{Discriminator, Matcher, Step, Test};
pub(crate) use tree::compile;

use crate::catalog::ProfileId;
use crate::constraints::{Candidate, Constraints};
use crate::invariants::Formula;
use crate::shape::TypeId;

pub(crate) type RuleId = u32;
pub(crate) const ROOT: RuleId = 0;

pub(crate) struct Profile {
    pub id: ProfileId,
    /// How messages name it.
    pub name: Box<str>,
    /// `None` if it constrains a type that R4 does not have.
    pub ty: Option<TypeId>,
    pub rules: Vec<Rule>,
    pub is_modifier: bool,
    pub contexts: Vec<Context>,
    /// `None` stands for one of a built-in extension, which is written in Rust.
    pub context_invariants: Vec<Option<Formula>>,
    pub imposes: Vec<Candidate>,
    /// The base of a differential, if it is not at hand.
    pub missing_base: Option<Box<str>>,
}

impl Profile {
    #[inline]
    pub fn rule(&self, id: RuleId) -> &Rule {
        &self.rules[id as usize]
    }

    pub fn rule_named(&self, id: &str) -> Option<RuleId> {
        self.rules.iter().position(|rule| &*rule.id == id).map(|at| at as RuleId)
    }

    pub fn child(&self, rule: &Rule, name: &str) -> Option<&Rule> {
        rule.children.iter().map(|&id| self.rule(id)).find(|child| &*child.name == name)
    }
}

/// Where an extension may stand.
pub(crate) enum Context {
    Element(Box<str>),
    Extension(Box<str>),
    Expression(Formula),
}

pub(crate) struct Rule {
    /// The element id, as `Claim.item.extension:requestType`.
    pub id: Box<str>,
    /// The element's name, without `[x]`.
    pub name: Box<str>,
    /// The element's position in the shape of its parent.
    pub element: u8,
    pub is_choice: bool,
    pub min: u32,
    pub max: u32,
    pub must_support: bool,
    pub constraints: Constraints,
    /// The type whose elements the children constrain.
    pub ty: TypeId,
    pub children: Vec<RuleId>,
    /// One bit for each element that has a child rule which can fail.
    pub checked: u64,
    /// One bit for each element whose absence fails a child rule.
    pub demanded: u64,
    /// For each element, the position of its rule in `children`.
    pub child_at: Vec<u8>,
    /// Whether a single value can fail this rule, its slices aside.
    pub checks_values: bool,
    /// The rule whose content this element repeats.
    pub like: Option<RuleId>,
    pub slicing: Option<Box<Slicing>>,
}

#[derive(Default)]
pub(crate) struct Slicing {
    pub discriminators: Vec<Discriminator>,
    pub slices: Vec<RuleId>,
    pub is_closed: bool,
    pub is_open_at_end: bool,
    pub is_ordered: bool,
    /// One for each slice. They read other profiles, so they are made after compiling.
    matchers: OnceLock<Vec<Matcher>>,
}
