//! The PAS Tasks that tell an EHR which documents to send, and where.

use super::information::{ANY_REPORT, REPORT_IN_WORDS, read_task_input};
use super::url::{self, system};
use super::write::{concept, derived_id, entry, extension, unknown, uuid_identifier};
use super::{InformationRequest, Relay, Request, RequestKind, Wanted};
use crate::{Entry, Json, Node, json};

/// Ids of Tasks start here, clear of those of the other derived entries.
const FIRST_TASK: u32 = 0x100;
/// The broadest LOINC attachment code, to stand in for a PWK code.
const MEDICAL_RECORDS: &str = "11503-0";

impl<'a> Relay<'a> {
    /// One Task entry for each kind of request.
    pub fn tasks(&self, request: &Request<'a>, wanted: &[InformationRequest]) -> Vec<Json<'a>> {
        let first_line = request.items().next().map_or(1, |item| item.sequence);
        let kinds = RequestKind::ALL
            .into_iter()
            .filter(|kind| wanted.iter().any(|wanted| wanted.kind() == *kind));
        let tasks = kinds.map(|kind| {
            let id = derived_id(self.answer_id, FIRST_TASK + kind as u32);
            let inputs = wanted
                .iter()
                .filter(|wanted| wanted.kind() == kind)
                .map(|wanted| self.task_input(wanted, first_line));
            let task = json!({
                "resourceType": "Task",
                "id": self.task_id(kind).unwrap_or_else(|| id.to_string()),
                "meta": { "profile": [url::profile::TASK] },
                "identifier": [self.tracking_identifier(request)],
                "status": "requested",
                "intent": "order",
                "code": concept(system::PAS_CODES, kind.task_code()),
                "for": request.reference_to("patient"),
                "requester": request.insurer_by_identifier(),
                "owner": self.task_owner(request),
                "reasonCode": concept(system::PAS_CODES, "priorAuthorization"),
                "reasonReference": claim_by_identifier(request),
                "input": [self.payer_url_input(), ..inputs],
            });
            entry(id, task)
        });
        tasks.collect()
    }

    /// Makes the entry of a payer's own Task point at pasgate.
    pub(super) fn redirect_task(
        &self,
        relayed: &mut Json<'a>,
        sent: Entry<'a>,
        request: &Request<'a>,
    ) {
        let Some(tracking_id) = self.tracking_id else { return };
        let inputs = sent.resource.list("input");
        if let Some(id) =
            inputs.clone().find_map(read_task_input).and_then(|wanted| self.task_id(wanted.kind()))
        {
            // A RESTful address must end in the resource's id, so it keeps the payer's.
            if sent.full_url().is_none_or(|url| url.starts_with("urn:")) {
                relayed.member("resource").set("id", id);
            }
        }
        let task = relayed.member("resource");
        task.set(
            "identifier",
            json!([uuid_identifier(tracking_id), ..sent.resource.list("identifier")]),
        );
        task.set("reasonReference", claim_by_identifier(request));
        let others =
            inputs.filter(|input| input.get("type").and_then(Node::code) != Some("payer-url"));
        task.set("input", json!([self.payer_url_input(), ..others]));
    }

    fn task_id(&self, kind: RequestKind) -> Option<String> {
        Some(kind.task_id(self.tracking_id?, self.request_number?))
    }

    fn task_owner(&self, request: &Request<'a>) -> Json<'a> {
        if self.version.dialect().task_owner_is_payer {
            request.insurer_by_identifier()
        } else {
            request.party_by_identifier("provider", request.requester_ids().first().copied())
        }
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

    fn task_input(&self, request: &InformationRequest, first_line: u32) -> Json<'a> {
        let dialect = self.version.dialect();
        let in_words = |report: String| {
            let wanted = concept(system::LOINC, MEDICAL_RECORDS)
                .with("text", format!("{REPORT_IN_WORDS}{report}"));
            ("attachments-needed", "valueCodeableConcept", wanted)
        };
        let (code, key, value) = match request.wanted.clone() {
            Wanted::Questionnaire(context) if dialect.questionnaire_input_is_identifier => {
                (dialect.questionnaire_input, "valueIdentifier", json!({ "value": context }))
            }
            Wanted::Questionnaire(context) => {
                (dialect.questionnaire_input, "valueString", context.into())
            }
            Wanted::Report(code) if dialect.task_needs_loinc => in_words(code),
            Wanted::Described(text) if dialect.task_needs_loinc => {
                in_words(format!("{ANY_REPORT}: {text}"))
            }
            _ => ("attachments-needed", "valueCodeableConcept", request.document_concept()),
        };
        let line = extension(
            dialect.task_line_extension,
            dialect.task_line_value,
            request.line.unwrap_or(first_line),
        );
        json!({ "extension": [line], "type": concept(system::PAS_CODES, code) }).with(key, value)
    }
}

impl<'a> Request<'a> {
    /// A Reference to the insurer by identifier, as Task profiles demand.
    pub fn insurer_by_identifier(&self) -> Json<'a> {
        self.party_by_identifier("insurer", self.insurer_ids().first().copied())
    }

    fn party_by_identifier(&self, element: &str, id: Option<&str>) -> Json<'a> {
        let others = self.bundle().entries().iter().map(|entry| entry.resource);
        let owners =
            self.follow(&[element]).into_iter().chain(self.claim().get(element)).chain(others);
        let identifier =
            owners.flat_map(Node::identifiers).find(|identifier| Some(identifier.value) == id);
        json!({ "identifier": identifier.map_or_else(unknown, |id| json!({ "system": id.system, "value": id.value })) })
    }
}

/// A response Bundle does not hold the Claim, and only `ClaimResponse.request` may point outside it.
fn claim_by_identifier<'a>(request: &Request<'a>) -> Json<'a> {
    match request.claim().at(&["identifier"]) {
        Some(identifier) => json!({ "type": "Claim", "identifier": identifier }),
        None => json!({ "reference": request.claim_entry().full_url() }),
    }
}
