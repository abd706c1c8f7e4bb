//! The workflow API: cases that a clinic fills in as plain JSON, and the work on cases of any origin.

mod problem;
mod settings;

pub use problem::Problem;
pub use settings::WorkflowSettings;
