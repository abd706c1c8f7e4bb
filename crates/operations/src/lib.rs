//! pasgate's use cases, as methods of [`Gateway`], and its job worker.

pub mod attachments;
mod caller;
pub mod case;
mod checks;
mod control_numbers;
mod delivery;
mod documents;
mod error;
mod exchange;
mod gateway;
mod inquire;
mod jobs;
mod list_cases;
mod payers;
mod poll;
mod predecessor;
mod read_case;
mod read_claim;
mod respond;
mod sandbox_event;
mod submit;
mod subscriptions;
mod tables;
mod tasks;
mod validate;
mod worker;
pub mod workflow;
mod x12_endpoint;

pub use caller::{Caller, Organizations};
pub use error::Error;
pub use gateway::{Gateway, Settings};
pub use list_cases::{CaseFilter, Page};
pub use payers::{DeliveryPolicy, Link, OnUnavailable, Payer};
pub use respond::Audience;
pub use subscriptions::{NotifyingPayer, PayerNotifications, SubscriptionSettings};
pub use tasks::TaskSearch;
