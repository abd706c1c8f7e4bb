//! Da Vinci PAS: views to read requests and answers, and builders to write them.

mod answer;
mod answer_builder;
mod bundle_rules;
mod correlation;
mod derived_requests;
mod information;
mod inquiry_output;
mod item;
mod member;
mod relay;
mod request;
mod review;
mod task;
pub mod url;
mod version;
pub mod write;

pub use answer::{Answer, BusinessError, Grant, ItemAnswer};
pub use answer_builder::AnswerBuilder;
pub use correlation::Mismatch;
pub use information::{InformationRequest, RequestKind, Wanted};
pub use inquiry_output::{inquiry_output, split_inquiry_output};
pub use item::{Dates, Item};
pub use member::Member;
pub use relay::{Relay, Requests};
pub use request::{Request, Strictness};
pub use review::{Action, Reason, Review};
pub use version::{Dialect, PasVersion, UnknownVersion};
