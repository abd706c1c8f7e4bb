//! A limit on the size of its files is a full disk to one process, and needs no privileges.

use std::process::Command;

use reqwest::Method;

use crate::support::*;

fn limit_files(server: &Server, bytes: &str) -> bool {
    let mut prlimit = Command::new("prlimit");
    prlimit.args(["--pid", &server.pid().to_string(), &format!("--fsize={bytes}:")]);
    prlimit.status().is_ok_and(|status| status.success())
}

#[tokio::test]
async fn a_full_disk_gives_503_and_no_false_acknowledgment() {
    let mut server = Server::sandbox();
    if !limit_files(&server, "300000") {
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

    assert!(limit_files(&server, "unlimited"));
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
