use pasgate_auth::SecretHash;
use pasgate_testkit::Postgres;

use super::*;

#[tokio::test]
async fn metrics_count_requests_payer_calls_and_jobs() {
    let payer = Peer::down(|_| Act::Drop);
    let gateway = Server::with_config(&gateway_config(&payer.url));
    gateway.submit(&example("approved")).await;
    gateway.get("/fhir/Patient/M10000001").await.expect(404);
    let metrics = Reply::of(gateway.anonymous(Method::GET, "/metrics")).await.text();
    for line in [
        r#"pasgate_http_requests_total{method="POST",route="/Claim/$submit",status="200"} 1"#,
        r#"pasgate_http_requests_total{method="-",route="-",status="404"} 1"#,
        r#"pasgate_http_request_duration_seconds_count{method="POST",route="/Claim/$submit"} 1"#,
        r#"pasgate_payer_calls_total{payer="acme",outcome="2xx"} 0"#,
        r#"pasgate_jobs{kind="deliver"} 1"#,
        "pasgate_store_up 1",
    ] {
        assert!(metrics.lines().any(|own| own == line), "{line} is not in\n{metrics}");
    }
    assert!(metrics.contains(r#"outcome="not_sent"} "#) && !metrics.contains(r#""not_sent"} 0"#));
}

#[tokio::test]
async fn metrics_are_for_this_machine_or_for_their_token() {
    let open = Server::sandbox();
    let forwarded = open.request(Method::GET, "/metrics").header("X-Forwarded-For", "192.0.2.1");
    Reply::of(forwarded).await.expect(401);
    let hash = SecretHash::of("scraper").to_string();
    let mut guarded = Server::start(None, &[("PASGATE_METRICS_TOKEN_SHA256", &hash)]);
    guarded.get("/metrics").await.expect(401);
    guarded.token = "scraper".into();
    assert_eq!(guarded.get("/metrics").await.status, 200);
    guarded.get(LIST).await.expect(401);
}

#[tokio::test]
async fn readiness_follows_the_store_and_liveness_does_not() {
    let Some(mut cluster) = Postgres::start() else { return };
    let server = Server::start(None, &[("PASGATE_STORE", &cluster.database())]);
    server.get("/ready").await.expect(200);
    cluster.crash();
    server.get("/ready").await.expect(503);
    server.get("/health").await.expect(200);
    cluster.resume();
    let is_ready = async || (server.get("/ready").await.status == 200).then_some(());
    eventually("the node is ready again", is_ready).await;
}
