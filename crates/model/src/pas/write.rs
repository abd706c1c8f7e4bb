//! Small pieces of FHIR that many builders need.

use jiff::Timestamp;
use uuid::Uuid;

use super::url::{DATA_ABSENT_REASON, system};
use crate::{Json, json};

/// A CodeableConcept with one coding.
pub fn concept<'a>(system: &'a str, code: impl Into<Json<'a>>) -> Json<'a> {
    json!({ "coding": [{ "system": system, "code": code }] })
}

/// An extension, or nothing if the value is absent. `key` is for instance `valueString`.
pub fn extension<'a>(url: &'a str, key: &'a str, value: impl Into<Json<'a>>) -> Json<'a> {
    let value = value.into();
    if value.is_absent() { Json::Absent } else { json!({ "url": url }).with(key, value) }
}

/// The relationship of an update to the Claim that it changes. The prose of PAS 2.0.1 says
/// `replaces`, which the code system lacks.
pub fn prior_claim<'a>() -> Json<'a> {
    concept("http://terminology.hl7.org/CodeSystem/ex-relatedclaimrelationship", "prior")
}

/// Stands in for a required element whose value is not known.
pub fn unknown<'a>() -> Json<'a> {
    json!({ "extension": [extension(DATA_ABSENT_REASON, "valueCode", "unknown")] })
}

/// A FHIR instant, to the second.
pub fn instant(at: Timestamp) -> String {
    format!("{at:.0}")
}

pub fn urn(id: Uuid) -> String {
    id.urn().to_string()
}

/// An Identifier that is a UUID.
pub fn uuid_identifier(id: Uuid) -> Json<'static> {
    json!({ "system": system::URI, "value": urn(id) })
}

/// The `number`th id that belongs to `id`, so that a Bundle written twice has the same ids.
pub fn derived_id(id: Uuid, number: u32) -> Uuid {
    Uuid::from_u128(id.as_u128() ^ u128::from(number))
}

/// A Bundle entry whose resource is named by a UUID.
pub fn entry(id: Uuid, resource: Json<'_>) -> Json<'_> {
    json!({ "fullUrl": urn(id), "resource": resource })
}

/// A `collection` Bundle. Without an `identifier` it is identified by its id.
pub fn collection<'a>(
    id: Uuid,
    profile: &'a str,
    identifier: Option<Json<'a>>,
    at: Timestamp,
    entries: Vec<Json<'a>>,
) -> Json<'a> {
    json!({
        "resourceType": "Bundle",
        "id": id.to_string(),
        "meta": { "profile": [profile] },
        "identifier": identifier.unwrap_or_else(|| uuid_identifier(id)),
        "type": "collection",
        "timestamp": instant(at),
        "entry": Json::Array(entries),
    })
}
