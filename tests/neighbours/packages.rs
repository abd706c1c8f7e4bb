use std::collections::BTreeMap;

use pasgate_testkit::{examples, package_files};
use serde_json::json;

use super::*;

/// HAPI refuses the same, but crashes on the ConceptMap, which has empty strings. It also refuses
/// one notification, for want of the definition of an extension.
const INVALID_EXAMPLES: [&str; 14] = [
    "Organization-Payer1-1.json",
    "Organization-Payer1.json",
    "Organization-Payer2-2.json",
    "Organization-Payer2.json",
    "Organization-ProviderOrg1.json",
    "Organization-ProviderOrg2.json",
    "Practitioner-4.json",
    "ConceptMap-direct-alerts.json",
    "Practitioner-SDOHCC-PractitionerDrJanWaterExample.json",
    "Bundle-specialty-rx-error-1.json",
    "Bundle-specialty-rx-query-1.json",
    "Bundle-specialty-rx-query-response-2.json",
    "Bundle-specialty-rx-query-response-3-w-op-outcome.json",
    "Bundle-specialty-rx-query-response-unsolicited-1.json",
];

fn parsed(files: Vec<(String, Vec<u8>)>) -> Vec<(String, Value)> {
    let parse = |json: &[u8]| serde_json::from_slice(json).expect("it is JSON");
    files.into_iter().map(|(name, json)| (name, parse(&json))).collect()
}

fn example_of(shared: &std::path::Path, guide: &str, part_of_name: &str) -> Value {
    let mut all = parsed(examples(shared, guide)).into_iter();
    all.find(|(name, _)| name.contains(part_of_name)).expect("the guide has it").1
}

/// A request with a resource as its supporting information, and what that refers to left outside.
fn supported_by(resource: &Value) -> Value {
    let (mut request, mut resource) = (example("approved"), resource.clone());
    cut_references(&mut resource);
    let address = format!("{}/{}", resource["resourceType"], resource["id"]).replace('"', "");
    first_resource(&mut request)["supportingInfo"] = json!([{
        "sequence": 1,
        "category": { "coding": [{ "system": "http://hl7.org/fhir/us/davinci-pas/CodeSystem/PASTempCodes", "code": "additionalInformation" }] },
        "valueReference": { "reference": address },
    }]);
    let entry =
        json!({ "fullUrl": format!("https://ehr.example/fhir/{address}"), "resource": resource });
    request["entry"].as_array_mut().expect("it has entries").push(entry);
    request
}

fn cut_references(value: &mut Value) {
    match value {
        Value::Object(members) => {
            if let Some(Value::String(reference)) = members.get("reference").cloned() {
                let npi =
                    json!({ "system": "http://hl7.org/fhir/sid/us-npi", "value": FAMILY_DOCTOR });
                members.remove("reference");
                match reference.split('/').next() {
                    Some("Patient") => members.insert("reference".into(), "Patient/patient".into()),
                    Some("Practitioner" | "Organization") => {
                        members.insert("identifier".into(), npi)
                    }
                    _ => members.insert("display".into(), reference.into()),
                };
            }
            members.values_mut().for_each(cut_references);
        }
        Value::Array(items) => items.iter_mut().for_each(cut_references),
        _ => {}
    }
}

#[tokio::test]
async fn supporting_information_is_held_to_a_configured_package_and_relayed_unchanged() {
    let (Some(shared), Some(packages)) = (pasgate_testkit::shared(), guide_packages()) else {
        return;
    };
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let line = Peer::start(move |_| Act::Forward(origin.clone()));
    let gateway =
        Server::with_config(&format!("packages = {packages:?}\n{}", gateway_config(&line.url)));
    for (guide, name, required) in [
        ("us.sdoh-clinicalcare-2.2.0", "ServiceRequestActiveFoodPantry", "code"),
        ("us.sdoh-clinicalcare-2.2.0", "GoalFoodSecurity", "description"),
        ("us.sdoh-clinicalcare-2.2.0", "ObservationResponsePRAPAREHousing", "subject"),
        ("us.sdoh-clinicalcare-2.2.0", "TaskPatientMakeAppointment", "requester"),
        ("us.sdoh-clinicalcare-2.2.0", "OrderFulfillmentAccepted", "requester"),
        ("us.specialty-rx-2.0.0", "task-smart-launch-1", "input"),
        ("us.specialty-rx-2.0.0", "task-consent-request-1", "code"),
    ] {
        let mut resource = example_of(&shared, guide, name);
        let request = supported_by(&resource);
        assert_eq!(decisions(&gateway.submit(&request).await), "A1", "{name}");
        assert_eq!(line.seen("$submit").last().unwrap().json(), request, "{name}");

        resource.as_object_mut().unwrap().remove(required).unwrap();
        let broken = supported_by(&resource);
        let outcome = gateway.post("/fhir/Claim/$submit", &broken).await.expect(422).to_string();
        assert!(outcome.contains("entry[7]") && outcome.contains(required), "{name}: {outcome}");
        // SDOH requires no more of a Goal than FHIR does.
        let without_package = payer.post("/fhir/Claim/$submit", &broken).await.status;
        assert_eq!(without_package, if name.starts_with("Goal") { 422 } else { 200 }, "{name}");
    }
}

#[tokio::test]
async fn us_core_needs_no_package() {
    let mut procedure = json!({
        "resourceType": "Procedure",
        "id": "injection",
        "meta": { "profile": ["http://hl7.org/fhir/us/core/StructureDefinition/us-core-procedure"] },
        "status": "completed",
        "subject": { "reference": "Patient/patient" },
        "performedDateTime": "2026-11-02",
    });
    let server = Server::sandbox();
    let outcome = server.post("/fhir/Claim/$submit", &supported_by(&procedure)).await.expect(422);
    assert!(outcome.to_string().contains("code"), "{outcome}");
    procedure["code"] = json!({ "text": "Knee injection" });
    server.submit(&supported_by(&procedure)).await;
}

#[test]
fn a_package_that_cannot_be_read_stops_the_start() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("packages = ['missing.tgz']\n{}", gateway_config("http://127.0.0.1:9"));
    std::fs::write(folder.path().join("pasgate.toml"), config).unwrap();
    let mut command = pasgate();
    let ended = command
        .args(["config", "check", "--config", "pasgate.toml"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&ended.stderr);
    assert!(
        !ended.status.success() && said.contains("packages") && said.contains("missing.tgz"),
        "{said}"
    );
}

/// The elements that each profile of a guide requires of a resource itself, by the profile's URL.
fn required_elements(shared: &std::path::Path, guide: &str) -> BTreeMap<String, Vec<String>> {
    let definitions = parsed(package_files(shared, guide, "package")).into_iter();
    let profiles = definitions.filter(|(_, one)| one["kind"] == "resource").map(|(_, profile)| {
        let elements = profile["snapshot"]["element"].as_array().into_iter().flatten();
        let required = elements.filter(|element| element["min"].as_u64() > Some(0));
        let names = required.filter_map(|element| Some(element["id"].as_str()?.split_once('.')?.1));
        let names = names.filter(|name| name.chars().all(char::is_alphabetic) && *name != "meta");
        (profile["url"].as_str().unwrap_or_default().to_owned(), names.map(str::to_owned).collect())
    });
    profiles.collect()
}

#[test]
fn the_examples_of_the_guides_get_hapis_verdicts_and_broken_copies_are_caught() {
    let (Some(shared), Some(validator)) = (pasgate_testkit::shared(), with_guides("2.1.0")) else {
        return;
    };
    let (mut invalid, mut broken_copies) = (Vec::new(), 0);
    for guide in GUIDES {
        let required = required_elements(&shared, guide);
        for (name, mut example) in parsed(examples(&shared, guide)) {
            if !errors_of(validator, &example).is_empty() {
                invalid.push(name.clone());
            }
            // Most of ATR's examples do not say which profile they show.
            if guide.contains("-atr-") && example["meta"]["profile"].is_null() {
                let kind = example["resourceType"].as_str().unwrap().to_lowercase();
                example["meta"]["profile"] = json!([format!("{ATR}/atr-{kind}")]);
            }
            for resource in objects(&example) {
                let declared = resource["meta"]["profile"].as_array().into_iter().flatten();
                let profiles =
                    declared.filter_map(|url| required.get(url.as_str()?.split('|').next()?));
                for element in profiles.flatten() {
                    let mut broken = resource.clone();
                    broken
                        .as_object_mut()
                        .unwrap()
                        .retain(|key, _| key.trim_start_matches('_') != element);
                    let errors = errors_of(validator, &broken);
                    assert!(
                        errors.iter().any(|error| error.contains(element)),
                        "{name} without {element}"
                    );
                    broken_copies += 1;
                }
            }
        }
    }
    assert!(broken_copies > 500, "{broken_copies}");
    assert_eq!(invalid, INVALID_EXAMPLES);
}
