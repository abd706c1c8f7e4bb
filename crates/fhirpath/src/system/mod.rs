//! FHIRPath's own types, apart from any document.

pub(crate) mod decimal;
mod pattern;
mod quantity;
mod temporal;
mod temporal_text;
mod ucum;

pub(crate) use pattern::{Pattern, compile_regex};
pub use quantity::Quantity;
pub(crate) use quantity::{Amount, TimeUnit, calendar_unit};
pub(crate) use temporal::Form;
pub use temporal::Temporal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Boundary {
    Low,
    High,
}
