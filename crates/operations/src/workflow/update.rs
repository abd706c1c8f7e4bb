//! Changes the data of a case.

use pasgate_forms::CasePatch;
use pasgate_lifecycle::{Command, Rejection};
use pasgate_model::pas::Member;
use uuid::Uuid;

use super::create::named_organization;
use super::dossier::findings;
use super::outbox::standing_request;
use super::{Dossier, Problem, invalid, render};
use crate::case::{Case, retry_on_conflict};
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
            let organization =
                named_organization(caller, &data)?.unwrap_or(&case.organization).to_owned();
            let summary =
                render::summary(&data, template, self.payer_of(&case.payer)?, case.version)?;
            // Once the payer has a request, the summary tells of that one until the next is answered.
            match standing_request(case) {
                Some(_) => keeps_its_parties(case, &organization, &summary.member)?,
                None => (case.organization, case.summary) = (organization, summary),
            }
            edit.sheet.data = Some(data);
            edit.change.apply(Command::Update { issues: findings(edit.issues()) })?;
            edit.commit().await
        })
        .await
    }
}

/// An update must be from the same organization, and about the same person, as the request before.
fn keeps_its_parties(case: &Case, organization: &str, member: &Member) -> Result<()> {
    let sent = &case.summary.member;
    let (field, party) = if organization != case.organization {
        ("requestedBy.npi", "organization")
    } else if member.id() != sent.id() {
        ("coverage.memberId", "member")
    } else if !member.is_same_person(sent) {
        ("patient", "patient")
    } else {
        return Ok(());
    };
    let message =
        format!("The payer has this request for another {party}; cancel it and create a new one.");
    Err(invalid(field, "immutable", message))
}
