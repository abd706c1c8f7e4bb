//! What a Bundle became, as the workflow API shows it.

use serde_json::Value;

use crate::submit::OUTCOMES;
use crate::support::*;

const LIST: &str = "/v1/prior-auth/authorizations";

fn ids(page: &Value) -> Vec<&str> {
    page["data"].as_array().into_iter().flatten().filter_map(|case| case["id"].as_str()).collect()
}

#[tokio::test]
async fn the_list_is_filtered_and_paged_newest_first() {
    let server = Server::sandbox();
    let mut made = Vec::new();
    for (name, ..) in OUTCOMES {
        made.push(authorization_id(&server.submit(&example(name)).await));
    }
    let fourth = server.authorization(&made[3]).await["createdAt"].as_str().unwrap().to_owned();
    let filters: [(&str, &[usize]); 9] = [
        ("workflowState=completed", &[4, 1, 0]),
        ("workflowState=pending_payer&workflowState=action_required", &[5, 3, 2]),
        ("decisionState=denied&decisionState=pending", &[3, 2, 1]),
        ("decisionState=pending&workflowState=action_required", &[3]),
        ("memberId=UNKNOWN&payerId=sandbox", &[5]),
        ("payerId=other", &[]),
        ("urgency=expedited", &[]),
        (&format!("createdAfter={fourth}"), &[5, 4]),
        (&format!("createdBefore={fourth}&urgency=standard"), &[2, 1, 0]),
    ];
    for (query, expected) in filters {
        let page = server.get(&format!("{LIST}?{query}")).await.expect(200);
        assert_eq!(ids(&page), expected.iter().map(|at| &made[*at]).collect::<Vec<_>>(), "{query}");
    }
    let first = server.get(&format!("{LIST}?limit=3")).await.expect(200);
    let cursor = first["pagination"]["nextCursor"].as_str().unwrap();
    let second = server.get(&format!("{LIST}?limit=3&cursor={cursor}")).await.expect(200);
    assert_eq!([ids(&first), ids(&second)].concat(), made.iter().rev().collect::<Vec<_>>());
    assert_eq!(
        (first["pagination"]["hasMore"].as_bool(), second["pagination"]["hasMore"].as_bool()),
        (Some(true), Some(false))
    );
    for query in
        ["limit=0", "limit=101", "workflowState=done", "createdAfter=yesterday", "urgency=now"]
    {
        assert_eq!(
            server.get(&format!("{LIST}?{query}")).await.expect(400)["code"],
            "validation_error",
            "{query}"
        );
    }
    assert_eq!(server.get(&format!("{LIST}?cursor=x")).await.expect(400)["code"], "invalid_cursor");
}

#[tokio::test]
async fn the_events_tell_the_story() {
    let server = Server::sandbox();
    let id = authorization_id(&server.submit(&example("approved")).await);
    let expected = [
        "authorization.created",
        "status.changed",
        "submission.submitted",
        "status.changed",
        "payer.response_received",
        "status.changed",
        "completed",
    ];
    assert_eq!(server.event_types(&id).await, expected);
}

#[tokio::test]
async fn a_client_sees_and_submits_for_its_own_organizations_only() {
    let payer = "[[payer]]\nid = 'test'\nidentifiers = ['*']\nkind = 'sandbox'\n";
    let clients = [client_config("clinic", &[CLINIC]), client_config("other", &["1111111112"])];
    let mut server = Server::with_config(&(clients.concat() + payer));
    server.token = "clinic".into();
    let id = authorization_id(&server.submit(&example("pended")).await);
    assert_eq!(server.authorizations().await.len(), 1);
    server.token = "other".into();
    for query in ["", "?memberId=M10000001", "?workflowState=pending_payer"] {
        assert_eq!(ids(&server.get(&format!("{LIST}{query}")).await.expect(200)).len(), 0);
    }
    for path in [format!("{LIST}/{id}"), format!("{LIST}/{id}/events"), format!("{LIST}/no-id")] {
        assert_eq!(server.get(&path).await.expect(404)["code"], "authorization_not_found");
    }
    server.post("/fhir/Claim/$submit", &example("approved")).await.expect(403);
    server.post("/fhir/Claim/$inquire", &example("inquiry")).await.expect(403);
    assert_eq!(
        decisions(&server.inquire(&replaced(&example("inquiry"), CLINIC, "1111111112")).await),
        ""
    );
    server.token = "sandbox".into();
    assert_eq!(server.get(LIST).await.expect(401)["code"], "unauthorized");
}
