use serde_json::json;

use super::*;
use crate::submit::OUTCOMES;
use crate::updates::update_of;

const TYPE: &str = "/fhir/ExplanationOfBenefit";

async fn explanation_of(server: &Server, request: &Value) -> Value {
    server.get(&format!("{TYPE}/{}", submitted(server, request).await)).await.expect(200)
}

fn action_of(explanation: &Value) -> &Value {
    &extensions(explanation, "reviewActionCode")[0]["valueCodeableConcept"]["coding"][0]["code"]
}

fn ids(within: &Value) -> Vec<&str> {
    resources(within, "ExplanationOfBenefit").iter().filter_map(|one| one["id"].as_str()).collect()
}

#[tokio::test]
async fn an_explanation_carries_the_decision_its_reason_and_the_period() {
    let server = Server::sandbox();
    let response = server.submit(&example("approved")).await;
    let approved = explanation_of(&server, &example("approved")).await;
    assert_eq!([action_of(&approved), &approved["outcome"]], ["A1", "complete"]);
    assert_eq!(approved["patient"]["identifier"]["value"], "M10000001");
    assert_eq!(approved["provider"]["identifier"]["value"], CLINIC);
    assert_eq!(approved["insurer"]["display"], "Example Health Plan");
    let number = &extensions(&response, "number")[0]["valueString"];
    assert_eq!(approved["preAuthRef"], json!([number]));
    let period = &extensions(&response, "itemPreAuthPeriod")[0]["valuePeriod"];
    assert_eq!(
        [&approved["preAuthRefPeriod"][0], &approved["item"][0]["servicedPeriod"]],
        [period; 2]
    );

    let denied = explanation_of(&server, &example("denied")).await;
    let reason = &extensions(&denied, "reasonCode")[0]["valueCodeableConcept"];
    assert_eq!([action_of(&denied), &reason["coding"][0]["code"]], ["A3", "0F"]);
    assert_eq!(reason["text"], "Not medically necessary");
    assert_eq!([&denied["preAuthRef"], &denied["preAuthRefPeriod"]], [&Value::Null; 2]);

    let modified = explanation_of(&server, &example("modified")).await;
    assert_eq!(["item", "addItem"].map(|name| &modified[name][0]["quantity"]["value"]), [20, 12]);

    let pended = explanation_of(&server, &example("pended")).await;
    assert_eq!([action_of(&pended), &pended["outcome"]], ["A4", "queued"]);
    assert_eq!(explanation_of(&server, &example("unknown-member")).await["outcome"], "error");
}

#[tokio::test]
async fn an_update_replaces_an_approved_explanation_and_a_cancellation_voids_it() {
    let server = Server::sandbox();
    let first = submitted(&server, &example("approved")).await;
    let update = update_of(&example("approved"), "update-1");
    let second = explanation_of(&server, &update).await;
    assert_eq!(second["status"], "active");
    assert_eq!(second["related"][0]["reference"]["value"], format!("urn:uuid:{first}"));
    assert_eq!(server.get(&format!("{TYPE}/{first}")).await.expect(200)["status"], "cancelled");

    let mut cancellation = update_of(&update, "update-2");
    first_resource(&mut cancellation)["extension"] = json!([{
        "url": "http://hl7.org/fhir/us/davinci-pas/StructureDefinition/extension-certificationType",
        "valueCodeableConcept": { "coding": [{ "system": "https://codesystem.x12.org/005010/1322", "code": "3" }] },
    }]);
    let last = explanation_of(&server, &cancellation).await;
    assert_eq!([action_of(&last), &last["status"]], ["C", "cancelled"]);
    assert_eq!(last["preAuthRefPeriod"], Value::Null);
    assert_valid_by_guides("2.1.0", &server.get(TYPE).await.expect(200));
}

#[tokio::test]
async fn every_explanation_is_valid_on_every_base() {
    let server = Server::sandbox();
    for (name, ..) in OUTCOMES {
        server.submit(&example(name)).await;
    }
    server.submit(&example("admission/request")).await;
    let by_hcpcs = replaced(&numbered("approved", 1), "70551", "E0601");
    let hcpcs = "http://www.cms.gov/Medicare/Coding/HCPCSReleaseCodeSets";
    server.submit(&replaced(&by_hcpcs, "http://www.ama-assn.org/go/cpt", hcpcs)).await;
    let by_ndc = replaced(&numbered("approved", 2), "70551", "0002-1433-80");
    let ndc = "http://hl7.org/fhir/sid/ndc";
    server.submit(&replaced(&by_ndc, "http://www.ama-assn.org/go/cpt", ndc)).await;
    for version in VERSIONS {
        let all =
            lines(&server.get(&format!("/fhir/{version}/ExplanationOfBenefit/$export")).await);
        assert_eq!(all.len(), OUTCOMES.len() + 3);
        all.iter().for_each(|one| assert_valid_by_guides(version, one));
        let has_periods = all.iter().any(|one| !extensions(one, "itemPreAuthPeriod").is_empty());
        assert_eq!(has_periods, version == "2.2.1");
    }
}

#[tokio::test]
async fn a_search_narrows_by_member_identifier_and_time_and_comes_in_pages() {
    let server = Server::sandbox();
    let mut all = Vec::new();
    for number in 0..5 {
        let member = format!("M{}", number % 2);
        let request = replaced(&numbered("approved", number), "M10000001", &member);
        all.push(explanation_of(&server, &request).await);
    }
    let updated = |at: usize| all[at]["meta"]["lastUpdated"].as_str().unwrap().to_owned();
    let id = |at: usize| all[at]["id"].as_str().unwrap();
    for (query, expected) in [
        ("patient=Patient/M1".to_owned(), vec![3, 1]),
        ("patient.identifier=https://payer.example/member-id|M0".into(), vec![4, 2, 0]),
        ("patient=M0&patient=M1".into(), vec![]),
        ("identifier=urn:trnorg:9000000001|PA-2-1001".into(), vec![2]),
        (format!("identifier=urn:uuid:{}", id(1)), vec![1]),
        (format!("_id={}&patient=M0", id(1)), vec![]),
        (format!("_lastUpdated=ge{}", updated(3)), vec![4, 3]),
        (format!("_lastUpdated=gt{}&_lastUpdated=le{}", updated(0), updated(2)), vec![2, 1]),
        ("_lastUpdated=2001".into(), vec![]),
    ] {
        let found = server.get(&format!("{TYPE}?{query}")).await.expect(200);
        assert_eq!(ids(&found), expected.iter().map(|at| id(*at)).collect::<Vec<_>>(), "{query}");
        assert_eq!(found["total"], expected.len());
    }
    let (mut next, mut pages) = (Some(format!("{TYPE}?use=preauthorization&_count=2")), Vec::new());
    while let Some(path) = next {
        let page = server.get(&path).await.expect(200);
        pages.push(ids(&page).join(" "));
        next = page["link"][1]["url"].as_str().map(|url| url.replace(&server.url, ""));
    }
    assert_eq!(pages, [[id(4), id(3)].join(" "), [id(2), id(1)].join(" "), id(0).into()]);
    let since = lines(&server.get(&format!("{TYPE}/$export?_since={}", updated(3))).await);
    assert_eq!(since, [all[4].clone(), all[3].clone()]);
    for query in ["?subject=M0", "?_lastUpdated=01/02/2027", "?_cursor=1", "/$export?_since=x"] {
        server.get(&format!("{TYPE}{query}")).await.expect(400);
    }
}

#[tokio::test]
async fn only_the_requester_and_its_payer_see_an_explanation() {
    let server = market();
    let id = submitted(&server, &example("approved")).await;
    for (client, may_see) in
        [("clinic", true), ("acme", true), ("stranger", false), ("zenith", false)]
    {
        let read = get_as(&server, client, &format!("{TYPE}/{id}")).await;
        read.expect(if may_see { 200 } else { 404 });
        for query in ["", "?patient=M10000001", "?identifier=PA-1001", &format!("?_id={id}")] {
            let found = get_as(&server, client, &format!("{TYPE}{query}")).await.expect(200);
            assert_eq!(ids(&found).len(), usize::from(may_see), "{client} {query}");
        }
        let exported = lines(&get_as(&server, client, &format!("{TYPE}/$export")).await);
        assert_eq!(exported.len(), usize::from(may_see), "{client}");
    }
}
