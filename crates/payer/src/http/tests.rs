use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use openssl::ssl::{SslAcceptor, SslMethod, SslVerifyMode};
use pasgate_auth::{Jwt, KeySet, SigningKey};
use pasgate_model::Secret;
use pasgate_testkit::Certificate;

use super::*;

/// A server on loopback that answers one request per connection and keeps what it was sent.
struct Peer {
    url: Url,
    seen: Arc<Mutex<Vec<String>>>,
}

impl Peer {
    fn plain(answer: impl FnMut(&str) -> String + Send + 'static) -> Self {
        Self::start(None, answer)
    }

    fn start(
        tls: Option<SslAcceptor>,
        mut answer: impl FnMut(&str) -> String + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}/?member=12345", listener.local_addr().expect("bound"));
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&seen);
        let mut answer = move |request: String| {
            log.lock().expect("no panic").push(request.clone());
            answer(&request)
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                match &tls {
                    Some(tls) => tls.accept(stream).ok().and_then(|tls| serve(tls, &mut answer)),
                    None => serve(stream, &mut answer),
                };
            }
        });
        Self { url: url.parse().expect("a URL"), seen }
    }

    fn seen(&self) -> Vec<String> {
        self.seen.lock().expect("no panic").clone()
    }

    async fn post(&self, client: &HttpClient) -> Result<u16, SendError> {
        let request = HttpRequest::post(self.url.clone(), "text/plain", "hello");
        client.send(request).await.map(|response| response.status)
    }
}

fn serve(stream: impl Read + Write, answer: &mut impl FnMut(String) -> String) -> Option<()> {
    let mut stream = BufReader::new(stream);
    let mut request = String::new();
    while stream.read_line(&mut request).ok()? > "\r\n".len() {}
    let length = request.lines().find_map(|line| line.strip_prefix("content-length: "));
    let length = length.map_or(Ok(0), str::parse).ok()?;
    stream.by_ref().take(length).read_to_string(&mut request).ok()?;
    stream.get_mut().write_all(answer(request).as_bytes()).ok()
}

fn reply(status: u16, body: &str) -> String {
    let length = body.len();
    format!("HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}")
}

fn client(options: ClientOptions) -> HttpClient {
    HttpClient::new(options).expect("usable options")
}

fn with_secret(token_server: &Peer) -> HttpClient {
    let credentials = Credentials::ClientSecret {
        token_url: token_server.url.clone(),
        client_id: "gate".into(),
        secret: Secret::new("s:cret"),
        scope: None,
    };
    client(ClientOptions { credentials, ..Default::default() })
}

fn counting_token_server(expires_in: u32) -> Peer {
    let mut issued = 0;
    Peer::plain(move |_| {
        issued += 1;
        reply(200, &format!(r#"{{"access_token":"t{issued}","expires_in":"{expires_in}"}}"#))
    })
}

#[tokio::test]
async fn a_request_that_was_read_but_not_answered_is_lost() {
    let client = client(ClientOptions::default());
    for answer in ["", "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf"] {
        let error = Peer::plain(move |_| answer.into()).post(&client).await.unwrap_err();
        assert!(matches!(&error, SendError::Lost(text) if !text.contains("12345")), "{error}");
    }
}

#[tokio::test]
async fn a_refused_connection_is_not_sent_and_silence_is_lost() {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let request =
        HttpRequest::get(format!("http://{}", socket.local_addr().unwrap()).parse().unwrap());
    let client =
        client(ClientOptions { timeout: Some(Duration::from_secs(2)), ..Default::default() });
    let error = client.send(request.clone()).await.unwrap_err();
    assert!(matches!(&error, SendError::NotSent(text) if text.contains("refused")), "{error}");
    let _silent = socket.listen(1).unwrap();
    let error = client.send(request).await.unwrap_err();
    assert_eq!(error, SendError::Lost("no answer within 2000 ms".into()));
}

#[tokio::test]
async fn answers_are_limited_with_or_without_a_length() {
    let client = client(ClientOptions { max_response_bytes: Some(4), ..Default::default() });
    assert_eq!(Peer::plain(|_| reply(200, "1234")).post(&client).await, Ok(200));
    for answer in [reply(200, "12345"), "HTTP/1.1 200 OK\r\n\r\n12345".into()] {
        let peer = Peer::plain(move |_| answer.clone());
        assert_eq!(peer.post(&client).await, Err(SendError::TooLarge));
    }
}

#[tokio::test]
async fn a_status_stands_whatever_becomes_of_an_ignored_body() {
    let options =
        ClientOptions { ignores_body: true, max_response_bytes: Some(4), ..Default::default() };
    let client = client(options);
    for answer in [reply(200, "12345"), "HTTP/1.1 200 OK\r\ncontent-length: 3\r\n\r\n1".into()] {
        assert_eq!(Peer::plain(move |_| answer.clone()).post(&client).await, Ok(200));
    }
}

#[tokio::test]
async fn redirects_are_not_followed() {
    let peer = Peer::plain(|_| "HTTP/1.1 307 X\r\nlocation: /next\r\n\r\n".into());
    assert_eq!(peer.post(&client(ClientOptions::default())).await, Ok(307));
    assert_eq!(peer.seen().len(), 1);
}

#[tokio::test]
async fn concurrent_sends_share_one_token_and_one_renewal() {
    let token_server = counting_token_server(300);
    let payer = Peer::plain(|sent| reply(if sent.contains("Bearer t2") { 200 } else { 401 }, ""));
    let client = with_secret(&token_server);
    assert_eq!(join_all((0..20).map(|_| payer.post(&client))).await, vec![Ok(200); 20]);
    assert_eq!(token_server.seen().len(), 2);
    assert!(token_server.seen()[0].contains("Basic Z2F0ZTpzJTNBY3JldA=="));
}

#[tokio::test]
async fn an_expired_token_is_not_used() {
    let (token_server, payer) = (counting_token_server(0), Peer::plain(|_| reply(200, "")));
    let client = with_secret(&token_server);
    assert_eq!((payer.post(&client).await, payer.post(&client).await), (Ok(200), Ok(200)));
    assert!(payer.seen()[1].contains("Bearer t2"));
}

#[tokio::test]
async fn without_a_token_nothing_is_sent() {
    let refusal = r#"{"error":"invalid_client","error_description":"s:cret is wrong"}"#;
    let (token_server, payer) =
        (Peer::plain(|_| reply(401, refusal)), Peer::plain(|_| reply(200, "")));
    let cause = "no access token: the token server answered 401 invalid_client";
    assert_eq!(
        payer.post(&with_secret(&token_server)).await,
        Err(SendError::NotSent(cause.into()))
    );
    assert!(token_server.seen()[1].ends_with("client_id=gate&client_secret=s%3Acret"));
    assert!(payer.seen().is_empty());
}

#[tokio::test]
async fn backend_services_sends_a_valid_assertion() {
    let key = Secret::new(Certificate::authority("key").key_pem());
    let key = SigningKey::from_pem(&key, None).unwrap();
    let keys = KeySet::parse(key.public_jwk().to_string().as_bytes()).unwrap();
    let (token_server, payer) = (counting_token_server(300), Peer::plain(|_| reply(200, "")));
    let (token_url, scope) = (token_server.url.clone(), Some("system/Claim.c".into()));
    let credentials =
        Credentials::BackendServices { token_url, client_id: "gate".into(), key, scope };
    let client = client(ClientOptions { credentials, ..Default::default() });
    assert_eq!(payer.post(&client).await, Ok(200));
    let form = token_server.seen().remove(0);
    assert!(form.contains("grant_type=client_credentials&scope=system%2FClaim.c&"));
    let jwt = Jwt::parse(form.rsplit_once("client_assertion=").unwrap().1).unwrap();
    assert_eq!(jwt.claimed_issuer(), Ok("gate"));
    jwt.verify_assertion(&keys, token_server.url.as_str(), jiff::Timestamp::now()).unwrap();
}

#[tokio::test]
async fn mutual_tls_with_a_custom_ca() {
    let authority = Certificate::authority("CA");
    let (server, us) = (authority.issue("payer"), authority.issue("gate"));
    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls()).unwrap();
    acceptor.set_certificate(&server.x509).unwrap();
    acceptor.set_private_key(&server.key).unwrap();
    acceptor.cert_store_mut().add_cert(authority.x509.clone()).unwrap();
    acceptor.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
    let payer = Peer::start(Some(acceptor.build()), |_| reply(200, ""));
    let with = |ca, key: Option<&Certificate>| {
        let identity = key
            .map(|key| ClientIdentity { certificate: us.pem(), key: Secret::new(key.key_pem()) });
        HttpClient::new(ClientOptions { tls: TlsOptions { ca, identity }, ..Default::default() })
    };

    let error = payer.post(&with(None, Some(&us)).unwrap()).await.unwrap_err();
    assert!(matches!(&error, SendError::NotSent(text) if text.contains("certificate")), "{error}");
    assert!(payer.post(&with(Some(authority.pem()), None).unwrap()).await.is_err());
    assert!(payer.seen().is_empty());
    assert_eq!(payer.post(&with(Some(authority.pem()), Some(&us)).unwrap()).await, Ok(200));
    assert_eq!(with(None, Some(&server)).err(), Some(TlsError::Mismatch));
    assert_eq!(with(Some("text".into()), None).err(), Some(TlsError::Ca));
}
