//! The workflow API: cases that a clinic fills in as plain JSON, and the work on cases of any origin.

mod artifacts;
mod attach;
mod cancel;
mod create;
mod dossier;
mod files;
mod idempotency;
mod outbox;
mod payer_event;
mod preview;
mod problem;
mod render;
mod resolve;
mod settings;
mod submit;
mod update;
mod worksheet;

use pasgate_forms::FieldIssue;
use pasgate_store::Table;
use serde::de::DeserializeOwned;

pub use artifacts::Download;
pub use attach::NewAttachment;
pub use cancel::Cancellation;
pub use dossier::Dossier;
pub use files::{File, FilePurpose, FileStatus, NewFile};
pub use payer_event::SandboxEvent;
pub use preview::{Preview, PreviewDocument};
pub use problem::Problem;
pub use resolve::ActionResolution;
pub use settings::WorkflowSettings;
pub use worksheet::Attachment;

use crate::Error;

/// Case id → its worksheet. It changes only together with the case, whose version guards both.
const WORKSHEETS: Table = Table::new(30, "worksheets");
/// Hash of a template → its text.
const TEMPLATES: Table = Table::new(31, "templates");
/// File id → [`File`].
const FILES: Table = Table::new(32, "files");
/// Hash of an operation, a client and its key → what the key was used for.
const IDEMPOTENCY_KEYS: Table = Table::new(33, "idempotency_keys");

/// Reads the body of an operation. The error names every field that does not fit its schema.
pub fn read<T: utoipa::ToSchema + DeserializeOwned>(body: serde_json::Value) -> Result<T, Error> {
    Ok(pasgate_forms::shape::read(body).map_err(Problem::Invalid)?)
}

fn invalid(field: &str, code: &'static str, message: impl Into<String>) -> Error {
    Problem::Invalid(vec![FieldIssue::new(field, code, message)]).into()
}
