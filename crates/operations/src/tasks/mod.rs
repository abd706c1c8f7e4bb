//! A payer's requests for documents, as CDex attachment-request Tasks.

mod cdex;
mod search;

use pasgate_model::pas::RequestKind;
use pasgate_store::Table;

use crate::case::{Case, CaseChange, DocumentRequest};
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
}

impl Task<'_> {
    fn all_of(case: &Case) -> impl Iterator<Item = Task<'_>> {
        case.document_requests.iter().flat_map(move |request| {
            let kinds = RequestKind::ALL
                .into_iter()
                .filter(|kind| request.wanted.iter().any(|wanted| wanted.kind() == *kind));
            kinds.map(move |kind| Task { case, request, kind })
        })
    }

    /// Also the id of the PAS Task in a response Bundle.
    fn id(&self) -> String {
        self.kind.task_id(self.case.id, self.request.action)
    }

    fn status(&self) -> &'static str {
        match self.case.action(self.request.action).and_then(|action| action.resolution.as_ref()) {
            None => "requested",
            Some(resolution) if resolution.attachment_ids.is_empty() => "cancelled",
            Some(_) => "completed",
        }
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
        let tasks: Vec<_> = Task::all_of(case).filter(is_chosen).collect();
        let Some(message) = case.shown_request().filter(|_| !tasks.is_empty()) else {
            return Ok(Vec::new());
        };
        let bundle = Documents::default().get(self, message.id).await?;
        let (request, sets) = (request_in(&bundle)?, self.attachment_sets(case.id).await?);
        Ok(tasks
            .iter()
            .map(|task| (task.id(), task.to_cdex(&request, &sets, audience).to_vec()))
            .collect())
    }
}
