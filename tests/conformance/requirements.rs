//! Requirements of the guide that one client cannot show from the outside.

use serde_json::{Value, json};

use crate::support::*;

const PAYER: &str = "1234567893";

fn input(name: &str) -> Value {
    example(&format!("conformance/{name}"))
}

/// An inquiry for any service of the member of a request, by the organization with this NPI.
fn inquiry(request: &str, npi: &str) -> Value {
    let mut inquiry = replaced(&input(request), CLINIC, npi);
    inquiry["meta"] = json!({ "tag": [{ "code": "inquiry" }] });
    let claim = first_resource(&mut inquiry).as_object_mut().expect("the Claim is an object");
    claim.retain(|name, _| !["meta", "item"].contains(&name.as_str()));
    claim["identifier"][0]["value"] = json!("inquiry");
    inquiry
}

#[tokio::test]
async fn each_kind_of_request_has_a_task_that_names_all_that_cdex_needs() {
    let rules = tempfile::NamedTempFile::new().unwrap();
    let rule = |code, wanted| {
        format!("[[rule]]\ncode = '{code}'\ndecision = 'pend'\nrequest = {{ {wanted} }}\n")
    };
    let all = [
        ("97112", "report = 'OB'"),
        ("97140", "document = '11506-3'"),
        ("97530", "questionnaire = 'CTX9'"),
    ];
    std::fs::write(&rules, all.map(|(code, wanted)| rule(code, wanted)).concat()).unwrap();
    let payer = format!(
        "[[payer]]\nid = 'p'\nidentifiers = ['*']\nkind = 'sandbox'\nrules = {:?}\n",
        rules.path()
    );
    let server = Server::with_config(&(client_config("sandbox", &["*"]) + &payer));
    let mut request = input("update-1-initial");
    first_resource(&mut request)["item"] =
        first_resource(&mut input("update-2-add"))["item"].take();
    first_resource(&mut request)["item"][2]["extension"].as_array_mut().unwrap().pop();
    for (version, owner) in VERSIONS.into_iter().zip([PAYER, CLINIC, CLINIC]) {
        let answer =
            server.post(&format!("/fhir/{version}/Claim/$submit"), &request).await.expect(200);
        let (tasks, response) =
            (resources(&answer, "Task"), resources(&answer, "ClaimResponse")[0]);
        assert_eq!(tasks.len(), 3);
        for ((task, line), wanted) in tasks.into_iter().zip(1..).zip(["OB", "11506-3", "CTX9"]) {
            assert_eq!(task["identifier"][0], response["identifier"][0]);
            assert_eq!(task["for"], response["patient"]);
            assert_eq!(task["requester"]["identifier"]["value"], PAYER);
            assert_eq!(task["owner"]["identifier"]["value"], owner, "{version}");
            assert_eq!(
                task["reasonReference"]["identifier"],
                request["entry"][0]["resource"]["identifier"][0]
            );
            assert_eq!(
                task["input"][0]["valueUrl"],
                format!("{}/fhir/{version}/$submit-attachment", server.url)
            );
            // The Task of 2.1.0 takes only LOINC, so an X12 report type is named in words.
            let in_words = if (version, wanted) == ("2.1.0", "OB") { "X12 PWK01 " } else { "" };
            let value = format!("\"{in_words}{wanted}\"");
            assert!(task["input"][1].to_string().contains(&value), "{task}");
            let number = extensions(&task["input"][1], "LineNumber")[0];
            assert!(
                number["valueInteger"] == line || number["valuePositiveInt"] == line,
                "{number}"
            );
        }
    }
}

#[tokio::test]
async fn the_performing_provider_may_inquire_and_a_stranger_may_not() {
    let (performer, stranger) = ("1999999968", "1999999950");
    let clients = [("clinic", CLINIC), ("performer", performer), ("stranger", stranger)];
    let clients = clients.map(|(id, npi)| client_config(id, &[npi])).concat();
    let mut server = Server::with_config(
        &(clients + "[[payer]]\nid = 'p'\nidentifiers = ['*']\nkind = 'sandbox'\n"),
    );
    let mut request = input("denial");
    let entry =
        replaced(&replaced(&request["entry"][3], CLINIC, performer), "/requestor", "/performer");
    let scope =
        "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/extension-careTeamClaimScope";
    first_resource(&mut request)["careTeam"] = json!([{
        "extension": [{ "url": scope, "valueBoolean": true }], "sequence": 1, "provider": { "reference": entry["fullUrl"] },
    }]);
    request["entry"].as_array_mut().unwrap().push(replaced(
        &entry,
        "\"requestor\"",
        "\"performer\"",
    ));
    server.token = "clinic".into();
    server.submit(&request).await;
    for (token, npi, found) in [("performer", performer, "A3"), ("stranger", stranger, "")] {
        server.token = token.into();
        assert_eq!(decisions(&server.inquire(&inquiry("denial", npi)).await), found);
    }
    server.post("/fhir/Claim/$inquire", &inquiry("denial", performer)).await.expect(403);
}

#[tokio::test]
async fn a_pended_request_is_found_years_after_its_service() {
    let mut server = Server::sandbox();
    server.submit(&replaced(&input("documents"), "2027-03", "2019-03")).await;
    server.restart();
    assert_eq!(decisions(&server.inquire(&inquiry("documents", CLINIC)).await), "A4");
}

#[tokio::test]
async fn us_core_resources_are_validated_and_reach_the_payer_unchanged() {
    let sandbox = Server::sandbox();
    let origin = sandbox.url.clone();
    let payer = Peer::start(move |_| Act::Forward(origin.clone()));
    let gateway = Server::with_config(&gateway_config(&payer.url));
    let mut request = input("approval");
    let subject = first_resource(&mut request)["patient"].clone();
    let concept =
        |system: &str, code: &str| json!({ "coding": [{ "system": system, "code": code }] });
    let category = |set: &str, code| {
        json!([concept(&format!("http://terminology.hl7.org/CodeSystem/{set}"), code)])
    };
    let supporting = [
        (
            "Condition",
            "condition",
            json!({ "category": category("condition-category", "problem-list-item") }),
        ),
        (
            "Observation",
            "observation-lab",
            json!({ "status": "final", "category": category("observation-category", "laboratory"), "valueString": "low" }),
        ),
        (
            "Procedure",
            "procedure",
            json!({ "status": "completed", "performedDateTime": "2026-10-01" }),
        ),
    ];
    let mut information = Vec::new();
    for ((kind, profile, mut resource), sequence) in supporting.into_iter().zip(1..) {
        let url = format!(
            "urn:uuid:{}",
            uuid::Uuid::from_u128(0x4000_8000_0000_0000_0000 + sequence as u128)
        );
        resource["resourceType"] = json!(kind);
        resource["meta"] = json!({ "profile": [format!("http://hl7.org/fhir/us/core/StructureDefinition/us-core-{profile}")] });
        (resource["subject"], resource["code"]) = (subject.clone(), json!({ "text": "Synthetic" }));
        request["entry"]
            .as_array_mut()
            .unwrap()
            .push(json!({ "fullUrl": url, "resource": resource }));
        let category = concept(
            "http://hl7.org/fhir/us/davinci-pas/CodeSystem/PASTempCodes",
            "additionalInformation",
        );
        information.push(json!({ "sequence": sequence, "category": category, "valueReference": { "reference": url } }));
    }
    first_resource(&mut request)["supportingInfo"] = json!(information);
    for version in ["2.0.1", "2.1.0"] {
        gateway.post(&format!("/fhir/{version}/Claim/$submit"), &request).await.expect(200);
    }
    assert_eq!(payer.seen("$submit")[0].json(), request);
    request["entry"][7]["resource"].as_object_mut().unwrap().remove("performedDateTime");
    let outcome = gateway.post("/fhir/2.0.1/Claim/$submit", &request).await.expect(422);
    assert!(outcome.to_string().contains("Bundle.entry[7].resource"), "{outcome}");
}

#[test]
fn x12_has_zip_codes_without_a_dash_and_the_bundle_as_hl_in_base64() {
    let file =
        pasgate_testkit::repository().join("examples/conformance/must-support-1-request.json");
    assert!(std::fs::read_to_string(&file).unwrap().contains("62701-1234"));
    let output = pasgate().args(["x12", "from-fhir", "--attachments"]).arg(file).output().unwrap();
    let x12 = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let member = x12.split_once("NM1*IL*").unwrap_or_else(|| panic!("{x12}")).1;
    assert!(
        member.contains("3 Home Lane~N4*Springfield*IL*627011234") && !x12.contains("62701-"),
        "{x12}"
    );
    assert!(x12.contains("~CAT*AE*HL~OOI*1*47*ATTACHMENT~BDS*B64*"), "{x12}");
}
