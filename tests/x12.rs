//! The X12 connector and the sandbox's CAQH CORE endpoint, between real processes.

use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::Method;
use serde_json::Value;

use crate::support::*;

fn x12_config(origin: &str) -> String {
    gateway_config(origin).replace("'fhir'", "'x12'").replace("/fhir/{version}", "/sandbox/x12")
}

fn x12_gateway(origin: &str, more: &str) -> Server {
    Server::with_config(&format!("{}{more}", x12_config(origin)))
}

/// Decisions, granted quantities, error codes and the documents that are asked for.
fn outcome(response: &Value) -> String {
    let claim_response = resources(response, "ClaimResponse")[0];
    let each = |list: &Value, pointer: &str| {
        let found =
            list.as_array().into_iter().flatten().filter_map(|entry| entry.pointer(pointer));
        found.map(Value::to_string).collect::<Vec<_>>()
    };
    let reasons: Vec<_> = extensions(claim_response, "reasonCode")
        .iter()
        .map(|reason| reason["valueCodeableConcept"]["coding"][0]["code"].to_string())
        .collect();
    let wanted: Vec<_> = resources(response, "Task")
        .iter()
        .flat_map(|task| each(&task["input"], "/valueCodeableConcept/coding/0/code"))
        .collect();
    let (grants, errors) = (
        each(&claim_response["addItem"], "/quantity/value"),
        each(&claim_response["error"], "/code/coding/0/code"),
    );
    format!("{} {reasons:?} {grants:?} {errors:?} {wanted:?}", decisions(response))
}

async fn at_payer(payer: &Server, count: usize) -> Vec<Value> {
    eventually("the payer has the requests", async || {
        Some(payer.authorizations().await).filter(|all| all.len() >= count)
    })
    .await
}

/// Plays every outcome of the sandbox, and returns what the EHR saw.
async fn play(gateway: &Server, payer: &Server) -> Vec<String> {
    let mut seen = Vec::new();
    for name in [
        "approved",
        "denied",
        "modified",
        "unknown-member",
        "pended-then-approved",
        "needs-document",
        "pended",
    ] {
        let first = gateway.submit(&example(name)).await;
        seen.push(format!("{name}: {}", outcome(&first)));
        match name {
            "pended-then-approved" => {}
            "needs-document" => drop(
                gateway.post("/fhir/$submit-attachment", &example("attachment")).await.expect(200),
            ),
            "pended" => {
                let id =
                    at_payer(payer, 7).await[0]["id"].as_str().expect("it has an id").to_owned();
                let denial = serde_json::json!({ "type": "denial" });
                payer
                    .post(
                        &format!("/v1/sandbox/prior-auth/authorizations/{id}/payer-events"),
                        &denial,
                    )
                    .await
                    .expect(200);
            }
            _ => continue,
        }
        let case = gateway.await_state(&authorization_id(&first), "completed").await;
        seen.push(format!(
            "then {}: {}",
            case["decisionState"],
            outcome(&gateway.submit(&example(name)).await)
        ));
    }
    seen
}

#[tokio::test]
async fn each_outcome_is_the_same_through_x12_as_through_fhir() {
    let (fhir_payer, x12_payer) = (Server::sandbox(), Server::sandbox());
    let (fhir, x12) =
        (Server::with_config(&gateway_config(&fhir_payer.url)), x12_gateway(&x12_payer.url, ""));
    let (through_fhir, through_x12) =
        tokio::join!(play(&fhir, &fhir_payer), play(&x12, &x12_payer));
    assert_eq!(through_x12, through_fhir);
    let decided: Vec<_> =
        through_x12.iter().filter_map(|line| line.split(": ").nth(1)?.split(" [").next()).collect();
    assert_eq!(decided, ["A1", "A3", "A6", "", "A4", "A1", "A4", "A1", "A4", "A3"]);
    assert_eq!(x12_payer.authorizations().await.len(), 7);
    for case in x12.authorizations().await {
        let events = x12.event_types(case["id"].as_str().unwrap()).await;
        assert!(
            case["flag"].is_null()
                && !events
                    .iter()
                    .any(|event| event.contains("undelivered") || event.contains("defects")),
            "{events:?}"
        );
    }
}

#[tokio::test]
async fn each_envelope_carries_the_278_and_then_the_bundle_in_a_275() {
    let payer = Server::sandbox();
    for (number, (envelope, media_type)) in [
        ("soap", "application/soap+xml"),
        ("mime", "multipart/form-data"),
        ("soap-c4", "multipart/related"),
    ]
    .into_iter()
    .enumerate()
    {
        let origin = payer.url.clone();
        let wire = Peer::start(move |_| Act::Forward(origin.clone()));
        let more = format!(
            "[payer.core]\nenvelope = '{envelope}'\nusername = 'elm'\npassword = 'tiger-lily'\n[payer.x12]\nsender_id = 'ELM'\n"
        );
        let mut gateway = x12_gateway(&wire.url, &more);
        assert_eq!(decisions(&gateway.submit(&numbered("approved", number)).await), "A1");
        let sent = eventually("the 275 is sent", async || {
            Some(wire.seen("/x12")).filter(|seen| seen.len() == 2)
        })
        .await;
        assert!(sent[0].header("content-type").unwrap().starts_with(media_type));
        let bodies: Vec<_> = sent.iter().map(|seen| String::from_utf8_lossy(&seen.body)).collect();
        assert!(
            bodies[0].contains("~GS*HI*ELM*")
                && bodies[0].contains("*000000001*")
                && bodies[0].contains("tiger-lily")
        );
        assert!(bodies[1].contains("~ST*275*") && bodies[1].contains("*000000002*"));
        assert!(!gateway.log().contains("tiger-lily"));
        if number == 0 {
            gateway.restart();
            gateway.submit(&numbered("denied", number)).await;
            let later = wire.seen("/x12").split_off(2);
            assert!(
                later.iter().all(|seen| String::from_utf8_lossy(&seen.body).contains("*0000001")),
                "a restart reuses no control number"
            );
        }
    }
}

#[tokio::test]
async fn a_restored_store_reuses_no_control_number() {
    let payer = Server::sandbox();
    let origin = payer.url.clone();
    let wire = Peer::start(move |_| Act::Forward(origin.clone()));
    let gateway = x12_gateway(&wire.url, "");
    let store = crate::storage::restored_copy(&gateway);
    gateway.submit(&numbered("denied", 1)).await;
    let restored = Server::start(Some(&x12_config(&wire.url)), &[("PASGATE_STORE", &store)]);
    restored.submit(&numbered("denied", 2)).await;
    let control_number = |seen: &Seen| {
        let body = String::from_utf8_lossy(&seen.body);
        body.split_once("ISA*").unwrap().1.split('*').nth(12).unwrap().parse::<u32>().unwrap()
    };
    let numbers: Vec<_> = wire.seen("/x12").iter().map(control_number).collect();
    assert!(numbers[0] == 1 && numbers[numbers.len() - 1] >= 100_000_000, "{numbers:?}");
}

#[tokio::test]
async fn an_update_and_a_cancellation_reach_the_same_authorization() {
    let payer = Server::sandbox();
    let gateway = x12_gateway(&payer.url, "");
    let first = example("pended");
    let id = authorization_id(&gateway.submit(&first).await);
    let mut update = replaced(&numbered("pended", 2), "27447", "27446");
    first_resource(&mut update)["related"] = serde_json::json!([{
        "claim": { "identifier": first["entry"][0]["resource"]["identifier"][0] },
        "relationship": { "coding": [{ "system": "http://terminology.hl7.org/CodeSystem/ex-relatedclaimrelationship", "code": "prior" }] },
    }]);
    first_resource(&mut update).as_object_mut().unwrap().remove("meta");
    let updated = gateway.submit(&update).await;
    assert_eq!((decisions(&updated), authorization_id(&updated)), ("A1".to_owned(), id));
    assert_eq!(payer.authorizations().await.len(), 1);

    let id = authorization_id(&gateway.submit(&numbered("pended", 3)).await);
    gateway
        .post(&format!("/v1/prior-auth/authorizations/{id}/cancel"), &serde_json::json!({}))
        .await
        .expect(200);
    payer.await_state(at_payer(&payer, 2).await[0]["id"].as_str().unwrap(), "cancelled").await;
    assert_eq!(payer.authorizations().await.len(), 2);
}

#[tokio::test]
async fn a_lost_answer_is_fetched_by_inquiry_and_the_request_is_not_sent_again() {
    let payer = Server::sandbox();
    let (origin, is_first) = (payer.url.clone(), AtomicBool::new(true));
    let wire = Peer::start(move |_| match is_first.swap(false, Ordering::Relaxed) {
        true => Act::ForwardAndDrop(origin.clone()),
        false => Act::Forward(origin.clone()),
    });
    let gateway = x12_gateway(&wire.url, "");
    let id = authorization_id(&gateway.submit(&example("denied")).await);
    assert_eq!(gateway.await_state(&id, "completed").await["decisionState"], "denied");
    assert_eq!(
        wire.seen("/x12")
            .iter()
            .filter(|seen| String::from_utf8_lossy(&seen.body).contains("BHT*0007*13*"))
            .count(),
        1
    );
}

#[tokio::test]
async fn an_inquiry_finds_what_did_not_pass_through_the_gateway() {
    let payer = Server::sandbox();
    let gateway = x12_gateway(&payer.url, "");
    assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "");
    payer.submit(&example("approved")).await;
    assert_eq!(decisions(&gateway.inquire(&example("inquiry")).await), "A1");
}

fn soap_reply(set: &str, segments: &str) -> Act {
    let x12 = super::x12_commands::interchange(set, segments);
    Act::Reply(200, format!("<Envelope><Body><COREEnvelopeRealTimeResponse><Payload>{x12}</Payload></COREEnvelopeRealTimeResponse></Body></Envelope>").into_bytes())
}

#[tokio::test]
async fn a_999_and_an_identifier_that_does_not_fit_are_told_to_the_ehr() {
    let payer = Peer::start(|_| {
        soap_reply("999", "AK1*HI*1~AK2*278*0001~IK3*N4*9*2010*8~IK4*3**7~IK5*R*5~AK9*R*1*1*0~")
    });
    let gateway = x12_gateway(&payer.url, "");
    let refusal =
        gateway.post("/fhir/Claim/$submit", &example("approved")).await.expect(422).to_string();
    assert!(
        refusal.contains(
            "N403 (segment 9 of 278 number 0001, loop 2010) has a code that is not valid"
        ),
        "{refusal}"
    );
    let refusal = gateway
        .post("/fhir/Claim/$submit", &replaced(&example("approved"), "\"PA-", "\"PA~"))
        .await
        .expect(422)
        .to_string();
    assert!(refusal.contains("holds '~', which is a separator"), "{refusal}");
    assert_eq!(payer.seen("/x12").len(), 1);
}

#[tokio::test]
async fn an_approval_of_someone_else_is_never_relayed() {
    let payer = Peer::start(|_| {
        soap_reply(
            "278",
            "BHT*0007*11*X~HL*1**20*1~HL*2*1*22*1~NM1*IL*1*STONE*EVE****MI*OTHER~HL*3*2*EV*0~TRN*2*OTHER~HCR*A1*N1~",
        )
    });
    let gateway = x12_gateway(&payer.url, "");
    let response = gateway.submit(&example("approved")).await;
    assert_eq!(decisions(&response), "A4");
    let case = eventually("the case is flagged", async || {
        Some(gateway.authorization(&authorization_id(&response)).await)
            .filter(|case| !case["flag"].is_null())
    })
    .await;
    assert!(case["flag"].to_string().contains("not about this request"));
    assert!(!gateway.log().contains("STONE"));
}

#[tokio::test]
async fn the_endpoint_answers_each_kind_of_bad_input_in_its_own_terms() {
    let payer = Server::sandbox();
    let good = super::x12_commands::x12_of("approved");
    let post = async |payload: &str| {
        let fields = [
            ("PayloadType", "X12_278_Request_005010X217E1_2"),
            ("ProcessingMode", "RealTime"),
            ("PayloadID", "1"),
            ("TimeStamp", "2026-03-04T05:06:07Z"),
            ("SenderID", "A"),
            ("ReceiverID", "B"),
            ("CORERuleVersion", "2.2.0"),
            ("Payload", payload),
        ];
        let parts = fields.map(|(name, value)| {
            format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
        });
        let request = payer
            .request(Method::POST, "/sandbox/x12")
            .header("Content-Type", "multipart/form-data; boundary=b");
        Reply::of(request.body(parts.concat() + "--b--\r\n")).await.text()
    };
    let cases = [
        (good.clone(), "~HCR*A1*"),
        (good.replace("*1*X*", "*2*X*").replace("GE*1*1", "GE*1*2"), "~HCR*A1*"),
        (good.replace("~SE*", "~SE*9"), "~IK5*R*4~"),
        (good.replace("~UM*", "~ZZ*"), "~IK5*R*5~"),
        (good.replace("005010X217", "004010X094"), "~IK5*R*I6~"),
        (good[..300].to_owned(), "~TA1*000000001*"),
        ("hello".to_owned(), "PayloadIllegal"),
        (String::new(), "PayloadRequired"),
    ];
    for (payload, expected) in cases {
        let reply = post(&payload).await;
        assert!(reply.contains(expected), "{expected} is not in {reply}");
    }
    assert_eq!(
        payer.authorizations().await.len(),
        1,
        "the same 278 in another envelope is a retry"
    );
    assert_eq!(
        Reply::of(payer.request(Method::POST, "/sandbox/x12").body("<html/>")).await.status,
        400
    );
    assert_eq!(Reply::of(payer.anonymous(Method::POST, "/sandbox/x12")).await.status, 401);
}

#[tokio::test]
async fn the_x12_is_kept_as_artifacts_without_the_password() {
    let payer = Server::sandbox();
    let gateway =
        x12_gateway(&payer.url, "[payer.core]\nusername = 'elm'\npassword = 'tiger-lily'\n");
    let id = authorization_id(&gateway.submit(&example("approved")).await);
    let path = format!("/v1/prior-auth/authorizations/{id}/artifacts");
    let kept = eventually("four interchanges are kept", async || {
        let page = gateway.get(&path).await.expect(200);
        let artifacts = page["data"]
            .as_array()?
            .iter()
            .filter(|artifact| artifact["contentType"] == "application/edi-x12");
        Some(artifacts.cloned().collect::<Vec<_>>()).filter(|kept| kept.len() == 4)
    })
    .await;
    let mut all = String::new();
    for artifact in kept {
        all += &gateway
            .get(&format!("{path}/{}/content", artifact["id"].as_str().unwrap()))
            .await
            .text();
    }
    for expected in ["BHT*0007*13*", "BHT*0007*11*", "~ST*275*", "~AK9*A*"] {
        assert!(all.contains(expected), "{expected} is not in {all}");
    }
    assert!(!all.contains("tiger-lily"));
}
