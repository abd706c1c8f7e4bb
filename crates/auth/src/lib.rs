//! SMART Backend Services tokens, scopes and signatures for pasgate. No I/O and no clock.

mod algorithm;
mod jwt;
mod key_set;
mod opaque;
mod scope;
pub mod signature;
mod signing_key;

pub use algorithm::ALGORITHMS;
pub use jwt::{Assertion, Jwt, JwtError, OutsideGrant};
pub use key_set::{KeySet, KeySetError};
pub use opaque::{SecretHash, new_secret};
pub use scope::{Permission, ScopeError, Scopes};
pub use signing_key::{ASSERTION_TYPE, KeyError, SigningKey};
