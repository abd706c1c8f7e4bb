//! A case together with its worksheet and its template: to read, and to change.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use pasgate_forms::{CaseData, FieldIssue, Readiness, Template};
use pasgate_lifecycle::{ActionKind, Finding};
use uuid::Uuid;

use super::worksheet::Worksheet;
use super::{Attachment, TEMPLATES, WORKSHEETS};
use crate::case::{Case, CaseChange, MessageStatus};
use crate::documents::encode;
use crate::error::Result;
use crate::{Caller, Error, Gateway};

/// The code of the actions that a payer's rejection opens.
const PAYER_REJECTED: &str = "payer_rejected";

#[non_exhaustive]
pub struct Dossier {
    pub case: Case,
    /// Absent, like `template` and `readiness`, if the case came as a Bundle.
    pub data: Option<CaseData>,
    pub template: Option<Arc<Template>>,
    pub readiness: Option<Readiness>,
    /// The data differs from the request that the payer has, to which alone its decision applies.
    pub has_unsubmitted_changes: bool,
    pub attachments: Vec<Attachment>,
    /// Those that came by `$submit-attachment`.
    pub fhir_attachments: Vec<crate::attachments::Attachment>,
}

impl Dossier {
    async fn new(
        gateway: &Gateway,
        case: Case,
        sheet: Worksheet,
        template: Option<Arc<Template>>,
    ) -> Result<Self> {
        let delivered =
            case.requests().filter(|request| request.status == MessageStatus::Delivered);
        let sent = delivered.rev().find_map(|request| sheet.requests.get(&request.id));
        Ok(Self {
            has_unsubmitted_changes: sent
                .zip(sheet.data.as_ref())
                .is_some_and(|(sent, data)| *sent != gateway.digest(data)),
            readiness: readiness(&sheet, template.as_deref()),
            fhir_attachments: gateway.attachments(&case).await?,
            case,
            data: sheet.data,
            template,
            attachments: sheet.attachments,
        })
    }

    /// What blocks submission: the form's issues, and the reasons for which the payer rejected it.
    pub fn validation_issues(&self) -> Vec<FieldIssue> {
        let own = self.readiness.iter().filter(|_| self.case.state.workflow.is_mutable());
        own.flat_map(|readiness| readiness.issues.clone()).chain(rejections(&self.case)).collect()
    }
}

fn readiness(sheet: &Worksheet, template: Option<&Template>) -> Option<Readiness> {
    let ids = Vec::from_iter(sheet.attachments.iter().map(|one| one.id.to_string()));
    let kinds = sheet.attachments.iter().map(|one| one.document_type.as_deref());
    let attached = Vec::from_iter(ids.iter().map(String::as_str).zip(kinds));
    Some(Readiness::of(sheet.data.as_ref()?, template?, &attached, today()))
}

/// The latest date on Earth, so that a child born today is born everywhere.
pub(super) fn today() -> jiff::civil::Date {
    TimeZone::fixed(jiff::tz::offset(14)).to_datetime(Timestamp::now()).date()
}

pub(super) fn rejections(case: &Case) -> impl Iterator<Item = FieldIssue> {
    let open =
        case.state.open_actions().filter(|action| action.kind == ActionKind::ValidationIssue);
    open.map(|action| &action.finding).filter(|finding| finding.code == PAYER_REJECTED).map(
        |finding| {
            FieldIssue::new(
                finding.field.as_deref().unwrap_or_default(),
                PAYER_REJECTED,
                &finding.message,
            )
        },
    )
}

pub(super) fn findings(issues: impl IntoIterator<Item = FieldIssue>) -> Vec<Finding> {
    Vec::from_iter(issues.into_iter().map(|FieldIssue { field, code, message, .. }| Finding {
        code: code.into(),
        message,
        field: Some(field).filter(|field| !field.is_empty()),
    }))
}

/// A change to a case and its worksheet. Run it inside `retry_on_conflict`.
pub(super) struct Edit<'g> {
    pub change: CaseChange<'g>,
    pub sheet: Worksheet,
    pub template: Option<Arc<Template>>,
}

impl Edit<'_> {
    pub fn issues(&self) -> Vec<FieldIssue> {
        readiness(&self.sheet, self.template.as_deref()).unwrap_or_default().issues
    }

    pub fn stage_worksheet(&mut self) {
        let key = self.change.case.id.as_bytes().to_vec();
        self.change.transaction.put(WORKSHEETS, key, encode(&self.sheet));
    }

    pub async fn commit(mut self) -> Result<Dossier> {
        self.stage_worksheet();
        let gateway = self.change.gateway;
        Dossier::new(gateway, self.change.commit().await?.case, self.sheet, self.template).await
    }
}

impl Gateway {
    pub async fn dossier(&self, caller: &Caller, id: Uuid) -> Result<Dossier> {
        let Edit { change, sheet, template } = self.edit(caller, id).await?;
        Dossier::new(self, change.case, sheet, template).await
    }

    /// The clinic's data of a case that the caller has read; `None` if it came as a Bundle.
    pub async fn case_data(&self, case: &Case) -> Result<Option<CaseData>> {
        Ok(self.worksheet(case.id).await?.data)
    }

    /// When the payer's decision is due, counted from when it first had the request.
    pub fn decision_due(&self, case: &Case) -> Option<Timestamp> {
        let settings = &self.settings().workflow;
        let allowed = match case.summary.is_urgent {
            true => settings.expedited_decision,
            false => settings.standard_decision,
        };
        case.review_started_at()?.checked_add(allowed).ok()
    }

    pub(super) async fn edit(&self, caller: &Caller, id: Uuid) -> Result<Edit<'_>> {
        let stored = self.load_case(id).await?;
        if !caller.owns(&stored.case) {
            return Err(Error::NotFound("authorization"));
        }
        let sheet = self.worksheet(id).await?;
        let template = match sheet.template {
            Some(key) => Some(Arc::new(self.stored_template(key).await?)),
            None => None,
        };
        Ok(Edit { change: CaseChange::of(self, stored), sheet, template })
    }

    async fn stored_template(&self, key: Uuid) -> Result<Template> {
        let row = self.store().get(TEMPLATES, key.as_bytes()).await?;
        let row = row.ok_or_else(|| Error::Internal("a case has lost its template".into()))?;
        Template::parse(row.value).map_err(Error::unreadable("a stored template"))
    }
}

impl Case {
    /// Why a message has not reached the payer yet. Holds no patient data.
    pub fn delivery_failure(&self) -> Option<&str> {
        let undelivered = self.messages.iter().filter(|message| message.is_undelivered());
        undelivered.filter_map(|message| message.failure.as_deref()).next()
    }
}
