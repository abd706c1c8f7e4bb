//! The resources for the people, organizations and places of a case.

use pasgate_model::pas::url::system;
use pasgate_model::pas::write::concept;
use pasgate_model::{Json, json};

use super::Builder;
use crate::case::{Address, Gender, Location, Provider, Relationship};
use crate::shape::passes_npi_check;

/// US Core demands a system for each identifier, and a clinic does not know its payers' own.
const MEMBER_ID: &str = pasgate_model::pas::url::system::UNKNOWN_MEMBER_ID;
const PAYER_ID: &str = "urn:pasgate:payer-id";
const RECORD_NUMBER: &str = "urn:pasgate:medical-record-number";
const TAX_ID: &str = "http://terminology.hl7.org/NamingSystem/USEIN";
const PAYER_ID_TYPES: &str = "http://hl7.org/fhir/us/carin-bb/CodeSystem/C4BBIdentifierType";
const RELATIONSHIP: &str = "http://terminology.hl7.org/CodeSystem/subscriber-relationship";
const COVERAGE_CLASS: &str = "http://terminology.hl7.org/CodeSystem/coverage-class";
const X12_RELATIONSHIP: &str = "https://codesystem.x12.org/005010/1069";
pub(super) const X12_ENTITY: &str = "https://codesystem.x12.org/005010/98";

fn meta(profile: &str) -> Json<'static> {
    json!({ "profile": [format!("http://hl7.org/fhir/us/davinci-pas/StructureDefinition/profile-{profile}")] })
}

fn npi(value: Option<&str>) -> Json<'_> {
    value.map(|value| json!({ "system": system::NPI, "value": value })).into()
}

fn typed_identifier<'a>(kind: &'a str, own_system: &'a str, value: Option<&'a str>) -> Json<'a> {
    let typed = |value| json!({ "type": concept(system::IDENTIFIER_TYPE, kind), "system": own_system, "value": value });
    value.map(typed).into()
}

fn telecom<'a>(system: &'a str, value: Option<&'a str>) -> Json<'a> {
    value.map(|value| json!({ "system": system, "value": value })).into()
}

fn address(address: Option<&Address>) -> Json<'_> {
    let Some(Address { line1, line2, city, state, postal_code }) = address else {
        return Json::Absent;
    };
    json!({
        "line": [&**line1, line2.as_deref()],
        "city": &**city,
        "state": &**state,
        "postalCode": &**postal_code,
        "country": "US",
    })
}

impl<'a> Builder<'a> {
    pub(super) fn patient(&mut self) -> Json<'a> {
        let (patient, coverage) = (&self.submission.case.patient, &self.submission.case.coverage);
        let resource = json!({
            "resourceType": "Patient",
            "meta": meta(if coverage.is_of_dependent() { "beneficiary" } else { "subscriber" }),
            "identifier": [
                typed_identifier("MB", MEMBER_ID, coverage.member_id.as_deref()),
                typed_identifier("MR", RECORD_NUMBER, patient.medical_record_number.as_deref()),
            ],
            "name": [{
                "family": patient.last_name.as_deref(),
                "given": [patient.first_name.as_deref(), patient.middle_name.as_deref()],
            }],
            "telecom": [telecom("phone", patient.phone.as_deref())],
            "gender": patient.gender.map(Gender::code),
            "birthDate": patient.birth_date.as_deref(),
            "address": [address(patient.address.as_ref())],
        });
        self.add("patient", resource)
    }

    pub(super) fn coverage(&mut self) -> Json<'a> {
        let coverage = &self.submission.case.coverage;
        let holder = coverage.subscriber.as_ref().filter(|_| coverage.is_of_dependent());
        let holder_id =
            holder.and_then(|holder| holder.member_id.as_deref()).or(coverage.member_id.as_deref());
        let subscriber = holder.map(|holder| {
            json!({
                "resourceType": "Patient",
                "meta": meta("subscriber"),
                "identifier": [typed_identifier("MB", MEMBER_ID, holder_id)],
                "name": [{ "family": &*holder.last_name, "given": [&*holder.first_name] }],
                "gender": holder.gender.unwrap_or(Gender::Unknown).code(),
                "birthDate": holder.birth_date.as_deref(),
            })
        });
        let subscriber = subscriber.map(|resource| self.add("subscriber", resource));
        let (relationship, x12) = coverage.relationship.unwrap_or(Relationship::Subscriber).codes();
        let class = |kind, value: Option<&'a str>| {
            value.map(|value| json!({ "type": concept(COVERAGE_CLASS, kind), "value": value }))
        };
        let resource = json!({
            "resourceType": "Coverage",
            "meta": meta("coverage"),
            "identifier": [typed_identifier("MB", MEMBER_ID, coverage.member_id.as_deref())],
            "status": "active",
            "subscriber": subscriber.unwrap_or_else(|| self.reference("patient")),
            "subscriberId": holder_id,
            "beneficiary": self.reference("patient"),
            "relationship": { "coding": [
                { "system": RELATIONSHIP, "code": relationship },
                { "system": X12_RELATIONSHIP, "code": x12 },
            ] },
            "payor": [self.reference("insurer")],
            "class": [class("group", coverage.group_number.as_deref()), class("plan", coverage.plan_id.as_deref())],
        });
        self.add("coverage", resource)
    }

    pub(super) fn insurer(&mut self) -> Json<'a> {
        let id = self.envelope.insurer_id;
        let identifier = match passes_npi_check(id) {
            true => npi(Some(id)),
            false => {
                json!({ "type": concept(PAYER_ID_TYPES, "payerid"), "system": PAYER_ID, "value": id })
            }
        };
        let resource = json!({
            "resourceType": "Organization",
            "meta": meta("insurer"),
            "identifier": [identifier],
            "active": true,
            "type": [concept(X12_ENTITY, "PR")],
            "name": self.submission.payer_name,
        });
        self.add("insurer", resource)
    }

    pub(super) fn requester(&mut self) -> Json<'a> {
        let by = &self.submission.case.requested_by;
        let tax_id = by
            .tax_id
            .as_deref()
            .map(|id| json!({ "system": TAX_ID, "value": id.replace('-', "") }));
        let ways = [
            ("phone", by.phone.as_deref()),
            ("fax", by.fax.as_deref()),
            ("email", by.email.as_deref()),
        ];
        let ways: Json<'a> =
            ways.into_iter().map(|(system, value)| telecom(system, value)).collect();
        let resource = json!({
            "resourceType": "Organization",
            "meta": meta("requestor"),
            "identifier": [npi(by.npi.as_deref()), tax_id],
            "active": true,
            "type": [concept(X12_ENTITY, "1P")],
            "name": by.organization_name.as_deref(),
            "telecom": ways,
            "address": [address(by.address.as_ref())],
            "contact": [{ "name": { "text": by.contact_name.as_deref() } }],
        });
        self.add("requester", resource)
    }

    pub(super) fn practitioner_role(&mut self, provider: &'a Provider) -> Json<'a> {
        let phone =
            provider.phone.as_deref().or(self.submission.case.requested_by.phone.as_deref());
        let ways = json!([telecom("phone", phone), telecom("fax", provider.fax.as_deref())]);
        let practitioner = json!({
            "resourceType": "Practitioner",
            "meta": meta("practitioner"),
            "identifier": [npi(Some(&provider.npi))],
            "name": [{ "family": &*provider.last_name, "given": [provider.first_name.as_deref()] }],
            "telecom": ways.clone(),
        });
        let role = json!({
            "resourceType": "PractitionerRole",
            "meta": meta("practitionerrole"),
            "practitioner": self.add(&format!("practitioner {}", &*provider.npi), practitioner),
            "telecom": ways,
        });
        self.add(&format!("role {}", &*provider.npi), role)
    }

    /// PAS carries a place as a member of the care team. One without a name is only a kind of place.
    pub(super) fn facility(&mut self, slot: &str, place: &'a Location) -> Option<Json<'a>> {
        let resource = json!({
            "resourceType": "Organization",
            "meta": meta("organization"),
            "identifier": [npi(place.npi.as_deref())],
            "active": true,
            "name": place.name.as_deref()?,
            "telecom": [telecom("phone", place.phone.as_deref())],
            "address": [address(place.address.as_ref())],
        });
        Some(self.add(slot, resource))
    }
}
