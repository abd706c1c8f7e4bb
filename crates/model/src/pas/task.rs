//! The PAS Tasks that tell an EHR which documents to send, and where.

use super::information::ANY_REPORT;
use super::url::{self, system};
use super::write::{concept, derived_id, entry, extension, uuid_identifier};
use super::{InformationRequest, Relay, Request, Wanted};
use crate::{Json, Node, json};

/// Ids of Tasks start here, clear of those of the other derived entries.
const FIRST_TASK: u32 = 0x100;

impl<'a> Relay<'a> {
    /// One Task entry for each kind of request: PWK code, LOINC code and questionnaire.
    pub fn tasks(
        &self,
        request: &Request<'a>,
        wanted: &[InformationRequest],
        patient: &Json<'a>,
    ) -> Vec<Json<'a>> {
        let first_line = request.items().next().map_or(1, |item| item.sequence);
        let mut inputs: [Vec<Json<'a>>; 3] = Default::default();
        for wanted in wanted {
            let (kind, input) = self.task_input(wanted, first_line);
            inputs[kind].push(input);
        }
        let codes = [
            "attachment-request-code",
            "attachment-request-code",
            "attachment-request-questionnaire",
        ];
        let kinds = (FIRST_TASK..).zip(codes).zip(inputs).filter(|(_, inputs)| !inputs.is_empty());
        let tasks = kinds.map(|((number, code), inputs)| {
            let id = derived_id(self.answer_id, number);
            let task = json!({
                "resourceType": "Task",
                "id": id.to_string(),
                "meta": { "profile": [url::profile::TASK] },
                "identifier": [self.tracking_identifier(request)],
                "status": "requested",
                "intent": "order",
                "code": concept(system::PAS_CODES, code),
                "for": patient.clone(),
                "requester": party(request, "insurer", request.insurer_ids().first()),
                "owner": party(request, "provider", request.requester_ids().first()),
                "reasonCode": concept(system::PAS_CODES, "priorAuthorization"),
                "reasonReference": claim_by_identifier(request),
                "input": [self.payer_url_input(), ..inputs],
            });
            entry(id, task)
        });
        tasks.collect()
    }

    /// Makes a payer's own Task point at pasgate.
    pub(super) fn redirect_task(&self, task: &mut Json<'a>, sent: Node<'a>, request: &Request<'a>) {
        let Some(tracking_id) = self.tracking_id else { return };
        task.set("identifier", json!([uuid_identifier(tracking_id), ..sent.list("identifier")]));
        task.set("reasonReference", claim_by_identifier(request));
        let others = sent
            .list("input")
            .filter(|input| input.get("type").and_then(Node::code) != Some("payer-url"));
        task.set("input", json!([self.payer_url_input(), ..others]));
    }

    fn tracking_identifier(&self, request: &Request<'a>) -> Json<'a> {
        match self.tracking_id {
            Some(id) => uuid_identifier(id),
            None => request.claim().at(&["identifier"]).into(),
        }
    }

    fn payer_url_input(&self) -> Json<'a> {
        json!({ "type": concept(system::PAS_CODES, "payer-url"), "valueUrl": self.attachment_url })
    }

    fn task_input(&self, request: &InformationRequest, first_line: u32) -> (usize, Json<'a>) {
        let dialect = self.version.dialect();
        let document = |concept: Json<'a>| ("attachments-needed", "valueCodeableConcept", concept);
        let (kind, (code, key, value)) = match request.wanted.clone() {
            Wanted::Report(code) => (0, document(concept(system::X12_REPORT_TYPE, code))),
            Wanted::Described(text) => {
                (0, document(concept(system::X12_REPORT_TYPE, ANY_REPORT).with("text", text)))
            }
            Wanted::Document(code) => (1, document(concept(system::LOINC, code))),
            Wanted::Questionnaire(context) if dialect.questionnaire_input_is_identifier => {
                (2, (dialect.questionnaire_input, "valueIdentifier", json!({ "value": context })))
            }
            Wanted::Questionnaire(context) => {
                (2, (dialect.questionnaire_input, "valueString", context.into()))
            }
        };
        let line = extension(
            dialect.task_line_extension,
            dialect.task_line_value,
            request.line.unwrap_or(first_line),
        );
        (
            kind,
            json!({ "extension": [line], "type": concept(system::PAS_CODES, code) })
                .with(key, value),
        )
    }
}

/// A Reference by identifier, as the Task profile demands.
fn party<'a>(request: &Request<'a>, element: &str, id: Option<&&'a str>) -> Json<'a> {
    let resources = request
        .follow(&[element])
        .into_iter()
        .chain(request.bundle().entries().iter().map(|entry| entry.resource));
    let identifier =
        resources.flat_map(Node::identifiers).find(|identifier| Some(&identifier.value) == id);
    let unknown =
        || json!({ "extension": [extension(url::DATA_ABSENT_REASON, "valueCode", "unknown")] });
    json!({ "identifier": identifier.map_or_else(unknown, |id| json!({ "system": id.system, "value": id.value })) })
}

/// A response Bundle does not hold the Claim, and only `ClaimResponse.request` may point outside it.
fn claim_by_identifier<'a>(request: &Request<'a>) -> Json<'a> {
    match request.claim().at(&["identifier"]) {
        Some(identifier) => json!({ "type": "Claim", "identifier": identifier }),
        None => json!({ "reference": request.claim_entry().full_url() }),
    }
}
