use serde_json::json;

use super::*;

async fn notify(server: &Server, client: &str, message: &Value) -> Reply {
    send_as(server, client, Method::POST, "/fhir/$process-message", message).await
}

/// The authorization that a message was recorded on.
async fn recorded_on(server: &Server, client: &str, message: &Value) -> Option<String> {
    let outcome = notify(server, client, message).await.expect(200);
    assert_valid("2.1.0", &outcome);
    let issue = &outcome["issue"][0];
    let id = issue["diagnostics"].as_str()?.trim_end_matches('.').rsplit(' ').next()?;
    (issue["code"] != "not-found").then(|| id.to_owned())
}

async fn stay_events(server: &Server, id: &str) -> Vec<String> {
    let all = server.event_types(id).await.into_iter();
    all.filter(|kind| kind.starts_with("patient.")).collect()
}

#[tokio::test]
async fn admit_transfer_and_discharge_are_each_recorded_once() {
    let server = market();
    let id = submitted(&server, &example("admission/request")).await;
    for name in ["admission/request", "admission/admit"] {
        assert_valid_by_guides("2.1.0", &example(name));
    }
    for event in ["admit", "admit", "transfer", "discharge"] {
        let code = format!("notification-{event}");
        let message = replaced(&example("admission/admit"), "notification-admit", &code);
        assert_eq!(recorded_on(&server, "clinic", &message).await.as_ref(), Some(&id));
    }
    let expected = ["patient.admitted", "patient.transferred", "patient.discharged"];
    assert_eq!(stay_events(&server, &id).await, expected);
    assert_eq!(server.authorization(&id).await["decisionState"], "approved");
}

#[tokio::test]
async fn the_senders_endpoint_is_kept_without_its_secrets() {
    let server = market();
    let id = submitted(&server, &example("admission/request")).await;
    let mut message = example("admission/admit");
    let endpoint = &mut message["entry"][4]["resource"];
    endpoint["header"] = json!(["Authorization: Bearer hush"]);
    endpoint["address"] = "https://user:hush@hospital.example/fhir?key=hush".into();
    recorded_on(&server, "clinic", &message).await.unwrap();
    let events = server.get(&format!("/v1/prior-auth/authorizations/{id}/events?limit=100")).await;
    let page = events.expect(200);
    let data = objects(&page).into_iter().find(|one| one["endpointStatus"] == "active").unwrap();
    assert_eq!(data["endpointConnectionType"], "hl7-fhir-rest");
    assert_eq!(data["endpointAddress"], "https://hospital.example/fhir");
    assert_eq!([&data["facility"], &data["encounterId"]], ["Example Hospital", "V-2001"]);
    assert!(!events.text().contains("hush") && !server.log().contains("hush"));
}

#[tokio::test]
async fn only_a_standing_inpatient_authorization_near_the_stay_matches() {
    let server = market();
    let (request, admit) = (example("admission/request"), example("admission/admit"));
    let (denied, last_year) =
        (replaced(&request, "27130", "15822"), replaced(&request, "2027-", "2025-"));
    for other in [example("approved"), denied, replaced(&request, "M10000001", "M2")] {
        server.submit(&other).await;
    }
    let earlier = submitted(&server, &replaced(&last_year, "27130", "27447")).await;
    assert_eq!(recorded_on(&server, "clinic", &admit).await, None);

    let pended = replaced(&request, "27130", "27447");
    let nearest = submitted(&server, &pended).await;
    server.submit(&replaced(&replaced(&pended, "01-18", "02-08"), "01-21", "02-11")).await;
    assert_eq!(recorded_on(&server, "clinic", &admit).await, Some(nearest));
    assert_eq!(stay_events(&server, &earlier).await, [""; 0]);
}

#[tokio::test]
async fn a_client_without_a_part_in_the_case_finds_no_match() {
    let server = market();
    let id = submitted(&server, &example("admission/request")).await;
    for client in ["stranger", "zenith"] {
        assert_eq!(recorded_on(&server, client, &example("admission/admit")).await, None);
    }
    assert_eq!(stay_events(&server, &id).await, [""; 0]);
    assert_eq!(recorded_on(&server, "acme", &example("admission/admit")).await, Some(id));
}

#[tokio::test]
async fn a_message_that_is_no_such_notification_is_refused_with_the_cause() {
    let server = market();
    let admit = example("admission/admit");
    for (message, status, cause) in [
        (example("approved"), 400, "type message"),
        (replaced(&admit, "notification-admit", "notification-vitals"), 422, "notification-admit"),
        (replaced(&admit, "\"Encounter/stay", "\"Patient/patient"), 422, "an Encounter"),
        (replaced(&admit, "\"Patient/patient", "\"Patient/other"), 422, "subject"),
        (replaced(&admit, "in-progress", "begun"), 422, "status"),
    ] {
        let outcome = notify(&server, "clinic", &message).await.expect(status);
        assert!(outcome.to_string().contains(cause), "{outcome}");
    }
}

#[tokio::test]
async fn the_guides_own_notifications_find_their_member() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let server = market();
    let mut request = example("admission/request");
    let changes = [
        ("M10000001", "12345"),
        ("1968-04-12", "2000-10-15"),
        ("Alex", "Elden718"),
        ("2027-01", "2018-10"),
    ];
    for (old, new) in changes {
        request = replaced(&request, old, new);
    }
    let id = submitted(&server, &request).await;
    for (name, json) in pasgate_testkit::examples(&shared, "us.davinci-alerts-1.1.0") {
        if name.starts_with("Bundle") {
            let found =
                recorded_on(&server, "clinic", &serde_json::from_slice(&json).unwrap()).await;
            // That one has no Coverage, and so no member id.
            assert_eq!(found.as_ref(), Some(&id).filter(|_| !name.contains("translate")), "{name}");
        }
    }
    assert_eq!(stay_events(&server, &id).await.len(), 5);
}
