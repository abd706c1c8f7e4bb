//! The Claim.

use pasgate_model::pas::url::{self, profile, system};
use pasgate_model::pas::write::{concept, extension, instant, uuid_identifier};
use pasgate_model::{Json, json};

use super::Builder;
use super::parties::X12_ENTITY;
use crate::case::{Service, Urgency};

const CLAIM_TYPE: &str = "http://terminology.hl7.org/CodeSystem/claim-type";
const PRIORITY: &str = "http://terminology.hl7.org/CodeSystem/processpriority";
const ICD_10_CM: &str = "http://hl7.org/fhir/sid/icd-10-cm";
const PLACE_OF_SERVICE: &str =
    "https://www.cms.gov/Medicare/Coding/place-of-service-codes/Place_of_Service_Code_Set";
const X12_LEVEL_OF_SERVICE: &str = "https://codesystem.x12.org/005010/1338";
const X12_REQUEST_TYPE: &str = "https://codesystem.x12.org/005010/1525";
const X12_SERVICE_TYPE: &str = "https://codesystem.x12.org/005010/1365";
const X12_UNIT: &str = "https://codesystem.x12.org/005010/673";
/// An X12 service line can point at four diagnoses.
const DIAGNOSES_PER_ITEM: usize = 4;

pub(super) fn coded<'a>(url: &'a str, system: &'a str, code: &'a str) -> Json<'a> {
    extension(url, "valueCodeableConcept", concept(system, code))
}

fn numbered<'a>(entries: impl IntoIterator<Item = Json<'a>>) -> Json<'a> {
    entries.into_iter().zip(1u32..).map(|(entry, at)| entry.with("sequence", at)).collect()
}

impl<'a> Builder<'a> {
    pub(super) fn claim(&mut self) -> Json<'a> {
        let case = self.submission.case;
        let is_urgent = case.urgency == Urgency::Expedited;
        let diagnoses = case.diagnoses.iter().enumerate().map(|(at, diagnosis)| json!({
            "diagnosisCodeableConcept": concept(ICD_10_CM, diagnosis.code.dotted()).with("text", diagnosis.description.as_deref()),
            "type": [(at == 0).then(|| concept(system::PAS_CODES, "principal"))],
        }));
        json!({
            "resourceType": "Claim",
            "meta": { "profile": [profile::CLAIM] },
            "extension": [is_urgent.then(|| coded(url::LEVEL_OF_SERVICE_CODE, X12_LEVEL_OF_SERVICE, "U"))],
            "identifier": [uuid_identifier(self.envelope.id)],
            "status": "active",
            "type": concept(CLAIM_TYPE, "professional"),
            "use": "preauthorization",
            "patient": self.patient(),
            "created": instant(self.now()),
            "insurer": self.insurer(),
            "provider": self.requester(),
            "priority": concept(PRIORITY, if is_urgent { "stat" } else { "normal" }),
            "careTeam": numbered(self.care_team()),
            "diagnosis": numbered(diagnoses),
            "insurance": [{ "sequence": 1, "focal": true, "coverage": self.coverage() }],
            "supportingInfo": numbered(self.supporting_information()),
            "item": numbered(case.services.iter().map(|service| self.item(service))),
        })
    }

    fn care_team(&mut self) -> Vec<Json<'a>> {
        let case = self.submission.case;
        let mut team = Vec::new();
        for provider in &case.providers {
            team.push((provider.role.label_and_code().1, self.practitioner_role(provider)));
        }
        let (servicing, referring) = (&case.locations.servicing, &case.locations.referring);
        for (slot, role, place) in [("servicing", "77", servicing), ("referring", "DN", referring)]
        {
            team.extend(place.as_ref().and_then(|place| Some((role, self.facility(slot, place)?))));
        }
        Vec::from_iter(team.into_iter().map(|(role, provider)| {
            json!({
                "extension": [extension(url::CARE_TEAM_CLAIM_SCOPE, "valueBoolean", true)],
                "provider": provider,
                "role": concept(X12_ENTITY, role),
            })
        }))
    }

    fn item(&self, service: &'a Service) -> Json<'a> {
        let (case, template) = (self.submission.case, self.submission.template);
        let definition = &template.definition;
        let (unit, unit_code) = service.unit.unwrap_or_default().word_and_code();
        let place = case.locations.servicing.as_ref().and_then(|at| at.place_of_service.as_deref());
        let (start, end) = (service.start_date.as_deref(), service.end_date.as_deref());
        let modifiers = service.modifiers.iter().map(|modifier| {
            let is_of_cpt = modifier.bytes().all(|byte| byte.is_ascii_digit());
            concept(if is_of_cpt { system::CPT } else { system::HCPCS }, &**modifier)
        });
        json!({
            "extension": [
                coded(url::SERVICE_ITEM_REQUEST_TYPE, X12_REQUEST_TYPE, definition.request_type.as_deref().unwrap_or("HS")),
                coded(url::CERTIFICATION_TYPE, system::X12_CERTIFICATION_TYPE, "I"),
            ],
            "diagnosisSequence": [..1..=case.diagnoses.len().min(DIAGNOSES_PER_ITEM)],
            "category": concept(X12_SERVICE_TYPE, definition.service_type.as_deref().unwrap_or("1")),
            "productOrService": concept(service.code.system().1, &*service.code).with("text", template.describe(service)),
            "modifier": [..modifiers],
            "servicedDate": start.filter(|_| end.is_none()),
            "servicedPeriod": end.map(|end| json!({ "start": start, "end": end })),
            "locationCodeableConcept": place.map(|code| concept(PLACE_OF_SERVICE, code)),
            "quantity": { "value": service.quantity.unwrap_or(1), "unit": unit, "system": X12_UNIT, "code": unit_code },
        })
    }
}
