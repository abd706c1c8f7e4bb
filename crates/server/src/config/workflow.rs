use std::collections::BTreeMap;
use std::num::{NonZeroU16, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use pasgate_forms::Templates;
use pasgate_model::PasVersion;
use pasgate_operations::workflow::WorkflowSettings;
use pasgate_operations::{Link, Payer};
use serde::Deserialize;

use super::ConfigError;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WorkflowConfig {
    /// A folder of requirement templates.
    templates: Option<PathBuf>,
    pas_versions: BTreeMap<String, PasVersion>,
    max_attachment_bytes: Option<NonZeroUsize>,
    expedited_decision_hours: Option<NonZeroU16>,
    standard_decision_hours: Option<NonZeroU16>,
}

impl WorkflowConfig {
    pub(super) fn build(&self, payers: &[Payer]) -> Result<WorkflowSettings, ConfigError> {
        let ids = Vec::from_iter(payers.iter().map(|payer| payer.id.as_str()));
        if let Some(id) = self.pas_versions.keys().find(|id| !ids.contains(&id.as_str())) {
            return Err(ConfigError(format!("workflow.pas_versions: no payer has the id {id:?}")));
        }
        let own = self.templates.as_deref().map(|folder| Templates::load(folder, &ids)).transpose();
        let own = own.map_err(|error| ConfigError(format!("workflow.templates: {error}")))?;
        let sandboxes = payers.iter().filter(|payer| matches!(payer.link, Link::Sandbox(_)));
        let hours = |given: Option<NonZeroU16>, default| {
            given.map_or(default, |hours| Duration::from_hours(hours.get().into()))
        };

        let mut settings = WorkflowSettings::default();
        settings.templates = own
            .unwrap_or_default()
            .with_built_in(sandboxes.map(|payer| payer.id.clone()).collect());
        settings.pas_versions = self.pas_versions.clone();
        settings.max_attachment_bytes =
            self.max_attachment_bytes.map_or(settings.max_attachment_bytes, Into::into);
        settings.expedited_decision =
            hours(self.expedited_decision_hours, settings.expedited_decision);
        settings.standard_decision =
            hours(self.standard_decision_hours, settings.standard_decision);
        Ok(settings)
    }
}
