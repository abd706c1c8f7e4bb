//! A closed-loop HTTP client that does little, as it shares the cores with the server.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use memchr::memmem;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::process::Process;
use crate::requests::Template;
use crate::{Result, quantile};

/// No answer may take longer, so that every run ends.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
pub struct Figures {
    pub per_second: f64,
    pub median_ms: f64,
    pub p99_ms: f64,
    /// The server's own, for each request.
    pub cpu_us: f64,
    /// The mean size of an answer's body.
    pub answer_bytes: f64,
}

impl Figures {
    /// The median of each figure.
    pub fn median(rounds: &[Self]) -> Self {
        let of = |figure: fn(&Self) -> f64| quantile(rounds.iter().map(figure), 0.5);
        Self {
            per_second: of(|round| round.per_second),
            median_ms: of(|round| round.median_ms),
            p99_ms: of(|round| round.p99_ms),
            cpu_us: of(|round| round.cpu_us),
            answer_bytes: of(|round| round.answer_bytes),
        }
    }
}

/// Sends a request for each number, on this many connections.
pub async fn measure(
    server: &Process,
    template: &Template,
    connections: usize,
    numbers: impl Iterator<Item = u64>,
) -> Result<Figures> {
    let (numbers, latencies) = (RefCell::new(numbers), RefCell::new(Vec::new()));
    let (answer_bytes, expected) = (Cell::new(0), server.expected.unwrap_or(template.expected));
    let connection = async |_| -> Result<()> {
        let mut stream = TcpStream::connect(&server.address).await?;
        stream.set_nodelay(true)?;
        let (mut request, mut answer) = (Vec::new(), Vec::with_capacity(1 << 16));
        let next = || numbers.borrow_mut().next();
        while let Some(number) = next() {
            template.write(number, &mut request);
            let sent = Instant::now();
            let exchange = exchange(&mut stream, &request, &mut answer);
            let body_bytes = tokio::time::timeout(PATIENCE, exchange).await??;
            latencies.borrow_mut().push(sent.elapsed().as_secs_f64() * 1e3);
            answer_bytes.set(answer_bytes.get() + body_bytes);
            let holds_expected = memmem::find(&answer, expected.as_bytes()).is_some();
            if !answer.starts_with(b"HTTP/1.1 200") || !holds_expected {
                return Err(format!("unexpected: {}", String::from_utf8_lossy(&answer)).into());
            }
        }
        Ok(())
    };
    let (started, cpu_before) = (Instant::now(), server.cpu_seconds());
    try_join_all((0..connections).map(connection)).await?;
    let (seconds, latencies) = (started.elapsed().as_secs_f64(), latencies.take());
    let count = latencies.len() as f64;
    Ok(Figures {
        per_second: count / seconds,
        cpu_us: (server.cpu_seconds() - cpu_before) * 1e6 / count,
        median_ms: quantile(latencies.iter().copied(), 0.5),
        p99_ms: quantile(latencies, 0.99),
        answer_bytes: answer_bytes.get() as f64 / count,
    })
}

/// The body of the answer to one request.
pub async fn answer_to(server: &Process, template: &Template, number: u64) -> Result<String> {
    let (mut request, mut answer) = (Vec::new(), Vec::new());
    template.write(number, &mut request);
    let mut stream = TcpStream::connect(&server.address).await?;
    let body_bytes = exchange(&mut stream, &request, &mut answer).await?;
    Ok(String::from_utf8(answer.split_off(answer.len() - body_bytes))?)
}

/// Ends `numbers` when the time is up.
pub fn during(time: Duration, mut numbers: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
    let end = Instant::now() + time;
    std::iter::from_fn(move || (Instant::now() < end).then(|| numbers.next()).flatten())
}

/// Gives the length of the answer's body.
async fn exchange(stream: &mut TcpStream, request: &[u8], answer: &mut Vec<u8>) -> Result<usize> {
    stream.write_all(request).await?;
    answer.clear();
    loop {
        if stream.read_buf(answer).await? == 0 {
            return Err("the server closed the connection".into());
        }
        let Some(head_bytes) = memmem::find(answer, b"\r\n\r\n") else { continue };
        let mut lines = str::from_utf8(&answer[..head_bytes])?.lines();
        let length = lines.find_map(|line| line.strip_prefix("content-length: "));
        let length: usize = length.ok_or("an answer has no content-length")?.parse()?;
        if answer.len() >= head_bytes + 4 + length {
            return Ok(length);
        }
    }
}
