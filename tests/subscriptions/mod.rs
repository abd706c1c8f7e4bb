//! Subscriptions of EHRs at pasgate, and of pasgate at payers.

mod delivery;
pub mod listener;
mod managing;
mod payer_notifications;
mod payer_subscriptions;
pub mod relay;
