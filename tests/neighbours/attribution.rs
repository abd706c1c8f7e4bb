use jiff::{Timestamp, ToSpan};
use serde_json::json;

use super::*;

const GROUP: &str = "/fhir/Group/primary-care";

async fn put(server: &Server, payer: &str, group: &Value) -> Reply {
    send_as(server, payer, Method::PUT, GROUP, group).await
}

/// Whether a client can read the explanation; a search by the member must agree.
async fn sees(server: &Server, client: &str, id: &str) -> bool {
    let read = get_as(server, client, &format!("/fhir/ExplanationOfBenefit/{id}")).await;
    let found = get_as(server, client, "/fhir/ExplanationOfBenefit?patient=M10000001").await;
    assert!([200, 404].contains(&read.status));
    assert_eq!(found.text().contains(id), read.status == 200);
    read.status == 200
}

fn group_with(edit: impl FnOnce(&mut Value)) -> Value {
    let mut group = example("payer/group");
    edit(&mut group);
    group
}

#[tokio::test]
async fn a_provider_reads_the_explanations_of_its_members_while_the_group_says_so() {
    let server = market();
    let id = submitted(&server, &example("approved")).await;
    assert!(!sees(&server, "doctor", &id).await);
    let created = put(&server, "acme", &example("payer/group")).await;
    assert_valid_by_guides("2.1.0", &created.expect(201));
    assert_eq!(server_path(&created), GROUP);
    assert!(sees(&server, "doctor", &id).await);
    assert!(!sees(&server, "stranger", &id).await);
    for path in ["/fhir/Claim", "/fhir/ClaimResponse", "/v1/prior-auth/authorizations"] {
        get_as(&server, "doctor", &format!("{path}/{id}")).await.expect(404);
    }

    let day = |days: i64| (Timestamp::now() + (days * 24).hours()).strftime("%F").to_string();
    let during = |period| group_with(|group| group["member"][0]["period"] = period);
    let extended =
        |name: &str, key: &str, value: Value| json!({ "url": format!("{ATR}/{name}"), key: value });
    let ended = extended("ext-contractValidityPeriod", "valuePeriod", json!({ "end": day(-2) }));
    let dropped = extended("ext-changeType", "valueCode", "dropped".into());
    let refusing = [
        during(json!({ "end": day(-2) })),
        during(json!({ "start": day(2) })),
        group_with(|group| group["extension"].as_array_mut().unwrap().push(ended)),
        group_with(|group| group["member"][0]["extension"].as_array_mut().unwrap().push(dropped)),
        group_with(|group| group["member"][0]["inactive"] = true.into()),
        group_with(|group| group["active"] = false.into()),
        replaced(&example("payer/group"), "final", "draft"),
        replaced(&example("payer/group"), "M10000001", "M10000002"),
        replaced(&example("payer/group"), "payer.example/member-id", "other.example/record"),
    ];
    for (at, group) in refusing.iter().enumerate() {
        put(&server, "acme", group).await.expect(200);
        assert!(!sees(&server, "doctor", &id).await, "{at}");
        put(&server, "acme", &during(json!({ "start": day(-1), "end": day(1) }))).await.expect(200);
        assert!(sees(&server, "doctor", &id).await, "{at}");
    }
    send_as(&server, "acme", Method::DELETE, GROUP, &json!({})).await.expect(204);
    assert!(!sees(&server, "doctor", &id).await);
    get_as(&server, "acme", GROUP).await.expect(404);
}

fn server_path(created: &Reply) -> String {
    let location = created.headers["location"].to_str().expect("it is text");
    location[location.find("/fhir/").expect("it is on a FHIR base")..].to_owned()
}

#[tokio::test]
async fn a_subscribers_attribution_does_not_reach_the_family() {
    let server = market();
    let mut of_child = replaced(&example("approved"), "M10000001", "M10000001-02");
    of_child["entry"][2]["resource"]["subscriberId"] = "M10000001".into();
    let id = submitted(&server, &of_child).await;
    put(&server, "acme", &example("payer/group")).await.expect(201);
    assert!(!sees(&server, "doctor", &id).await);
}

#[tokio::test]
async fn a_group_may_contain_its_patients_and_name_one_provider_for_all() {
    let server = market();
    let id = submitted(&server, &example("approved")).await;
    let group = group_with(|group| {
        group["identifier"] =
            json!([group["member"][0]["extension"][0]["valueReference"]["identifier"]]);
        group["contained"] = json!([example("approved")["entry"][1]["resource"]]);
        group["member"] = json!([{ "entity": { "reference": "#patient" } }]);
    });
    let of_namesake = replaced(&group, "1968-04-12", "1990-01-01");
    send_as(&server, "acme", Method::POST, "/fhir/Group", &of_namesake).await.expect(201);
    assert!(!sees(&server, "doctor", &id).await);
    let created = send_as(&server, "acme", Method::POST, "/fhir/Group", &group).await;
    assert_eq!(
        get_as(&server, "acme", &server_path(&created)).await.expect(200),
        created.expect(201)
    );
    assert!(sees(&server, "doctor", &id).await);
}

#[tokio::test]
async fn a_group_is_its_payers_alone() {
    let server = market();
    let id = submitted(&server, &example("approved")).await;
    let group = example("payer/group");
    put(&server, "doctor", &group).await.expect(403);
    send_as(&server, "doctor", Method::POST, "/fhir/Group", &group).await.expect(403);
    put(&server, "zenith", &group).await.expect(201);
    assert!(!sees(&server, "doctor", &id).await);
    for (client, status) in [("acme", 404), ("doctor", 403)] {
        get_as(&server, client, GROUP).await.expect(status);
        send_as(&server, client, Method::DELETE, GROUP, &json!({})).await.expect(status);
    }
    put(&server, "acme", &replaced(&group, "Primary", "Acme")).await.expect(201);
    assert_eq!(get_as(&server, "zenith", GROUP).await.expect(200)["name"], "Primary care panel");
}

#[tokio::test]
async fn a_group_that_cannot_be_applied_is_refused_with_the_cause() {
    let server = market();
    let by_reference = json!({ "reference": "Patient/M10000001" });
    for (group, status, cause) in [
        (group_with(|group| group["member"][0]["entity"] = by_reference), 422, "entity.identifier"),
        (replaced(&example("payer/group"), "us-npi", "us-other"), 422, "no NPI"),
        (replaced(&example("payer/group"), "\"2026-01-01\"", "\"01/01/2026\""), 422, "period"),
        (group_with(|group| group["id"] = "other".into()), 400, "id in the URL"),
        (example("approved"), 400, "must be a Group"),
    ] {
        let outcome = put(&server, "acme", &group).await.expect(status);
        assert!(outcome.to_string().contains(cause), "{outcome}");
    }
    get_as(&server, "acme", GROUP).await.expect(404);
}

#[tokio::test]
async fn a_member_id_whose_system_is_not_known_is_attributed_by_its_value() {
    let server = market();
    let request =
        replaced(&example("approved"), "https://payer.example/member-id", "urn:pasgate:member-id");
    let id = submitted(&server, &request).await;
    put(
        &server,
        "acme",
        &group_with(|group| group["member"][0]["period"] = json!({ "start": "2020-01-01" })),
    )
    .await
    .expect(201);
    assert!(sees(&server, "doctor", &id).await);
}
