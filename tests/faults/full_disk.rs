//! A limit on the size of its files is a full disk to one process, and needs no privileges.

use std::process::Command;
use std::sync::{Arc, OnceLock};

use reqwest::Method;

use crate::support::*;

fn limit_files(pid: u32, bytes: &str) -> bool {
    let mut prlimit = Command::new("prlimit");
    prlimit.args(["--pid", &pid.to_string(), &format!("--fsize={bytes}:")]);
    prlimit.status().is_ok_and(|status| status.success())
}

#[tokio::test]
async fn a_full_disk_gives_503_and_no_false_acknowledgment() {
    let mut server = Server::sandbox();
    if !limit_files(server.pid(), "300000") {
        return pasgate_testkit::skip("prlimit is not installed (apt-get install util-linux)");
    }
    let (mut acknowledged, mut refused) = (Vec::new(), Vec::new());
    for number in 0..1_000 {
        let reply = server.post("/fhir/Claim/$submit", &numbered("approved", number)).await;
        if reply.status == 200 {
            acknowledged.push(authorization_id(&reply.expect(200)));
        } else {
            assert_eq!(reply.expect(503)["resourceType"], "OperationOutcome");
            refused.push(number);
        }
        if refused.len() == 5 {
            break;
        }
    }
    assert_eq!(refused.len(), 5, "the disk never became full");
    let readiness = async || Reply::of(server.anonymous(Method::GET, "/ready")).await.status;
    assert_eq!(readiness().await, 503);

    assert!(limit_files(server.pid(), "unlimited"));
    eventually("it is ready again", async || (readiness().await == 200).then_some(())).await;
    for number in refused {
        acknowledged.push(authorization_id(&server.submit(&numbered("approved", number)).await));
    }
    server.restart();
    for id in &acknowledged {
        server.await_state(id, "completed").await;
    }
    assert_eq!(server.authorizations().await.len(), acknowledged.len());
}

/// A commit that fails may be durable all the same, and no notification would follow an A4.
#[tokio::test]
async fn an_answer_that_could_not_be_recorded_gives_503_and_not_a_stale_state() {
    let (payer, pid) = (Server::sandbox(), Arc::new(OnceLock::new()));
    let (origin, to_fill) = (payer.url.clone(), Arc::clone(&pid));
    let line = Peer::start(move |seen: &Seen| {
        if seen.path.ends_with("$submit") {
            limit_files(*to_fill.wait(), "1");
        }
        Act::Forward(origin.clone())
    });
    let gateway = Server::with_config(&gateway_config(&line.url));
    if !limit_files(*pid.get_or_init(|| gateway.pid()), "unlimited") {
        return pasgate_testkit::skip("prlimit is not installed (apt-get install util-linux)");
    }
    gateway.post("/fhir/Claim/$submit", &example("approved")).await.expect(503);
    assert!(limit_files(gateway.pid(), "unlimited"));
}
