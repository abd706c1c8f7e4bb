//! A CDex data-request Task, by which a payer asks for information on a case that it has.

mod posted;

use pasgate_lifecycle::{Command, Rejection};
use pasgate_model::pas::write::{concept, instant, uuid_identifier};
use pasgate_model::pas::{InformationRequest, Member};
use pasgate_model::{Document, Issue, Json, Node, json};
use pasgate_store::Table;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::attachments::Attachment;
use crate::case::{Case, CaseChange, DocumentRequest, Verdict, retry_on_conflict};
use crate::documents::{Documents, decode, encode};
use crate::error::Result;
use crate::submit::content_digest;
use crate::time_span::TimeSpan;
use crate::{Audience, Caller, Error, Gateway};

/// The Task's id → [`DataRequest`].
const DATA_REQUESTS: Table = Table::new(64, "data_requests");
/// Stands between the case's id and the Task's digest in the Task's id.
pub(crate) const DATA_REQUEST_MARK: &str = ".data-";
const PROFILE: &str =
    "http://hl7.org/fhir/us/davinci-cdex/StructureDefinition/cdex-task-data-request";
const HREX_CODES: &str = "http://hl7.org/fhir/us/davinci-hrex/CodeSystem/hrex-temp";
const NO_CASE: &str = "no authorization of this payer's fits the Task; give reasonReference the reference Claim/{authorization id}, or give it an identifier of the Claim or the payer's own number, and for.identifier the member id";
/// What is open at once; each new request repeats it in the case.
const MAX_WANTED: usize = 100;

#[derive(Serialize, Deserialize)]
struct DataRequest {
    /// The artifact that holds the Task as it was posted.
    task: Uuid,
    action: u32,
    wanted: Vec<InformationRequest>,
}

#[non_exhaustive]
pub struct PostedTask {
    pub id: String,
    /// False for the same Task again.
    pub is_new: bool,
    pub resource: Vec<u8>,
}

impl Gateway {
    pub async fn request_data(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: &Document,
    ) -> Result<PostedTask> {
        let task = body.root();
        if caller.payer.is_none() {
            return Err(Error::Forbidden("only a payer's client posts a Task"));
        }
        if !task.is_resource("Task") {
            let advice = "the body must be a CDex data-request Task";
            return Err(Error::Malformed(vec![Issue::error("structure", advice)]));
        }
        self.check_resource(task, audience.version, PROFILE)?;
        let wanted = posted::wanted_by(task).map_err(Error::invalid)?;
        let case = self.case_of_task(caller, task).await?;
        let digest = self.store().index_key(&[b"data request", &content_digest(task)]);
        let id = format!("{case}{DATA_REQUEST_MARK}{}", hex::encode(&digest[..8]));
        let is_new = retry_on_conflict(|| self.open_data_request(case, &id, body, &wanted)).await?;
        Ok(PostedTask { resource: self.read_data_request(caller, &id).await?, id, is_new })
    }

    /// The Task as it was posted, with its present status and what was sent in answer.
    pub(crate) async fn read_data_request(&self, caller: &Caller, id: &str) -> Result<Vec<u8>> {
        let named = id.split_once(DATA_REQUEST_MARK).filter(|_| id.len() <= 64);
        let case = self.case_with_id(named.unwrap_or_default().0).await?;
        let case = case.filter(|case| caller.is_party_to(case)).ok_or(Error::NotFound("Task"))?;
        let row = self.store().get(DATA_REQUESTS, id.as_bytes()).await?;
        let stored: DataRequest = decode(&row.ok_or(Error::NotFound("Task"))?.value)?;
        caller.note_access(case.id);
        let request = stored.latest_in(&case).ok_or(Error::NotFound("Task"))?;
        let sets = self.attachment_sets(case.id).await?;
        let sent = case.sent_for(request, &sets);
        let action = case.action(request.action);
        let resolution = action.and_then(|action| action.resolution.as_ref());
        let status = match resolution {
            None if sent.is_empty() => "requested",
            Some(lapsed) if lapsed.attachment_ids.is_empty() => "failed",
            Some(_) if !sent.is_empty() => "completed",
            _ => "in-progress",
        };
        let reason = (status == "failed")
            .then_some("The authorization was decided, changed or cancelled first.");
        let changed_at = resolution.map(|end| end.at).or(action.map(|action| action.opened_at));
        let posted = Documents::default().get(self, stored.task).await?;
        let tracking_id = uuid_identifier(case.id);
        let task = Json::from(posted.root())
            .with("id", id)
            .with("identifier", json!([..posted.root().list("identifier"), tracking_id]))
            .with("status", status)
            .with("statusReason", json!({ "text": reason }))
            .with("output", json!([..sent.into_iter().map(output)]));
        // The payer's clock may be ahead, and a Task must not change before it is written.
        let authored_at = posted.root().str("authoredOn").and_then(TimeSpan::parse);
        let changed_at = changed_at.filter(|at| authored_at.is_some_and(|own| own.end <= *at));
        Ok(task.with("lastModified", changed_at.map(instant)).to_vec())
    }

    async fn case_of_task(&self, caller: &Caller, task: Node<'_>) -> Result<Uuid> {
        let (member, names) = (posted::member_of(task), posted::names_of_case(task));
        let is_own = |case: &Case| caller.speaks_for(&case.payer);
        let fits = |own: &Member| member.ids.is_empty() || own.is_same_person(&member);
        for name in &names {
            let case = self.case_with_id(name.rsplit('/').next().unwrap_or(name)).await?;
            if let Some(case) = case.filter(|case| is_own(case) && fits(&case.summary.member)) {
                return Ok(case.id);
            }
        }
        // Without names, any of the member's cases would do.
        let mut found = match names.is_empty() {
            true => Vec::new(),
            false => self.find_cases(&member, &names, MAX_WANTED, is_own).await?,
        };
        found.sort_by_key(|stored| !stored.case.awaits_decision());
        let missing =
            || Error::invalid(Issue::error("not-found", NO_CASE).at("Task.reasonReference"));
        found.first().map(|stored| stored.case.id).ok_or_else(missing)
    }

    /// Whether the Task is new.
    async fn open_data_request(
        &self,
        case: Uuid,
        id: &str,
        body: &Document,
        wanted: &[InformationRequest],
    ) -> Result<bool> {
        if self.store().get(DATA_REQUESTS, id.as_bytes()).await?.is_some() {
            return Ok(false);
        }
        let mut change = CaseChange::of(self, self.load_case(case).await?);
        let action = change.ask_also_for(wanted)?;
        let task = change.keep("data_request_task", "application/fhir+json", body.bytes());
        change.record("payer.data_requested", &[("taskId", id)])?;
        let stored = DataRequest { task, action, wanted: wanted.to_vec() };
        change.transaction.insert(DATA_REQUESTS, id.as_bytes().to_vec(), encode(&stored));
        change.commit().await.map(|_| true)
    }
}

impl CaseChange<'_> {
    /// A case has one open request for information, so a further one takes it in. Returns its action.
    fn ask_also_for(&mut self, further: &[InformationRequest]) -> Result<u32> {
        let refusal = Rejection::NotAwaitingPayer(self.case.state.workflow);
        if !self.case.awaits_decision() {
            return Err(refusal.into());
        }
        let open = self.case.open_document_request();
        let mut wanted = open.map(|open| open.wanted.clone()).unwrap_or_default();
        let new: Vec<_> = further.iter().filter(|one| !wanted.contains(one)).cloned().collect();
        if let Some(open) = open.filter(|_| new.is_empty()) {
            return Ok(open.action);
        }
        let earlier = open.map_or(&[][..], |open| &open.posted);
        let posted = [earlier, &new].concat();
        wanted.extend(new);
        let answer = open.and_then(|open| open.answer);
        if wanted.len() > MAX_WANTED {
            let advice = format!("{MAX_WANTED} things are asked for already; wait for the answer");
            return Err(Error::invalid(Issue::error("too-costly", advice).at("Task.input")));
        }
        self.apply(Command::PayerAnswered {
            outcome: Verdict::Pended(wanted.clone()).to_outcome(),
        })?;
        let action = self.case.state.open_request_for_information().ok_or(refusal)?.number;
        self.add_document_request(DocumentRequest { action, wanted, answer, posted });
        Ok(action)
    }
}

impl DataRequest {
    /// Its own request, or the later one that took that in.
    fn latest_in<'a>(&self, case: &'a Case) -> Option<&'a DocumentRequest> {
        let mut requests =
            case.document_requests.iter().skip_while(|one| one.action != self.action);
        let mut latest = requests.next()?;
        for next in requests {
            let end = case.action(latest.action).and_then(|action| action.resolution.as_ref());
            let next_at = case.action(next.action).map(|action| action.opened_at);
            let is_replaced =
                end.is_some_and(|end| end.attachment_ids.is_empty() && Some(end.at) == next_at);
            if !is_replaced || !self.wanted.iter().all(|wanted| next.wanted.contains(wanted)) {
                break;
            }
            latest = next;
        }
        Some(latest)
    }
}

fn output(sent: &Attachment) -> Json<'static> {
    json!({ "type": concept(HREX_CODES, "data-value"), "valueReference": { "reference": sent.reference() } })
}
