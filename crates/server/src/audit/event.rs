//! A record as a FHIR AuditEvent.

use pasgate_model::{Json, json};

use super::{Batch, Kind, Record};

const DICOM: &str = "http://dicom.nema.org/resources/ontology/DCM";
const EVENT_TYPES: &str = "http://terminology.hl7.org/CodeSystem/audit-event-type";
const INTERACTIONS: &str = "http://hl7.org/fhir/restful-interaction";
const URI: &str = "urn:ietf:rfc:3986";
/// `AuditEvent.agent.network.type` for an IP address.
const IP_ADDRESS: &str = "2";

type Code = (&'static str, &'static str);

/// The id is the same in every export.
pub(crate) fn audit_event(batch: &Batch, position: usize) -> Vec<u8> {
    let record = &batch.records[position];
    let (kind, subtype, action) = classify(record);
    let coding = |(system, code): Code| json!({ "system": system, "code": code });
    let outcome = match record.status {
        Some(500..) => "8",
        Some(400..) => "4",
        _ if record.kind == Kind::Refusals => "4",
        _ => "0",
    };
    json!({
        "resourceType": "AuditEvent",
        "id": format!("{}-{}", batch.number, position + 1),
        "type": coding(kind),
        "subtype": subtype.map(|subtype| vec![coding(subtype)]),
        "action": action,
        "recorded": record.time.to_string(),
        "outcome": outcome,
        "outcomeDesc": description(record),
        "agent": [agent(record)],
        "source": {
            "observer": {
                "identifier": { "system": URI, "value": batch.run.urn().to_string() },
                "display": "pasgate",
            },
        },
        "entity": entities(record),
    })
    .to_vec()
}

fn classify(record: &Record<'_>) -> (Code, Option<Code>, &'static str) {
    let dicom = |kind, subtype: Option<_>| ((DICOM, kind), subtype.map(|code| (DICOM, code)), "E");
    let route = record.route.as_deref().unwrap_or_default();
    let (interaction, action) = match (record.kind, record.method.as_deref().unwrap_or_default()) {
        (Kind::Start, _) => return dicom("110100", Some("110120")),
        (Kind::Stop, _) => return dicom("110100", Some("110121")),
        (Kind::Other, _) => return dicom("110100", None),
        (Kind::Refusals, _) => return dicom("110113", None),
        (Kind::Notification, _) => return ((DICOM, "110106"), None, "R"),
        _ if route == "/auth/token" => return dicom("110114", Some("110122")),
        _ if route.contains('$') => ("operation", "E"),
        (_, "GET") if record.target.is_some() => ("read", "R"),
        (_, "GET") => ("search-type", "E"),
        (_, "POST") if record.target.is_none() => ("create", "C"),
        (_, "PUT") => ("update", "U"),
        (_, "PATCH") => ("patch", "U"),
        (_, "DELETE") => ("delete", "D"),
        _ => ("operation", "E"),
    };
    ((EVENT_TYPES, "rest"), Some((INTERACTIONS, interaction)), action)
}

fn description(record: &Record<'_>) -> Option<String> {
    match (record.count, record.status, &record.reason) {
        (Some(count), ..) => Some(format!("{count} further requests were refused")),
        (_, Some(status), Some(reason)) => Some(format!("{status} {reason}")),
        (_, status, _) => status.map(|status| status.to_string()),
    }
}

fn agent<'a>(record: &'a Record<'_>) -> Json<'a> {
    let is_own = matches!(record.kind, Kind::Start | Kind::Stop);
    let who = match record.client.as_deref() {
        Some(client) => json!({ "identifier": { "value": client } }),
        None => json!({ "display": if is_own { "pasgate" } else { "not authenticated" } }),
    };
    let network =
        record.address.map(|address| json!({ "address": address.to_string(), "type": IP_ADDRESS }));
    json!({ "who": who, "requestor": !is_own, "network": network })
}

fn entities<'a>(record: &'a Record<'_>) -> Vec<Json<'a>> {
    let named = |name: &'static str, id: &uuid::Uuid| {
        let what = json!({ "identifier": { "system": URI, "value": id.urn().to_string() } });
        json!({ "what": what, "name": name })
    };
    let request = record.request.as_ref().map(|id| {
        let parts = [&record.method, &record.route, &record.target];
        let line: Vec<_> = parts.into_iter().filter_map(|part| part.as_deref()).collect();
        named("request", id).with("description", line.join(" "))
    });
    let authorizations = record.authorizations.iter().map(|id| named("authorization", id));
    let subscription = record.target.as_deref().filter(|_| record.kind == Kind::Notification);
    let subscription = subscription.and_then(|id| Some(named("subscription", &id.parse().ok()?)));
    request.into_iter().chain(subscription).chain(authorizations).collect()
}
