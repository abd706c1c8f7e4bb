use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;

const SUBMIT: &str = "/fhir/Claim/$submit";

async fn open(server: &Server, sent: &[u8]) -> TcpStream {
    let stream = TcpStream::connect(server.url.trim_start_matches("http://")).await;
    let mut stream = stream.expect("the server listens");
    stream.write_all(sent).await.expect("the server reads");
    stream
}

/// A request that announces more of a body than it has.
fn unfinished(announced: usize, sent: usize) -> Vec<u8> {
    let head = format!(
        "POST {SUBMIT} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer sandbox\r\n\
         Content-Length: {announced}\r\n\r\n"
    );
    [head.into_bytes(), vec![b' '; sent]].concat()
}

/// What the server says before it closes the connection.
async fn last_words(mut stream: TcpStream) -> String {
    let mut said = Vec::new();
    let closed = tokio::time::timeout(Duration::from_secs(120), stream.read_to_end(&mut said));
    closed.await.expect("the server closes the connection").ok();
    String::from_utf8_lossy(&said).into_owned()
}

#[tokio::test]
async fn a_client_over_its_rate_is_told_to_wait_and_holds_up_no_other() {
    let limited = client_config("busy", &["*"]) + "requests_per_second = 1\nburst = 3\n";
    let server = Server::with_config(&(limited + &client_config("other", &["*"])));
    for _ in 0..3 {
        list_with(&server, "busy").await.expect(200);
    }
    let submit = || server.anonymous(Method::POST, SUBMIT).bearer_auth("busy");
    let refused = async || Some(Reply::of(submit()).await).filter(|reply| reply.status == 429);
    let refused = eventually("the limit is reached", refused).await;
    assert_eq!(refused.headers["retry-after"], "1");
    assert_eq!(refused.expect(429)["issue"][0]["code"], "throttled");
    for _ in 0..10 {
        list_with(&server, "other").await.expect(200);
    }
    let served = async || (list_with(&server, "busy").await.status == 200).then_some(());
    eventually("the client is served again", served).await;
}

#[tokio::test]
async fn a_stalled_head_or_body_ends_with_408() {
    for (limit, sent) in [
        ("HEADER_TIMEOUT_MS", b"GET /health HTTP/1.1\r\nHo".to_vec()),
        ("BODY_IDLE_TIMEOUT_MS", unfinished(100, 10)),
        ("BODY_TIMEOUT_MS", unfinished(100, 10)),
    ] {
        let names = ["HEADER_TIMEOUT_MS", "BODY_IDLE_TIMEOUT_MS", "BODY_TIMEOUT_MS"];
        let names = names.map(|name| format!("PASGATE_LIMITS__{name}"));
        let value =
            |name: &str| if name.ends_with(&format!("__{limit}")) { "300" } else { "900000" };
        let server = Server::start(None, &names.each_ref().map(|name| (&**name, value(name))));
        let said = last_words(open(&server, &sent).await).await;
        assert!(said.starts_with("HTTP/1.1 408"), "{limit}: {said}");
    }
}

#[tokio::test]
async fn large_bodies_share_a_budget_and_small_ones_pass_beside_them() {
    let server = Server::start(
        None,
        &[
            ("PASGATE_LIMITS__MAX_BODY_BYTES", "1000000"),
            ("PASGATE_LIMITS__MAX_BODY_BYTES_IN_FLIGHT", "1000000"),
            ("PASGATE_LIMITS__BODY_IDLE_TIMEOUT_MS", "900000"),
        ],
    );
    let await_held = async |bytes: usize| {
        let line = format!("pasgate_body_bytes_in_flight {bytes}\n");
        let shown = async || server.get("/metrics").await.text().contains(&line).then_some(());
        eventually(&line, shown).await;
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    write!(gzip, "{}{}", example("approved"), " ".repeat(600_000)).unwrap();
    let gzip = gzip.finish().unwrap();
    let large = || server.request(Method::POST, SUBMIT).header("Content-Encoding", "gzip");

    let upload = open(&server, &unfinished(1_000_000, 999_999)).await;
    await_held(999_999).await;
    let refused = Reply::of(large().body(gzip.clone())).await;
    assert!(refused.status == 503 && refused.headers.contains_key("retry-after"));
    server.submit(&example("approved")).await;
    drop(upload);
    await_held(0).await;
    Reply::of(large().body(gzip)).await.expect(200);
    await_held(0).await;
}

#[tokio::test]
async fn a_payers_oversized_answer_is_flagged_and_not_relayed() {
    let payer = Server::sandbox();
    let limit = [("PASGATE_LIMITS__MAX_PAYER_RESPONSE_BYTES", "1000")];
    let gateway = Server::start(Some(&gateway_config(&payer.url)), &limit);
    let response = gateway.submit(&example("approved")).await;
    assert_eq!(decisions(&response), "A4");
    let flagged = async || {
        let case = gateway.authorization(&authorization_id(&response)).await;
        case["flag"].to_string().contains("larger than the limit").then_some(())
    };
    eventually("the case is flagged", flagged).await;
}

#[tokio::test]
async fn a_payer_is_not_called_again_before_its_retry_after() {
    let (payer, calls) = (Server::sandbox(), Arc::new(Mutex::new(Vec::new())));
    let (origin, times) = (payer.url.clone(), Arc::clone(&calls));
    let busy_once = Peer::start(move |_| {
        times.lock().push(Instant::now());
        match times.lock().len() {
            1 => Act::Headers(429, "Retry-After: 5\r\n".into()),
            _ => Act::Forward(origin.clone()),
        }
    });
    let gateway = Server::with_config(&gateway_config(&busy_once.url));
    let id = authorization_id(&gateway.submit(&example("approved")).await);
    gateway.await_state(&id, "completed").await;
    let calls = calls.lock();
    assert!(calls[1] - calls[0] >= Duration::from_secs(5));
}
