use std::collections::BTreeMap;
use std::time::Duration;

use pasgate_forms::Templates;
use pasgate_model::PasVersion;

#[non_exhaustive]
pub struct WorkflowSettings {
    pub templates: Templates,
    /// By payer id, for those that do not get the default version.
    pub pas_versions: BTreeMap<String, PasVersion>,
    /// Of one file, and of all attachments of one authorization together.
    pub max_attachment_bytes: usize,
    /// How long a payer may take to decide.
    pub expedited_decision: Duration,
    pub standard_decision: Duration,
}

impl Default for WorkflowSettings {
    fn default() -> Self {
        Self {
            templates: Templates::default(),
            pas_versions: BTreeMap::new(),
            // As base64 in a Bundle, this stays within pasgate's own default limit for a body.
            max_attachment_bytes: 32 << 20,
            // The deadlines of the CMS interoperability and prior authorization rule.
            expedited_decision: Duration::from_hours(72),
            standard_decision: Duration::from_hours(7 * 24),
        }
    }
}
