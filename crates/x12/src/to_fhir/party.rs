//! The 2010 loops as Organizations, Practitioners, Patients and a Coverage.

use base64::prelude::{BASE64_STANDARD, Engine};
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::concept;
use pasgate_model::{Json, json};

use super::{NO_LOOP, Resources, coded, coded_extension, date, system_of, unknown, with_required};
use crate::Error;
use crate::codes;
use crate::from_fhir::Document;
use crate::review::{Case, Level, Loop};
use crate::syntax::Segment;

const PAYER_ID_TYPE: &str = "http://hl7.org/fhir/us/carin-bb/CodeSystem/C4BBIdentifierType";
const SUBSCRIBER_RELATIONSHIP: &str =
    "http://terminology.hl7.org/CodeSystem/subscriber-relationship";

pub(super) fn name_of(level: Option<&Level>) -> &Loop {
    level.and_then(Level::name).unwrap_or(&NO_LOOP)
}

impl<'x> Resources<'x> {
    /// An Organization, or for a person a Practitioner.
    pub(super) fn party(&mut self, name: &'x Loop) -> Json<'x> {
        if !is_person(name) {
            return self.organization(name);
        }
        let mut identifiers = identifiers(name);
        if identifiers.is_empty() {
            identifiers.push(with_required(
                json!({ "system": system_of(codes::NAME_ID_SYSTEM, "none") }),
                "value",
                None,
            ));
        }
        self.add(json!({
            "resourceType": "Practitioner",
            "identifier": identifiers,
            "name": [with_required(human_name(name), "family", name.get("NM1", 3))],
            "telecom": telecom(name),
            "address": [address(name)],
        }))
    }

    /// Where PAS takes no Practitioner, a PractitionerRole stands for the person.
    pub(super) fn party_in_role(&mut self, name: &'x Loop) -> Json<'x> {
        let party = self.party(name);
        if !is_person(name) {
            return party;
        }
        let mut telecom = telecom(name);
        if telecom.is_empty() {
            telecom.push(with_required(json!({ "system": "phone" }), "value", None));
        }
        let specialty = coded(codes::TAXONOMY, name.get("PRV", 3));
        self.add(json!({ "resourceType": "PractitionerRole", "practitioner": party, "specialty": [specialty], "telecom": telecom }))
    }

    pub(super) fn organization(&mut self, name: &'x Loop) -> Json<'x> {
        let organization = json!({
            "resourceType": "Organization",
            "identifier": identifiers(name),
            "active": true,
            "type": [coded(codes::ENTITY, name.get("NM1", 1))],
            "telecom": telecom(name),
            "address": [address(name)],
            "contact": [{ "name": { "text": name.get("PER", 2) } }],
        });
        self.add(with_required(organization, "name", name.get("NM1", 3)))
    }

    /// The References to the patient and to the Coverage.
    pub(super) fn member(
        &mut self,
        case: &Case<'x>,
        insurer: &Json<'x>,
    ) -> Result<(Json<'x>, Json<'x>), Error> {
        let holder = name_of(case.subscriber);
        let member_id = holder.get("NM1", 9);
        let status =
            coded_extension(url::MILITARY_STATUS, codes::MILITARY_STATUS, holder.get("INS", 8));
        let subscriber = self
            .add(patient(holder, member_identifier(member_id))?.with("extension", json!([status])));
        let (patient, relationship) = match case.dependent.map(|level| name_of(Some(level))) {
            None => (subscriber.clone(), "18".to_owned()),
            Some(dependent) => {
                let birth_order = dependent
                    .get("INS", 17)
                    .and_then(|digits| digits.parse::<u16>().ok())
                    .map(u32::from);
                let mut resource = patient(dependent, dependent_identifier(dependent, member_id))?;
                resource.member("identifier").push(
                    member_id.map(|id| json!({ "system": "urn:x12:subscriber", "value": id })),
                );
                (
                    self.add(resource.with("multipleBirthInteger", birth_order)),
                    dependent.code("INS", 2).unwrap_or("G8".into()),
                )
            }
        };
        let group = holder.reference("6P").map(|number| {
            json!({ "type": concept("http://terminology.hl7.org/CodeSystem/coverage-class", "group"), "value": number })
        });
        let coverage = self.add(json!({
            "resourceType": "Coverage",
            "identifier": [member_identifier(member_id)],
            "status": "active",
            "subscriber": subscriber,
            "subscriberId": member_id,
            "beneficiary": patient.clone(),
            "relationship": { "coding": [
                { "system": SUBSCRIBER_RELATIONSHIP, "code": codes::RELATIONSHIPS.fhir(&relationship).unwrap_or("other") },
                { "system": codes::RELATIONSHIP, "code": relationship },
            ] },
            "payor": [insurer.clone()],
            "class": [group],
        }));
        Ok((patient, coverage))
    }
}

fn is_person(name: &Loop) -> bool {
    name.get("NM1", 2) == Some("1")
}

fn patient<'x>(name: &'x Loop, identifier: Json<'x>) -> Result<Json<'x>, Error> {
    let born =
        name.find("DMG").and_then(|segment| Some(date(segment.get(2)?, segment, 2))).transpose()?;
    let is_named = name.get("NM1", 3).or(name.get("NM1", 4)).is_some();
    Ok(json!({
        "resourceType": "Patient",
        "identifier": [identifier, ..references(name)],
        "name": [if is_named { human_name(name) } else { unknown() }],
        "gender": name.get("DMG", 3).and_then(|code| codes::GENDERS.fhir(code)).unwrap_or("unknown"),
        "birthDate": born.map(|date| date.to_string()),
        "address": [address(name)],
    }))
}

fn member_identifier(id: Option<&str>) -> Json<'_> {
    let typed = json!({ "type": concept(system::IDENTIFIER_TYPE, "MB"), "system": system_of(codes::NAME_ID_SYSTEM, "MI") });
    with_required(typed, "value", id)
}

/// PAS wants an identifier, and X12 tells a dependent by name and birth date alone.
fn dependent_identifier<'x>(dependent: &'x Loop, member_id: Option<&str>) -> Json<'x> {
    if let Some(own) = dependent.get("NM1", 9) {
        return member_identifier(Some(own));
    }
    let parts = [member_id, dependent.get("NM1", 4), dependent.get("DMG", 2)]
        .map(Option::unwrap_or_default);
    json!({ "system": "urn:x12:dependent", "value": parts.join("/").to_uppercase() })
}

fn human_name(name: &Loop) -> Json<'_> {
    let part = |element| name.get("NM1", element);
    json!({ "family": part(3), "given": [part(4), part(5)], "prefix": [part(6)], "suffix": [part(7)] })
}

/// The Identifier for NM108 and NM109.
pub(crate) fn name_identifier(name: &Segment) -> Option<Json<'_>> {
    let (qualifier, value) = (name.code(8).unwrap_or_default(), name.get(9)?);
    if qualifier == "MI" {
        return Some(member_identifier(Some(value)));
    }
    let known = codes::NAME_IDS.fhir(&qualifier).filter(|_| qualifier != "XX" || is_npi(value));
    Some(json!({
        "type": (qualifier == "PI").then(|| concept(PAYER_ID_TYPE, "payerid")),
        "system": known.map_or_else(|| system_of(codes::NAME_ID_SYSTEM, &qualifier), str::to_owned),
        "value": value,
    }))
}

/// Ten digits with a Luhn check digit. The 24 stands for the prefix 80840 that the check includes.
fn is_npi(value: &str) -> bool {
    let weighted =
        value.bytes().enumerate().map(|(at, byte)| match u32::from(byte.wrapping_sub(b'0')) {
            digit if at % 2 == 0 => digit * 2 % 10 + digit / 5,
            digit => digit,
        });
    value.len() == 10
        && value.bytes().all(|byte| byte.is_ascii_digit())
        && (weighted.sum::<u32>() + 24).is_multiple_of(10)
}

fn identifiers(name: &Loop) -> Vec<Json<'_>> {
    name.find("NM1").and_then(name_identifier).into_iter().chain(references(name)).collect()
}

fn references(name: &Loop) -> impl Iterator<Item = Json<'_>> {
    name.all("REF").filter(|reference| !reference.has(1, "6P")).filter_map(|reference| {
        let state = reference.get(3).map(|state| system_of(":", state)).unwrap_or_default();
        Some(json!({ "system": system_of(codes::REFERENCE_SYSTEM, reference.get(1)?) + &state, "value": reference.get(2)? }))
    })
}

fn address(name: &Loop) -> Json<'_> {
    let postal_code = name.get("N4", 3).map(|code| match code.split_at_checked(5) {
        Some((zip, plus)) if code.len() == 9 && code.bytes().all(|byte| byte.is_ascii_digit()) => {
            format!("{zip}-{plus}")
        }
        _ => code.to_owned(),
    });
    json!({
        "line": [name.get("N3", 1), name.get("N3", 2)],
        "city": name.get("N4", 1),
        "state": name.get("N4", 2),
        "postalCode": postal_code,
        "country": name.get("N4", 4),
    })
}

/// The pairs of PER, as system and value. An extension joins the number before it.
pub(super) fn contact_points(name: &Loop) -> Vec<(&'static str, String)> {
    let mut points: Vec<(_, String)> = Vec::new();
    for (kind, value) in
        [3, 5, 7].into_iter().filter_map(|at| name.get("PER", at).zip(name.get("PER", at + 1)))
    {
        match points.last_mut() {
            Some((_, number)) if kind.eq_ignore_ascii_case("EX") => {
                number.push_str(&format!(" x{value}"))
            }
            _ => points.push((codes::CONTACTS.fhir(kind).unwrap_or("other"), value.to_owned())),
        }
    }
    points
}

fn telecom(name: &Loop) -> Vec<Json<'static>> {
    contact_points(name)
        .into_iter()
        .map(|(system, value)| json!({ "system": system, "value": value }))
        .collect()
}

/// A DocumentReference for what a 275 carries, or for what a PWK only announces.
pub(crate) fn document_reference<'x>(
    files: &[&'x Document],
    control_number: Option<&'x str>,
) -> Json<'x> {
    let kind =
        files.iter().find_map(|file| file.loinc.as_ref()).map(|code| concept(system::LOINC, code));
    let attachments = files.iter().map(|file| json!({ "contentType": media_type(file), "data": BASE64_STANDARD.encode(&file.content) }));
    let absent = files
        .is_empty()
        .then(|| with_required(json!({ "contentType": "application/octet-stream" }), "data", None));
    json!({
        "resourceType": "DocumentReference",
        "identifier": [control_number.map(|number| json!({ "system": codes::CONTROL_NUMBER_SYSTEM, "value": number }))],
        "status": "current",
        "type": kind.unwrap_or_else(|| concept("http://terminology.hl7.org/CodeSystem/v3-NullFlavor", "UNK")),
        "category": [concept("http://hl7.org/fhir/us/core/CodeSystem/us-core-documentreference-category", "clinical-note")],
        "content": [..attachments.chain(absent).map(|attachment| json!({ "attachment": attachment }))],
    })
}

/// A 275 has no field for the media type, so the content must tell.
fn media_type(file: &Document) -> &'static str {
    match file.content.trim_ascii_start() {
        [b'%', b'P', b'D', b'F', ..] => "application/pdf",
        [0x89, b'P', b'N', b'G', ..] => "image/png",
        [0xFF, 0xD8, 0xFF, ..] => "image/jpeg",
        [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..] => "image/tiff",
        _ if file.format == "TX" => "text/plain",
        [b'<', ..] => "application/xml",
        [b'{', ..] => "application/json",
        _ => "application/octet-stream",
    }
}
