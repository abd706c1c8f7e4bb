//! Writes one ExplanationOfBenefit.

use std::collections::{BTreeSet, HashMap};

use pasgate_lifecycle::WorkflowState;
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{
    concept, extension, instant, prior_claim, unknown, uuid_identifier,
};
use pasgate_model::pas::{Dates, Request};
use pasgate_model::{Json, Node, PasVersion, json};

use super::item::{Line, Notes, period};
use crate::case::{Case, Message, MessageStatus};

const PROFILE: &str =
    "http://hl7.org/fhir/us/davinci-pdex/StructureDefinition/pdex-priorauthorization|2.0.0";
const LEVEL_OF_SERVICE: &str =
    "http://hl7.org/fhir/us/davinci-pdex/StructureDefinition/extension-levelOfServiceCode";

pub(super) struct Explanation<'a> {
    pub case: &'a Case,
    pub message: &'a Message,
    pub request: &'a Request<'a>,
    pub version: PasVersion,
}

impl<'a> Explanation<'a> {
    pub fn to_json(&self) -> Json<'a> {
        let (case, claim) = (self.case, self.request.claim());
        let lines = self.lines();
        let mut notes = Notes::default();
        for note in self.message.answer.iter().flat_map(|answer| &answer.notes) {
            notes.number_of(note);
        }
        let items: Json<'a> = lines.iter().map(|line| line.to_item(&mut notes)).collect();
        let numbers: BTreeSet<_> = lines.iter().filter_map(Line::authorization_number).collect();
        let level = claim.extension_value(url::LEVEL_OF_SERVICE_CODE);
        let predecessor = case
            .supersedes
            .map(|id| json!({ "relationship": prior_claim(), "reference": uuid_identifier(id) }));
        let is_void =
            case.state.workflow == WorkflowState::Cancelled || case.superseded_by.is_some();
        let (outcome, disposition) = self.outcome();
        json!({
            "resourceType": "ExplanationOfBenefit",
            "id": case.id.to_string(),
            "meta": {
                "lastUpdated": format!("{:.3}", case.state.updated_at),
                "profile": [PROFILE],
                "security": claim.get("meta").and_then(|meta| meta.get("security")),
            },
            "extension": [extension(LEVEL_OF_SERVICE, "valueCodeableConcept", level)],
            "identifier": [uuid_identifier(case.id), ..claim.identifiers().map(|id| json!({ "system": id.system, "value": id.value }))],
            "status": if is_void { "cancelled" } else { "active" },
            "type": claim.get("type"),
            "use": "preauthorization",
            "patient": self.patient(),
            "created": instant(case.state.created_at),
            "insurer": self.party(claim.get("insurer"), self.request.insurer_ids().first().copied()),
            "provider": self.party(claim.get("provider"), Some(&case.organization)),
            "priority": claim.get("priority"),
            "related": [predecessor],
            "outcome": outcome,
            "disposition": disposition,
            "preAuthRef": [..numbers],
            "preAuthRefPeriod": [whole_period(&lines).as_ref().map(period)],
            "diagnosis": [..claim.list("diagnosis").map(diagnosis)],
            "insurance": [{ "focal": true, "coverage": self.coverage() }],
            "item": items,
            "addItem": [..lines.iter().flat_map(Line::grants)],
            "processNote": notes.into_json(),
        })
    }

    fn lines(&self) -> Vec<Line<'a>> {
        let sent: HashMap<_, _> = self.request.items().map(|item| (item.sequence, item)).collect();
        let lines = self.case.summary.items.iter().map(|item| Line {
            item,
            sent: sent.get(&item.sequence).map(|item| item.node),
            is_cancelled: self.case.state.workflow == WorkflowState::Cancelled,
            version: self.version,
        });
        lines.collect()
    }

    fn outcome(&self) -> (&'static str, String) {
        let state = &self.case.state;
        let (outcome, words) = match (state.workflow, self.message.status) {
            (_, MessageStatus::Rejected) => ("error", "Rejected as faulty, without a review"),
            (WorkflowState::Cancelled, _) => ("complete", "Cancelled"),
            (WorkflowState::Completed, _) if self.is_denied() => ("complete", "Denied"),
            (WorkflowState::Completed, _) => ("complete", "Approved, as the items say"),
            _ if state.open_request_for_information().is_some() => {
                ("queued", "The payer waits for more information")
            }
            (_, MessageStatus::Delivered) => ("queued", "Under review"),
            _ => ("queued", "The payer has not confirmed the request yet"),
        };
        let replaced = |successor| format!("Replaced by ExplanationOfBenefit/{successor}");
        (outcome, self.case.superseded_by.map_or_else(|| words.to_owned(), replaced))
    }

    fn is_denied(&self) -> bool {
        self.case.state.decision == pasgate_lifecycle::DecisionState::Denied
    }

    /// The Bundle's own references lead into the sender's EHR, so each party is named by identifier.
    fn party(&self, reference: Option<Node<'a>>, id: Option<&'a str>) -> Json<'a> {
        let bundle = self.request.bundle();
        let named = reference.and_then(|reference| bundle.resolve(reference));
        let others = bundle.entries().iter().map(|entry| entry.resource);
        let mut owners = named.into_iter().chain(reference).chain(others);
        let found = owners.find_map(|owner| {
            Some((owner, owner.identifiers().find(|own| Some(own.value) == id)?))
        });
        let display = found.map(|found| found.0).or(named).and_then(|owner| owner.str("name"));
        or_unknown(json!({
            "identifier": { "system": found.and_then(|found| found.1.system), "value": id },
            "display": display,
        }))
    }

    fn patient(&self) -> Json<'a> {
        let member = &self.case.summary.member;
        let name = [member.given.as_deref(), member.family.as_deref()].into_iter().flatten();
        json!({
            "type": "Patient",
            "identifier": self.member_identifier(),
            "display": name.collect::<Vec<_>>().join(" "),
        })
    }

    fn member_identifier(&self) -> Json<'a> {
        let Some(id) = self.case.summary.member.id() else { return Json::Absent };
        let owners = self.request.follow(&["patient"]).into_iter().chain(self.request.coverage());
        let sent = owners.flat_map(Node::identifiers).find(|own| own.value == id);
        json!({
            "type": concept(system::IDENTIFIER_TYPE, "MB"),
            "system": sent.and_then(|sent| sent.system),
            "value": id,
        })
    }

    fn coverage(&self) -> Json<'a> {
        let own = self.request.coverage().and_then(|coverage| coverage.identifiers().next());
        let own = own.map(|id| json!({ "system": id.system, "value": id.value }));
        json!({ "type": "Coverage", "identifier": own.unwrap_or_else(|| self.member_identifier()) })
    }
}

fn or_unknown(reference: Json<'_>) -> Json<'_> {
    if reference.is_absent() { unknown() } else { reference }
}

fn diagnosis(sent: Node<'_>) -> Option<Json<'_>> {
    Some(json!({
        "sequence": sent.get("sequence"),
        "diagnosisCodeableConcept": sent.get("diagnosisCodeableConcept")?,
    }))
}

/// From the first authorized day to the last. An end that is open on one item is open.
fn whole_period(lines: &[Line<'_>]) -> Option<Dates> {
    lines.iter().filter_map(Line::authorized_period).cloned().reduce(|a, b| Dates {
        start: a.start.zip(b.start).map(|(a, b)| a.min(b)),
        end: a.end.zip(b.end).map(|(a, b)| a.max(b)),
    })
}
