//! `$submit-attachment`, and the Tasks that ask for it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use pasgate_testkit::{examples, shared};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

const OPERATION: &str = "/fhir/$submit-attachment";

fn parameter<'a>(parameters: &'a mut Value, name: &str) -> &'a mut Value {
    let mut all = parameters["parameter"].as_array_mut().into_iter().flatten();
    all.find(|parameter| parameter["name"] == name).expect(name)
}

fn content(parameters: &mut Value) -> &mut Value {
    &mut parameter(parameters, "Attachment")["part"][1]["resource"]
}

/// The example, with other content.
fn attachment_of(resource: Value, is_final: bool) -> Value {
    let mut parameters = example("attachment");
    *content(&mut parameters) = resource;
    parameter(&mut parameters, "Final")["valueBoolean"] = json!(is_final);
    parameters
}

fn document(attachment: Value) -> Value {
    json!({ "resourceType": "DocumentReference", "status": "current", "content": [{ "attachment": attachment }] })
}

fn note(text: &str) -> Value {
    document(json!({ "contentType": "text/plain", "data": BASE64_STANDARD.encode(text) }))
}

async fn supporting_references(server: &Server, id: &str) -> Vec<String> {
    let claim = server.get(&format!("/fhir/Claim/{id}")).await.expect(200);
    let infos = claim["supportingInfo"].as_array().into_iter().flatten();
    infos
        .filter_map(|info| Some(format!("/fhir/{}", info["valueReference"]["reference"].as_str()?)))
        .collect()
}

#[tokio::test]
async fn a_request_for_a_document_is_a_task_that_completes_with_its_outputs() {
    let server = Server::sandbox();
    let response = server.submit(&example("needs-document")).await;
    let (id, task) = (authorization_id(&response), resources(&response, "Task")[0]);
    assert_eq!(task["input"][0]["valueUrl"], format!("{}{OPERATION}", server.url));
    assert_eq!(
        resources(&response, "CommunicationRequest")[0]["payload"][0]["contentString"],
        "11506-3"
    );
    let read_task = async || {
        server.get(&format!("/fhir/Task/{}", task["id"].as_str().unwrap())).await.expect(200)
    };
    assert_eq!(read_task().await["status"], "requested");

    let mut first = attachment_of(note("first"), false);
    parameter(&mut first, "TrackingId")["valueIdentifier"] = task["identifier"][0].clone();
    server.post(OPERATION, &first).await.expect(200);
    assert_eq!(server.authorization(&id).await["workflowState"], "action_required");
    server.post(OPERATION, &attachment_of(note("second"), true)).await.expect(200);
    assert_eq!(server.await_state(&id, "completed").await["decisionState"], "approved");

    let completed = read_task().await;
    assert_eq!(
        (&completed["status"], completed["output"].as_array().map(Vec::len)),
        (&json!("completed"), Some(2))
    );
    let queries = [
        (format!("identifier=urn:ietf:rfc:3986|urn:uuid:{id}"), 1),
        ("identifier=PA-1005&status=completed,requested".into(), 1),
        ("patient.identifier=M10000001".into(), 1),
        ("patient.identifier=M2".into(), 0),
        ("status=requested".into(), 0),
    ];
    for (query, total) in queries {
        assert_eq!(
            server.get(&format!("/fhir/Task?{query}")).await.expect(200)["total"],
            total,
            "{query}"
        );
    }
    server.get("/fhir/Task?owner=x").await.expect(400);
    assert_eq!(
        decisions(&server.get(&format!("/fhir/ClaimResponse/{id}")).await.expect(200)),
        "A1"
    );
}

#[tokio::test]
async fn a_search_for_tasks_is_paged() {
    let server = Server::sandbox();
    for number in 0..3 {
        server.submit(&numbered("needs-document", number)).await;
    }
    let first = server.get("/fhir/Task?_count=2").await.expect(200);
    let next = first["link"][1]["url"].as_str().unwrap().strip_prefix(&server.url).unwrap();
    let second = server.get(next).await.expect(200);
    assert_eq!([resources(&first, "Task").len(), resources(&second, "Task").len()], [2, 1]);
    assert!(second["link"].get(1).is_none());
}

#[tokio::test]
async fn inline_data_becomes_a_guarded_url_and_a_repeat_adds_nothing() {
    let config =
        [client_config("sandbox", &[CLINIC]), client_config("other", &["1111111112"])].concat();
    let mut server = Server::with_config(
        &(config + "[[payer]]\nid = 'test'\nidentifiers = ['*']\nkind = 'sandbox'"),
    );
    let id = authorization_id(&server.submit(&example("needs-document")).await);
    let parameters =
        attachment_of(document(json!({ "contentType": "text/html", "data": "YW\nJj" })), false);
    for reply in
        futures_util::future::join_all([(); 4].map(|()| server.post(OPERATION, &parameters))).await
    {
        assert!(reply.expect(200).to_string().contains(&format!("Claim/{id}")));
    }
    let references = supporting_references(&server, &id).await;
    assert_eq!(references.len(), 1);
    let stored = server.get(&references[0]).await.expect(200)["content"][0]["attachment"].take();
    let path = stored["url"].as_str().unwrap().strip_prefix(&server.url).unwrap();
    assert_eq!(
        (&stored["data"], &stored["size"], &stored["hash"]),
        (&Value::Null, &json!(3), &json!("qZk+NkcGgWq6PiVxeFDCbJzQ2J0="))
    );
    let file = server.get(path).await;
    assert_eq!(
        (file.text().as_str(), &file.headers["content-disposition"].to_str().unwrap()[..10]),
        ("abc", "attachment")
    );
    assert_eq!(Reply::of(server.anonymous(Method::GET, path)).await.status, 401);
    server.token = "other".into();
    for path in
        [path, &references[0], &format!("/fhir/Claim/{id}"), &format!("/fhir/Task/{id}.1.2")]
    {
        server.get(path).await.expect(404);
    }
    assert_eq!(server.get("/fhir/Task").await.expect(200)["total"], 0);
    server.post(OPERATION, &parameters).await.expect(422);
}

#[tokio::test]
async fn what_matches_no_request_is_refused() {
    let server = Server::sandbox();
    let id = authorization_id(&server.submit(&example("needs-document")).await);
    let changes = [
        ("PA-1005", "PA-9"),
        ("M10000001", "M2"),
        ("urn:trnorg:9000000001", "urn:trnorg:9000000002"),
        ("preauthorization", "claim"),
    ];
    for (old, new) in changes {
        let refused =
            server.post(OPERATION, &replaced(&example("attachment"), old, new)).await.expect(422);
        assert_eq!(refused["resourceType"], "OperationOutcome", "{new}");
    }
    for attachment in [
        json!({ "contentType": "text/plain", "data": "not base64!" }),
        json!({ "title": "nothing" }),
    ] {
        server.post(OPERATION, &attachment_of(document(attachment), true)).await.expect(422);
    }
    server.post(OPERATION, &example("approved")).await.expect(400);
    assert_eq!(supporting_references(&server, &id).await.len(), 0);
}

#[tokio::test]
async fn an_early_attachment_is_held_and_joined_if_so_configured() {
    let mut server = Server::start(None, &[("PASGATE_HOLD_UNSOLICITED", "true")]);
    for _ in 0..2 {
        assert!(
            server
                .post(OPERATION, &example("attachment"))
                .await
                .expect(200)
                .to_string()
                .contains("held")
        );
    }
    server.restart();
    let of_other_member =
        server.submit(&replaced(&example("needs-document"), "M10000001", "M2")).await;
    assert_eq!(supporting_references(&server, &authorization_id(&of_other_member)).await.len(), 0);
    let id = authorization_id(&server.submit(&example("needs-document")).await);
    assert_eq!(supporting_references(&server, &id).await.len(), 1);
    assert_eq!(server.await_state(&id, "completed").await["decisionState"], "approved");
}

#[tokio::test]
async fn the_payer_gets_each_content_as_it_was_sent_and_no_url_is_fetched() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let line = Peer::start(move |_| Act::Forward(origin.clone()));
    let gateway = Server::with_config(&gateway_config(&line.url));
    let id = authorization_id(&gateway.submit(&example("needs-document")).await);
    let contents = [
        document(json!({ "contentType": "text/plain", "url": format!("{}/elsewhere", line.url) })),
        json!({ "resourceType": "Observation", "id": "own", "status": "final", "code": { "text": "pain" } }),
        json!({ "resourceType": "Condition", "subject": { "display": "the member" } }),
        note("the last"),
    ];
    for (number, resource) in contents.iter().enumerate() {
        gateway.post(OPERATION, &attachment_of(resource.clone(), number == 3)).await.expect(200);
    }
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "approved");
    let mut forwarded: Vec<_> = line.seen("$submit-attachment").iter().map(Seen::json).collect();
    assert_eq!(
        forwarded.iter_mut().map(|parameters| content(parameters).take()).collect::<Vec<_>>(),
        contents
    );
    let at_payer = format!("urn:uuid:{}", payer.authorizations().await[0]["id"].as_str().unwrap());
    assert_eq!(parameter(&mut forwarded[0], "TrackingId")["valueIdentifier"]["value"], at_payer);
    assert_eq!(line.seen("elsewhere").len(), 0);

    let references = supporting_references(&gateway, &id).await;
    assert_eq!(gateway.get(&references[1]).await.expect(200)["code"]["text"], "pain");
    let wrapper = gateway.get(&references[2]).await.expect(200);
    let path = wrapper["content"][0]["attachment"]["url"]
        .as_str()
        .unwrap()
        .strip_prefix(&gateway.url)
        .unwrap();
    assert_eq!(gateway.get(path).await.expect(200), contents[2]);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn forty_megabytes_pass_through_in_under_five_times_their_size() {
    const SIZE: usize = 40_000_000;
    let payer = Server::sandbox();
    let gateway = Server::with_config(&(gateway_config(&payer.url) + "timeout_ms = 120000"));
    let id = authorization_id(&gateway.submit(&example("needs-document")).await);
    let mut file = vec![0; SIZE];
    openssl::rand::rand_bytes(&mut file).unwrap();
    let parameters =
        attachment_of(document(json!({ "contentType": "application/pdf", "data": "DATA" })), true);
    let body = parameters.to_string().replace("DATA", &openssl::base64::encode_block(&file));
    Reply::of(gateway.request(Method::POST, OPERATION).body(body)).await.expect(200);
    gateway.await_state(&id, "completed").await;
    let at_payer = payer.authorizations().await[0]["id"].as_str().unwrap().to_owned();
    let stored = payer.get(&supporting_references(&payer, &at_payer).await[0]).await.expect(200);
    assert_eq!(
        stored["content"][0]["attachment"]["hash"],
        BASE64_STANDARD.encode(openssl::sha::sha1(&file))
    );
    let status = std::fs::read_to_string(format!("/proc/{}/status", gateway.pid())).unwrap();
    let bytes = |name: &str| {
        let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
        1024 * line.trim().trim_end_matches(" kB").parse::<usize>().unwrap()
    };
    // The mapped program is left out: unoptimized, it is several times its real size.
    assert!(bytes("VmHWM:") - bytes("RssFile:") < 5 * SIZE);
}

#[tokio::test]
async fn the_examples_of_cdex_and_of_the_specification_get_their_answers() {
    let Some(shared) = shared() else { return };
    let server = Server::sandbox();
    let matching = async |tracking_id: &Value, member_id: &Value| {
        let mut request =
            replaced(&example("needs-document"), "M10000001", member_id["value"].as_str().unwrap());
        first_resource(&mut request)["identifier"] = json!([tracking_id]);
        server.submit(&request).await;
    };
    let page = std::fs::read_to_string(shared.join("spec/product/submit-attachment.txt")).unwrap();
    let printed = page
        .split("Accept: application/json")
        .nth(1)
        .and_then(|rest| rest.split("```").next())
        .unwrap();
    let files = examples(&shared, "us.davinci-cdex-2.1.0")
        .into_iter()
        .filter(|(name, _)| name.starts_with("Parameters-"));
    let inputs: Vec<_> =
        files.map(|(_, content)| content).chain([printed.as_bytes().to_vec()]).collect();
    // The first four are for claims, and the second one's signature does not verify.
    let as_published = [422, 400, 422, 422, 200, 200];
    assert_eq!(inputs.len(), as_published.len());
    for (input, status) in inputs.iter().zip(as_published) {
        let mut parameters: Value = serde_json::from_slice(input).unwrap();
        let tracking_id = parameter(&mut parameters, "TrackingId")["valueIdentifier"].clone();
        matching(&tracking_id, &parameter(&mut parameters, "MemberId")["valueIdentifier"]).await;
        server.post(OPERATION, &parameters).await.expect(status);
        parameter(&mut parameters, "AttachTo")["valueCode"] = json!("preauthorization");
        server.post(OPERATION, &parameters).await.expect(if status == 400 { 400 } else { 200 });
    }
}

#[tokio::test]
async fn a_signature_is_verified_here_and_again_after_the_relay() {
    let Some(shared) = shared() else { return };
    let payer = Server::sandbox();
    let gateway = Server::with_config(&gateway_config(&payer.url));
    let id = authorization_id(&gateway.submit(&example("needs-document")).await);
    let signed = std::fs::read_to_string(shared.join("corpus/cdex-signed-searchset.json")).unwrap();
    let body = |signed: &str| {
        attachment_of(json!("SIGNED"), true).to_string().replace("\"SIGNED\"", signed)
    };
    let forged = Reply::of(gateway.request(Method::POST, OPERATION).body(body(&signed.replacen(
        "\"active\"",
        "\"activf\"",
        1,
    ))))
    .await;
    assert!(forged.expect(400).to_string().contains("signature"));
    Reply::of(gateway.request(Method::POST, OPERATION).body(body(&signed))).await.expect(200);
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "approved");
}

#[tokio::test]
async fn documents_that_the_payer_refuses_are_reported_and_can_be_sent_again() {
    let payer = Server::sandbox();
    let (origin, attachments) = (payer.url.clone(), std::sync::atomic::AtomicUsize::new(0));
    let line = Peer::start(move |seen| {
        let is_first = seen.path.ends_with("attachment")
            && attachments.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == 0;
        if is_first { Act::Reply(400, Vec::new()) } else { Act::Forward(origin.clone()) }
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    let id = authorization_id(&gateway.submit(&example("needs-document")).await);
    gateway.post(OPERATION, &example("attachment")).await.expect(200);
    gateway.await_state(&id, "ready_to_submit").await;
    assert!(
        gateway.inquire(&example("inquiry")).await.to_string().contains("did not reach the payer")
    );
    gateway.post(OPERATION, &example("attachment")).await.expect(200);
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "approved");
    assert_eq!(supporting_references(&gateway, &id).await.len(), 1);
}
