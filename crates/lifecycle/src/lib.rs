//! The state machine of a prior authorization: `(state, command, now) -> (state, events, jobs)`.
//! It does no I/O, reads no clock and knows no FHIR.

mod action;
mod command;
mod event;
mod machine;
mod state;

pub use action::{Action, ActionKind, Finding, Resolution};
pub use command::{Command, Job, Outcome, Rejection};
pub use event::{Event, EventKind};
pub use machine::Transition;
pub use state::{Authorization, DecisionState, WorkflowState};

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
