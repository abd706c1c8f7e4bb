//! Tests any Da Vinci PAS server from the outside, over HTTP.

mod case;
mod check;
mod client;
mod coverage;
mod edit;
mod findings;
mod fresh;
mod guide;
mod inputs;
mod inquiry;
mod judge;
mod listener;
mod options;
mod preset;
mod profiles;
mod report;
mod scenarios;
mod session;
mod subscription;

pub use check::check_ids;
pub use options::{Options, SetupError};
pub use preset::inferno_preset;
pub use report::Report;
pub use scenarios::{Progress, Scenario, UnknownScenario, run};
