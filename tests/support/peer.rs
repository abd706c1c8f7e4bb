//! A stand-in for a payer or a subscriber, which can also misbehave.

use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::{JoinHandle, JoinSet};

/// A request as it arrived.
#[derive(Clone)]
pub struct Seen {
    pub path: String,
    /// The request line and the headers.
    pub head: String,
    pub body: Vec<u8>,
}

impl Seen {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).expect("the body is JSON")
    }
}

pub enum Act {
    Reply(u16, Vec<u8>),
    /// A status with header lines, each ending in CRLF.
    Headers(u16, String),
    /// Closes the connection without a word.
    Drop,
    Stall,
    /// Passes the request to the server at this origin, and its answer back.
    Forward(String),
    /// Passes the request on, and loses the answer.
    ForwardAndDrop(String),
}

impl Act {
    pub fn json(status: u16, body: &Value) -> Self {
        Self::Reply(status, body.to_string().into_bytes())
    }
}

type Script = Arc<dyn Fn(&Seen) -> Act + Send + Sync>;

#[derive(Default)]
struct Log {
    requests: Vec<Seen>,
    answers: Vec<Seen>,
}

/// Runs on the test's runtime, so it is silent while the test blocks.
pub struct Peer {
    pub url: String,
    log: Arc<Mutex<Log>>,
    script: Script,
    /// Holds the port while nothing listens.
    socket: Option<TcpSocket>,
    task: Option<JoinHandle<()>>,
}

impl Peer {
    pub fn start(script: impl Fn(&Seen) -> Act + Send + Sync + 'static) -> Self {
        let mut peer = Self::down(script);
        peer.come_up();
        peer
    }

    /// A peer that refuses connections until [`come_up`](Self::come_up).
    pub fn down(script: impl Fn(&Seen) -> Act + Send + Sync + 'static) -> Self {
        let socket = TcpSocket::new_v4().expect("a socket can be made");
        socket.bind(SocketAddr::from(([127, 0, 0, 1], 0))).expect("a port is free");
        let url = format!("http://{}", socket.local_addr().expect("it is bound"));
        Self {
            url,
            log: Arc::default(),
            script: Arc::new(script),
            socket: Some(socket),
            task: None,
        }
    }

    pub fn come_up(&mut self) {
        let listener = self
            .socket
            .take()
            .and_then(|socket| socket.listen(1024).ok())
            .expect("the peer is down");
        self.task =
            Some(tokio::spawn(accept(listener, Arc::clone(&self.script), Arc::clone(&self.log))));
    }

    /// The requests so far whose path ends like this.
    pub fn seen(&self, path_end: &str) -> Vec<Seen> {
        self.log
            .lock()
            .requests
            .iter()
            .filter(|seen| seen.path.ends_with(path_end))
            .cloned()
            .collect()
    }

    /// The answers that it has passed back.
    pub fn answers(&self) -> Vec<Seen> {
        self.log.lock().answers.clone()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.task.iter().for_each(JoinHandle::abort);
    }
}

async fn accept(listener: TcpListener, script: Script, log: Arc<Mutex<Log>>) {
    let mut connections = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        connections.spawn(answer(BufReader::new(stream), Arc::clone(&script), Arc::clone(&log)));
        while connections.try_join_next().is_some() {}
    }
}

async fn answer(
    mut stream: BufReader<TcpStream>,
    script: Script,
    log: Arc<Mutex<Log>>,
) -> Option<()> {
    loop {
        let seen = read_message(&mut stream).await?;
        log.lock().requests.push(seen.clone());
        let (head, body) = match script(&seen) {
            Act::Reply(status, body) => {
                (head(status, "Content-Type: application/fhir+json\r\n", body.len()), body)
            }
            Act::Headers(status, lines) => (head(status, &lines, 0), Vec::new()),
            Act::Drop => return None,
            Act::Stall => return std::future::pending().await,
            Act::Forward(origin) => {
                let answer = forward(&origin, &seen).await?;
                log.lock().answers.push(answer.clone());
                (answer.head, answer.body)
            }
            Act::ForwardAndDrop(origin) => return forward(&origin, &seen).await.map(drop),
        };
        stream.write_all(&[head.as_bytes(), &body].concat()).await.ok()?;
    }
}

fn head(status: u16, lines: &str, length: usize) -> String {
    format!("HTTP/1.1 {status} Status\r\n{lines}Content-Length: {length}\r\n\r\n")
}

async fn forward(origin: &str, request: &Seen) -> Option<Seen> {
    let mut stream =
        BufReader::new(TcpStream::connect(origin.trim_start_matches("http://")).await.ok()?);
    stream.write_all(&[request.head.as_bytes(), &request.body].concat()).await.ok()?;
    read_message(&mut stream).await
}

/// A request or a response whose body, if any, has a `Content-Length`.
async fn read_message(stream: &mut BufReader<TcpStream>) -> Option<Seen> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        stream.read_line(&mut head).await.ok().filter(|length| *length > 0)?;
    }
    let mut message = Seen { path: head.split(' ').nth(1)?.to_owned(), head, body: Vec::new() };
    message.body =
        vec![
            0;
            message.header("content-length").and_then(|length| length.parse().ok()).unwrap_or(0)
        ];
    stream.read_exact(&mut message.body).await.ok()?;
    Some(message)
}
