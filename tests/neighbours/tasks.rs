use serde_json::json;

use super::*;

const QUESTIONNAIRE: &str = "https://payer.example/Questionnaire/knee";

async fn post_task(server: &Server, client: &str, task: &Value) -> Reply {
    send_as(server, client, Method::POST, "/fhir/Task", task).await
}

/// The example data request, asking for something else.
fn asking(code: &str, system: &str, input: &str, key: &str, value: &str) -> Value {
    let mut task = replaced(&example("payer/data-request"), "data-request-code", code);
    task["input"] =
        json!([{ "type": { "coding": [{ "system": system, "code": input }] }, key: value }]);
    task
}

fn asking_for_questionnaire() -> Value {
    let system = "http://hl7.org/fhir/uv/sdc/CodeSystem/temp";
    asking("data-request-questionnaire", system, "questionnaire", "valueCanonical", QUESTIONNAIRE)
}

fn attachment_for(id: &str) -> Value {
    let mut attachment = example("attachment");
    attachment["parameter"][0]["valueIdentifier"] =
        json!({ "system": "urn:ietf:rfc:3986", "value": format!("urn:uuid:{id}") });
    attachment
}

async fn read_again(server: &Server, client: &str, task: &Value) -> Reply {
    get_as(server, client, &format!("/fhir/Task/{}", task["id"].as_str().expect("it has an id")))
        .await
}

async fn tasks_by_code(server: &Server, code: &str) -> Vec<Value> {
    let found = server.get(&format!("/fhir/Task?code={code}")).await.expect(200);
    resources(&found, "Task").into_iter().cloned().collect()
}

#[tokio::test]
async fn a_data_request_opens_an_action_that_an_attachment_resolves() {
    let server = market();
    let id = submitted(&server, &example("pended")).await;
    let task = post_task(&server, "acme", &example("payer/data-request")).await.expect(201);
    assert_valid("2.1.0", &task);
    assert_eq!(post_task(&server, "acme", &example("payer/data-request")).await.expect(200), task);
    assert_eq!(server.authorization(&id).await["workflowState"], "action_required");
    let shown = server.submit(&example("pended")).await;
    assert_valid("2.1.0", &shown);
    assert_eq!(
        resources(&shown, "CommunicationRequest")[0]["payload"][0]["contentString"],
        "11506-3"
    );

    let system = "http://hl7.org/fhir/us/davinci-hrex/CodeSystem/hrex-temp";
    let mut query =
        asking("data-request-query", system, "data-query", "valueString", "Condition?code=M17");
    query["reasonReference"] = json!({ "reference": format!("Claim/{id}") });
    let second = post_task(&server, "acme", &query).await.expect(201);
    let open = server.get("/fhir/Task?status=requested").await.text();
    assert!(open.contains("11506-3") && open.contains("Condition?code=M17"), "{open}");
    assert_eq!(read_again(&server, "acme", &task).await.expect(200)["status"], "requested");

    server.post("/fhir/$submit-attachment", &attachment_for(&id)).await.expect(200);
    server.await_state(&id, "pending_payer").await;
    for task in [task, second] {
        let done = read_again(&server, "acme", &task).await.expect(200);
        assert_valid("2.1.0", &done);
        assert_eq!(done["status"], "completed");
        let document = done["output"][0]["valueReference"]["reference"].as_str().unwrap();
        server.get(&format!("/fhir/{document}")).await.expect(200);
    }
}

#[tokio::test]
async fn only_its_payer_asks_about_a_case_and_only_while_it_is_open() {
    let server = market();
    let id = submitted(&server, &example("pended")).await;
    let task = example("payer/data-request");
    let mut by_id = task.clone();
    by_id["reasonReference"] = json!({ "reference": format!("Claim/{id}") });
    for task in [&task, &by_id] {
        post_task(&server, "clinic", task).await.expect(403);
        post_task(&server, "zenith", task).await.expect(422);
        post_task(&server, "acme", &replaced(task, "M10000001", "M2")).await.expect(422);
    }
    post_task(&server, "acme", &replaced(&task, "data-code", "data-value")).await.expect(422);
    post_task(&server, "acme", &example("pended")).await.expect(400);
    assert_eq!(server.authorization(&id).await["workflowState"], "pending_payer");

    let posted = post_task(&server, "acme", &task).await.expect(201);
    for (client, status) in [("clinic", 200), ("stranger", 404), ("zenith", 404)] {
        read_again(&server, client, &posted).await.expect(status);
    }
    server.submit(&crate::updates::update_of(&example("pended"), "update-1")).await;
    let lapsed = read_again(&server, "acme", &posted).await.expect(200);
    assert_valid("2.1.0", &lapsed);
    assert_eq!(lapsed["status"], "failed");
    post_task(&server, "acme", &by_id).await.expect(201);
    assert_eq!(read_again(&server, "acme", &posted).await.expect(200), lapsed);

    let decided = submitted(&server, &example("approved")).await;
    post_task(&server, "acme", &replaced(&by_id, &id, &decided)).await.expect(409);
}

#[tokio::test]
async fn a_questionnaire_is_also_an_sdc_task_and_the_launch_of_the_configured_app() {
    let app = "https://dtr.example/launch";
    let server = Server::start(None, &[("PASGATE_PAYER__SANDBOX__DTR_LAUNCH_URL", app)]);
    let id = submitted(&server, &example("pended")).await;
    server.post("/fhir/Task", &asking_for_questionnaire()).await.expect(201);
    let [form] = &tasks_by_code(&server, "complete-questionnaire").await[..] else { panic!() };
    assert_eq!(
        [&form["status"], &form["input"][0]["valueCanonical"]],
        ["requested", QUESTIONNAIRE]
    );
    let [launch] = &tasks_by_code(&server, "launch-app-ehr").await[..] else { panic!() };
    assert_eq!(launch["input"][0]["valueUrl"], app);
    let context: Value =
        serde_json::from_str(launch["input"][1]["valueString"].as_str().unwrap()).unwrap();
    assert_eq!(
        [&context["context"], &context["trackingId"]],
        [QUESTIONNAIRE, &format!("urn:uuid:{id}")]
    );

    let mut answer = attachment_for(&id);
    answer["parameter"][4]["part"][1]["resource"] = json!({ "resourceType": "QuestionnaireResponse", "questionnaire": QUESTIONNAIRE, "status": "completed" });
    server.post("/fhir/$submit-attachment", &answer).await.expect(200);
    let done = read_again(&server, "sandbox", form).await.expect(200);
    assert_eq!(done["status"], "completed");
    let response = done["output"][0]["valueReference"]["reference"].as_str().unwrap();
    assert_eq!(
        server.get(&format!("/fhir/{response}")).await.expect(200)["questionnaire"],
        QUESTIONNAIRE
    );
    for version in VERSIONS {
        [form, launch, &done].into_iter().for_each(|task| assert_valid_by_guides(version, task));
    }
}

#[tokio::test]
async fn without_an_app_there_is_no_launch_and_others_see_no_offer() {
    let server = market();
    server.submit(&example("pended")).await;
    post_task(&server, "acme", &asking_for_questionnaire()).await.expect(201);
    assert_eq!(tasks_by_code(&server, "launch-app-ehr").await.len(), 0);
    let [form] = &tasks_by_code(&server, "complete-questionnaire").await[..] else { panic!() };
    read_again(&server, "stranger", form).await.expect(404);
}
