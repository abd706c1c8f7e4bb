//! FHIRPath, compiled once and evaluated on pasgate's JSON document.

mod element;
mod error;
mod eval;
mod host;
mod scope;
mod syntax;
mod system;
#[cfg(test)]
mod tests;
mod value;

use std::fmt;

pub use element::Element;
pub use error::{Error, ErrorKind};
pub use eval::Cache;
pub use host::{Answer, Host, Member, TypeId, Types, Untyped};
pub use scope::Scope;
pub use system::{Quantity, Temporal};
pub use value::{TypeName, Value};

use eval::Evaluator;

/// A compiled expression.
pub struct Expression {
    source: Box<str>,
    tree: syntax::Expr,
    uses_resource: bool,
}

impl Expression {
    /// Checks the syntax, the function names and their numbers of arguments.
    pub fn compile(source: &str) -> Result<Self, Error> {
        let mut tree = syntax::parse(source)?;
        let uses_resource = syntax::mark_shared(&mut tree).resource();
        Ok(Self { source: source.into(), tree, uses_resource })
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    /// Whether the expression mentions `%resource` or `%rootResource`.
    pub fn uses_resource(&self) -> bool {
        self.uses_resource
    }

    /// The result as a condition: `None` if it is empty, true for one item that is no boolean,
    /// and an error for several items.
    pub fn test<'a>(&'a self, scope: &Scope<'a, '_>) -> Result<Option<bool>, Error> {
        Evaluator::run(scope, |evaluator, frame| evaluator.truth(&self.tree, frame))
    }

    pub fn evaluate<'a>(&'a self, scope: &Scope<'a, '_>) -> Result<Vec<Value<'a>>, Error> {
        Evaluator::run(scope, |evaluator, frame| {
            Ok(evaluator.collect(&self.tree, frame)?.into_vec())
        })
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Expression").field(&self.source).finish()
    }
}
