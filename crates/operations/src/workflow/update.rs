//! Changes the data of a case.

use pasgate_forms::CasePatch;
use pasgate_lifecycle::{Command, Rejection};
use uuid::Uuid;

use super::create::named_organization;
use super::dossier::findings;
use super::{Dossier, Problem, invalid, render};
use crate::case::retry_on_conflict;
use crate::error::Result;
use crate::{Caller, Gateway};

impl Gateway {
    pub async fn update_authorization(
        &self,
        caller: &Caller,
        id: Uuid,
        patch: &CasePatch,
    ) -> Result<Dossier> {
        retry_on_conflict(|| async {
            let mut edit = self.edit(caller, id).await?;
            let case = &mut edit.change.case;
            if !case.state.workflow.is_mutable() {
                return Err(Rejection::NotUpdatable(case.state.workflow).into());
            }
            let form = edit.sheet.data.as_ref().zip(edit.template.as_ref());
            let (data, template) = form.ok_or(Problem::BundleNotUpdatable)?;
            let data = data.patched(patch, template)?;
            let is_with_payer = case.awaits_decision();
            if let Some(npi) = named_organization(caller, &data)?.filter(|npi| *npi != case.organization) {
                if is_with_payer {
                    let message = "The payer has the request of another organization; cancel it and create a new one.";
                    return Err(invalid("requestedBy.npi", "immutable", message));
                }
                npi.clone_into(&mut case.organization);
            }
            // Once the payer has a request, the summary tells of that one until the next is answered.
            if !is_with_payer {
                case.summary = render::summary(&data, template, self.payer_of(&case.payer)?, case.version)?;
            }
            edit.sheet.data = Some(data);
            edit.change.apply(Command::Update { issues: findings(edit.issues()) })?;
            edit.commit().await
        })
        .await
    }
}
