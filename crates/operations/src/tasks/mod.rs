//! A payer's requests for documents, as CDex attachment-request Tasks.

mod cdex;
mod questionnaire;
mod search;

use pasgate_model::pas::RequestKind;
use pasgate_store::Table;

use crate::attachments::{Attachment, AttachmentSet, distinct};
use crate::case::{Case, CaseChange, DocumentRequest};
use crate::data_request::DATA_REQUEST_MARK;
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::{Audience, Caller, Error, Gateway};
pub use search::TaskSearch;

/// Id of a case whose payer has asked for documents → hash of its organization.
const CASES_WITH_TASKS: Table = Table::new(13, "cases_with_tasks");

/// One Task: what the payer asks for at one time, of one kind.
#[derive(Clone, Copy)]
struct Task<'a> {
    case: &'a Case,
    request: &'a DocumentRequest,
    kind: RequestKind,
    /// Absent for the CDex Task itself.
    offer: Option<questionnaire::Offer<'a>>,
}

impl Task<'_> {
    fn all_of(case: &Case) -> impl Iterator<Item = Task<'_>> {
        case.document_requests.iter().flat_map(move |request| {
            let kinds = RequestKind::ALL
                .into_iter()
                .filter(|kind| request.wanted.iter().any(|wanted| wanted.kind() == *kind));
            kinds.map(move |kind| Task { case, request, kind, offer: None })
        })
    }

    /// Also the id of the PAS Task in a response Bundle.
    fn id(&self) -> String {
        let suffix = self.offer.map(|offer| offer.id_suffix()).unwrap_or_default();
        self.kind.task_id(self.case.id, self.request.action) + &suffix
    }

    fn code(&self) -> &'static str {
        self.offer.map_or(self.kind.task_code(), |offer| offer.code())
    }

    fn status(&self) -> &'static str {
        match self.case.action(self.request.action).and_then(|action| action.resolution.as_ref()) {
            None => "requested",
            Some(resolution) if resolution.attachment_ids.is_empty() => "cancelled",
            Some(_) => "completed",
        }
    }
}

impl Case {
    /// The documents that were sent in answer to one of its requests.
    pub(crate) fn sent_for<'a>(
        &self,
        request: &DocumentRequest,
        sets: &'a [AttachmentSet],
    ) -> Vec<&'a Attachment> {
        let at = self.document_requests.iter().position(|other| other.action == request.action);
        distinct(sets.iter().filter(|set| Some(set.round) == at.map(|at| at + 1)))
    }
}

impl CaseChange<'_> {
    pub fn add_document_request(&mut self, request: DocumentRequest) {
        let organization = self.gateway.organization_key(&self.case.organization);
        self.transaction.put(
            CASES_WITH_TASKS,
            self.case.id.as_bytes().to_vec(),
            organization.to_vec(),
        );
        self.case.document_requests.push(request);
    }
}

impl Gateway {
    pub async fn read_task(
        &self,
        caller: &Caller,
        audience: &Audience,
        id: &str,
    ) -> Result<Vec<u8>> {
        if id.contains(DATA_REQUEST_MARK) {
            return self.read_data_request(caller, id).await;
        }
        let case = self.case_named(caller, id.split('.').next().unwrap_or_default()).await?;
        let written = self.write_tasks(&case, audience, |task| task.id() == id).await?;
        written.into_iter().next().map(|(_, task)| task).ok_or(Error::NotFound("Task"))
    }

    /// Each chosen Task of a case, with its id.
    async fn write_tasks(
        &self,
        case: &Case,
        audience: &Audience,
        is_chosen: impl Fn(&Task<'_>) -> bool,
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let app_url = self.payer(&case.payer).and_then(|payer| payer.dtr_launch_url.as_deref());
        let tasks: Vec<_> = Task::all_of(case)
            .flat_map(|task| task.with_offers(app_url))
            .filter(is_chosen)
            .collect();
        let Some(message) = case.shown_request().filter(|_| !tasks.is_empty()) else {
            return Ok(Vec::new());
        };
        let bundle = Documents::default().get(self, message.id).await?;
        let (request, sets) = (request_in(&bundle)?, self.attachment_sets(case.id).await?);
        let write = |task: &Task<'_>| match task.offer {
            Some(offer) => task.to_offer(offer, &request, &sets, audience).to_vec(),
            None => task.to_cdex(&request, &sets, audience).to_vec(),
        };
        Ok(tasks.iter().map(|task| (task.id(), write(task))).collect())
    }
}
