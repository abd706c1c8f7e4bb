//! Creates a draft.

use pasgate_forms::{CaseData, Readiness};
use uuid::Uuid;

use super::dossier::Edit;
use super::idempotency::Use;
use super::worksheet::Worksheet;
use super::{Dossier, Problem, TEMPLATES, invalid};
use crate::case::{CaseChange, retry_on_conflict};
use crate::error::Result;
use crate::{Caller, Error, Gateway, Organizations};

impl Gateway {
    /// The authorization, and whether it is new rather than found by its key.
    pub async fn create_authorization(
        &self,
        caller: &Caller,
        data: CaseData,
        key: Option<&str>,
    ) -> Result<(Dossier, bool)> {
        let digest = Some(self.digest(&data));
        retry_on_conflict(|| async {
            let key = self.idempotency_key("create", caller, key).await?;
            match &key.earlier {
                Some(earlier) if earlier.digest == digest => {
                    Ok((self.dossier(caller, earlier.case).await?, false))
                }
                Some(_) => Err(Problem::KeyReusedWithOtherRequest.into()),
                None => {
                    let mut edit = self.draft(caller, data.clone()).await?;
                    let this = Use { case: edit.change.case.id, digest: digest.clone() };
                    key.take(&mut edit.change.transaction, &this);
                    caller.note_access(this.case);
                    Ok((edit.commit().await?, true))
                }
            }
        })
        .await
    }

    async fn draft(&self, caller: &Caller, data: CaseData) -> Result<Edit<'_>> {
        let settings = &self.settings().workflow;
        let organization = match named_organization(caller, &data)? {
            Some(named) => named.to_owned(),
            None => only_organization(caller)?.to_owned(),
        };
        let payer = self.payer(&data.coverage.payer_id).ok_or(Problem::UnsupportedCase)?;
        let template = settings.templates.matching(&data).ok_or(Problem::UnsupportedCase)?;
        let data = data.opened(template)?;
        let version = settings.pas_versions.get(&payer.id).copied().unwrap_or_default();
        let is_complete =
            Readiness::of(&data, template, &[], super::dossier::today()).issues.is_empty();
        let summary = super::render::summary(&data, template, payer, version)?;
        let mut change =
            CaseChange::create(self, caller, &organization, payer, version, summary, is_complete);

        let source = template.source();
        let key = self.store().index_key(&[b"template", source.as_bytes()]);
        if self.store().get(TEMPLATES, &key).await?.is_none() {
            change.transaction.put(TEMPLATES, key.to_vec(), source.to_owned());
        }
        let sheet = Worksheet {
            data: Some(data),
            template: Some(Uuid::from_bytes(key)),
            ..Worksheet::default()
        };
        Ok(Edit { change, sheet, template: Some(template.clone()) })
    }
}

/// The organization that the data names, if the caller may act for it.
pub(super) fn named_organization<'a>(
    caller: &Caller,
    data: &'a CaseData,
) -> Result<Option<&'a str>> {
    match data.requested_by.npi.as_deref() {
        Some(npi) if !caller.acts_for(npi) => {
            Err(Error::Forbidden("this client may not act for the organization in requestedBy.npi"))
        }
        named => Ok(named),
    }
}

/// Who may see a draft that names no organization. Only a client for all sees the empty one.
fn only_organization(caller: &Caller) -> Result<&str> {
    match &caller.organizations {
        Organizations::Any => Ok(""),
        Organizations::Only(own) => match &own[..] {
            [only] => Ok(only),
            _ => Err(invalid(
                "requestedBy.npi",
                "required",
                "Say which of this client's organizations asks.",
            )),
        },
    }
}
