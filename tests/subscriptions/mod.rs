//! Subscriptions of EHRs at pasgate, and of pasgate at payers.

mod delivery;
pub mod listener;
mod managing;
