//! FHIR R4 profile validation, with the rules of Da Vinci PAS and CDex built in.
//!
//! A first walk checks a resource against R4 and notes the type of every value. Profiles are then
//! applied as sparse trees of what they add, each at most once to a value.

mod builtin;
mod catalog;
mod conform;
mod constraints;
mod expected;
mod findings;
mod host;
mod invariants;
mod moment;
mod must_support;
mod options;
mod package;
mod primitive;
mod profile;
mod report;
mod run;
mod shape;
mod table;
mod terminology;
#[cfg(test)]
mod tests;
mod tolerances;
mod validator;
mod values;
mod walk;
mod xhtml;

pub use options::Options;
pub use package::{PackageError, RuleTable};
pub use report::{Finding, Report};
pub use validator::Validator;
