//! Whatever pasgate writes, to an EHR or to a payer, is valid.

use serde_json::{Value, json};

use crate::submit::OUTCOMES;
use crate::support::*;
use crate::updates::update_of;

/// A sandbox payer that also asks for a report, a questionnaire, and something in words.
const RULES: &str = "
[[rule]]\ncode = '72148'\ndecision = 'pend'\nrequest = { report = 'PY' }
[[rule]]\ncode = '27447'\ndecision = 'pend'\nrequest = { questionnaire = 'knee 7' }
[[rule]]\ncode = '15822'\ndecision = 'pend'\nrequest = { described = 'A photograph of each eye' }";

async fn assert_resources_valid(server: &Server, version: &str, response: &Value) {
    let id = authorization_id(response);
    // CDex 2.1.0 builds on the codes of PAS 2.1.0, on whichever base its Task is read.
    assert_valid(
        "2.1.0",
        &server.get(&format!("/fhir/{version}/Task?identifier={id}")).await.expect(200),
    );
    for path in [format!("Claim/{id}"), format!("ClaimResponse/{id}")] {
        assert_valid(version, &server.get(&format!("/fhir/{version}/{path}")).await.expect(200));
    }
}

#[tokio::test]
async fn the_examples_and_everything_between_ehr_gateway_and_payer_are_valid() {
    for version in VERSIONS {
        let payer = Server::sandbox();
        let origin = payer.url.clone();
        let line = Peer::start(move |_| Act::Forward(origin.clone()));
        let gateway = Server::with_config(&gateway_config(&line.url));
        let call = async |server: &Server, operation: &str, body: &Value| {
            let answer =
                server.post(&format!("/fhir/{version}/{operation}"), body).await.expect(200);
            assert_valid(version, &answer);
            answer
        };
        for name in ["inquiry", "attachment", "pended-then-approved"] {
            assert_valid(version, &example(name));
        }
        call(&gateway, "Claim/$inquire", &example("inquiry")).await;
        for (name, ..) in OUTCOMES {
            call(&gateway, "Claim/$submit", &example(name)).await;
            call(&payer, "Claim/$submit", &example(name)).await;
        }
        call(&gateway, "Claim/$inquire", &example("inquiry")).await;
        let asked = call(&gateway, "Claim/$submit", &example("needs-document")).await;
        call(&gateway, "$submit-attachment", &example("attachment")).await;
        gateway.await_state(&authorization_id(&asked), "completed").await;
        assert_resources_valid(&gateway, version, &asked).await;
        let claim =
            gateway.get(&format!("/fhir/Claim/{}", authorization_id(&asked))).await.expect(200);
        let document = claim["supportingInfo"][0]["valueReference"]["reference"].as_str().unwrap();
        assert_valid(
            version,
            &gateway.get(&format!("/fhir/{version}/{document}")).await.expect(200),
        );

        let pended = authorization_id(&call(&gateway, "Claim/$submit", &example("pended")).await);
        gateway
            .post(&format!("/v1/prior-auth/authorizations/{pended}/cancel"), &json!({}))
            .await
            .expect(200);
        assert_eq!(decisions(&call(&gateway, "Claim/$submit", &example("pended")).await), "C");
        let is_withdrawn = async || {
            payer
                .authorizations()
                .await
                .into_iter()
                .find(|case| case["workflowState"] == "cancelled")
        };
        eventually("the payer has the cancellation", is_withdrawn).await;

        assert_valid(version, &gateway.get(&format!("/fhir/{version}/metadata")).await.expect(200));
        assert_valid(
            version,
            &gateway.post(&format!("/fhir/{version}/Claim/$submit"), &json!({})).await.expect(400),
        );
        let mut sent: Vec<_> = line.seen("").into_iter().map(|seen| seen.json()).collect();
        sent.dedup_by_key(|message| message["entry"][0]["resource"]["identifier"].clone());
        sent.iter().for_each(|message| assert_valid(version, message));
    }
}

#[tokio::test]
async fn pasgates_own_answers_and_each_kind_of_request_for_information_are_valid() {
    let rules = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&rules, RULES).unwrap();
    let payer = Peer::down(|_| Act::Drop);
    for version in VERSIONS {
        let submit = format!("/fhir/{version}/Claim/$submit");
        let sandbox = Server::start(
            None,
            &[("PASGATE_PAYER__SANDBOX__RULES", rules.path().to_str().unwrap())],
        );
        for name in ["needs-document", "pended", "denied"] {
            let response = sandbox.post(&submit, &example(name)).await.expect(200);
            assert_eq!(
                [
                    resources(&response, "Task").len(),
                    resources(&response, "CommunicationRequest").len()
                ],
                [1, 1]
            );
            assert_valid(version, &response);
            assert_resources_valid(&sandbox, version, &response).await;
        }
        for other in VERSIONS {
            assert_valid(
                other,
                &sandbox
                    .post(&format!("/fhir/{other}/Claim/$inquire"), &example("inquiry"))
                    .await
                    .expect(200),
            );
        }
        let gateway = Server::with_config(&gateway_config(&payer.url));
        assert_valid(version, &gateway.post(&submit, &example("approved")).await.expect(200));
        let mut update = update_of(&example("denied"), "unknown");
        update["entry"].as_array_mut().unwrap().pop_if(|_| version == "2.0.1");
        assert_valid(version, &gateway.post(&submit, &update).await.expect(200));
    }
}
