//! Writes one CDex attachment-request Task.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension, instant, unknown, urn, uuid_identifier};
use pasgate_model::pas::{InformationRequest, Request, RequestKind, Wanted};
use pasgate_model::{Json, json};

use super::Task;
use crate::Audience;
use crate::attachments::AttachmentSet;

const PROFILE: &str =
    "http://hl7.org/fhir/us/davinci-cdex/StructureDefinition/cdex-task-attachment-request";
const CDEX_CODES: &str = "http://hl7.org/fhir/us/davinci-cdex/CodeSystem/cdex-temp";
const CLAIM_USE: &str = "http://hl7.org/fhir/claim-use";

impl<'a> Task<'a> {
    pub(super) fn to_cdex(
        self,
        request: &Request<'a>,
        sets: &'a [AttachmentSet],
        audience: &Audience,
    ) -> Json<'a> {
        let action = self.case.action(self.request.action);
        let resolved_at =
            action.and_then(|action| action.resolution.as_ref()).map(|resolution| resolution.at);
        let opened_at = action.map(|action| action.opened_at);
        let inputs = self
            .request
            .wanted
            .iter()
            .filter(|wanted| wanted.kind() == self.kind)
            .map(|wanted| self.input(wanted));
        let claim = request.claim().at(&["identifier"]).map_or_else(
            || json!({ "system": system::URI, "value": urn(self.case.id) }),
            Json::from,
        );
        json!({
            "resourceType": "Task",
            "id": self.id(),
            "meta": { "profile": [PROFILE] },
            "contained": [self.patient(request), self.provider()],
            "identifier": [uuid_identifier(self.case.id).with("type", concept(CDEX_CODES, "tracking-id"))],
            "status": self.status(),
            "intent": "order",
            "code": concept(system::PAS_CODES, self.kind.task_code()),
            "for": { "reference": "#patient" },
            "authoredOn": opened_at.map(instant),
            "lastModified": resolved_at.or(opened_at).map(instant),
            "requester": request.insurer_by_identifier(),
            "owner": { "reference": "#practitionerrole" },
            "reasonCode": concept(CLAIM_USE, "preauthorization"),
            "reasonReference": { "reference": format!("Claim/{}", self.case.id), "identifier": claim },
            "input": [
                ..inputs,
                { "type": concept(system::PAS_CODES, "payer-url"), "valueUrl": audience.attachment_url() },
                { "type": concept(CDEX_CODES, "multiple-submits-flag"), "valueBoolean": true },
            ],
            "output": self.outputs(sets),
        })
    }

    fn item_type(self) -> Json<'a> {
        concept(
            system::PAS_CODES,
            if self.kind == RequestKind::Questionnaire {
                "questionnaire-context"
            } else {
                "attachments-needed"
            },
        )
    }

    fn input(self, request: &InformationRequest) -> Json<'a> {
        let input = json!({ "extension": [extension(url::PA_LINE_NUMBER, "valueInteger", request.line)], "type": self.item_type() });
        match &request.wanted {
            Wanted::Questionnaire(context) => input.with("valueCanonical", as_canonical(context)),
            _ => input.with("valueCodeableConcept", request.document_concept()),
        }
    }

    /// What was sent in answer. A questionnaire Task takes one output only.
    fn outputs(self, sets: &'a [AttachmentSet]) -> Json<'a> {
        let mut sent = self.case.sent_for(self.request, sets);
        if self.kind == RequestKind::Questionnaire {
            sent = sent
                .iter()
                .rfind(|sent| sent.resource_type == "QuestionnaireResponse")
                .or(sent.last())
                .copied()
                .into_iter()
                .collect();
        }
        sent.into_iter().map(|sent| json!({ "type": self.item_type(), "valueReference": { "reference": sent.reference() } })).collect()
    }

    pub(super) fn patient(self, request: &Request<'a>) -> Json<'a> {
        let (member, patient) = (&self.case.summary.member, request.follow(&["patient"]));
        let mut identifiers =
            patient.into_iter().chain(request.coverage()).flat_map(|owner| owner.identifiers());
        let id_system =
            identifiers.find(|id| Some(id.value) == member.id()).and_then(|id| id.system);
        json!({
            "resourceType": "Patient",
            "id": "patient",
            "identifier": [{ "type": concept(system::IDENTIFIER_TYPE, "MB"), "system": id_system, "value": member.id() }],
            "name": [patient.and_then(|patient| patient.at(&["name"])).map_or_else(unknown, Json::from)],
            "birthDate": member.birth_date.as_ref(),
            "_birthDate": member.birth_date.is_none().then(unknown),
        })
    }

    fn provider(self) -> Json<'a> {
        json!({
            "resourceType": "PractitionerRole",
            "id": "practitionerrole",
            "organization": { "identifier": { "system": system::NPI, "value": &self.case.organization } },
        })
    }
}

/// CDex wants a canonical URL, where PAS has any text that DTR retrieves the questionnaire by.
pub(super) fn as_canonical(context: &str) -> String {
    if context.contains(':') && !context.contains(char::is_whitespace) {
        return context.to_owned();
    }
    format!(
        "urn:dtr-context:{}",
        ::url::form_urlencoded::byte_serialize(context.as_bytes()).collect::<String>()
    )
}
