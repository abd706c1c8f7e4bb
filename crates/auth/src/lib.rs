//! SMART Backend Services tokens, scopes and signatures for pasgate. No I/O and no clock.

mod scope;
mod signing_key;

pub use scope::{Permission, ScopeError, Scopes};
pub use signing_key::{ASSERTION_TYPE, KeyError, SigningKey};
