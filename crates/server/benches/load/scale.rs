//! What a sled store costs when it starts, and as it grows.

use std::ops::RangeFrom;
use std::time::{Duration, Instant};

use crate::client::{Figures, during, measure};
use crate::process::Process;
use crate::requests::Template;
use crate::{Result, quantile, table_head};

const SMALL: u64 = 10_000;
const CONNECTIONS: usize = 16;
/// Few enough that the small store is still small afterwards.
const SUBMITS_PER_ROUND: usize = 1_000;
const READ_ROUND: Duration = Duration::from_secs(1);
const ROUNDS: usize = 5;
/// Filling ends here on a slow machine, and the table says how far it came.
const LONGEST_FILL: Duration = Duration::from_mins(15);

pub async fn start() -> Result<()> {
    let (template, mut rounds) = (Template::submit()?, Vec::new());
    for _ in 0..ROUNDS {
        let started = Instant::now();
        let server = Process::on_sled()?;
        let listening = started.elapsed().as_secs_f64() * 1e3;
        measure(&server, &template, 1, 0..1).await?;
        let answered = started.elapsed().as_secs_f64() * 1e3;
        tokio::time::sleep(Duration::from_secs(1)).await;
        rounds.push([listening, answered, server.memory_mb("VmRSS")]);
    }
    table_head(&["ms until it listens", "ms until the first approval", "MB when idle after that"]);
    let median = |column: usize| quantile(rounds.iter().map(|round| round[column]), 0.5);
    println!("| {:.0} | {:.0} | {:.0} |", median(0), median(1), median(2));
    Ok(())
}

struct Filled {
    server: Process,
    /// The numbers that no authorization has yet.
    fresh: RangeFrom<u64>,
    filling: Figures,
}

impl Filled {
    async fn with(count: u64, template: &Template) -> Result<Self> {
        let (server, mut fresh) = (Process::on_sled()?, 0..);
        let numbers = during(LONGEST_FILL, fresh.by_ref().take(count.try_into()?));
        let filling = measure(&server, template, 64, numbers).await?;
        Ok(Self { server, fresh, filling })
    }

    async fn round(&mut self, template: &Template, is_write: bool) -> Result<Figures> {
        if is_write {
            let numbers = self.fresh.by_ref().take(SUBMITS_PER_ROUND);
            return measure(&self.server, template, CONNECTIONS, numbers).await;
        }
        let stored = self.fresh.start;
        let anywhere = std::iter::repeat_with(|| uuid::Uuid::new_v4().as_u64_pair().1 % stored);
        measure(&self.server, template, CONNECTIONS, during(READ_ROUND, anywhere)).await
    }
}

pub async fn growth(count: u64) -> Result<()> {
    let submit = Template::submit()?;
    eprintln!("storing {count} authorizations");
    let mut large = Filled::with(count.max(SMALL), &submit).await?;
    let mut small = Filled::with(SMALL, &submit).await?;
    let (few, many) = (small.fresh.start, large.fresh.start);
    table_head(&["", &format!("{few} stored"), &format!("{many} stored"), "ratio"]);
    for (name, template, is_write) in [
        ("`$inquire`", &Template::inquire()?, false),
        ("list page of 50", &Template::list(), false),
        ("`$submit`", &submit, true),
    ] {
        let mut rounds = [Vec::new(), Vec::new()];
        for _ in 0..ROUNDS {
            rounds[0].push(small.round(template, is_write).await?);
            rounds[1].push(large.round(template, is_write).await?);
        }
        let figures = rounds.map(|rounds| Figures::median(&rounds));
        row(&format!("{name}, median ms"), figures.map(|each| each.median_ms), 2);
        row(&format!("{name}, CPU µs"), figures.map(|each| each.cpu_us), 0);
    }
    let stores = [&small, &large];
    row("`$submit` while filling, CPU µs", stores.map(|store| store.filling.cpu_us), 0);
    row("peak memory, MB", stores.map(|store| store.server.memory_mb("VmHWM")), 0);
    let disk = |store: &Filled| store.server.disk_bytes() as f64 / store.fresh.start as f64;
    row("disk bytes per authorization", stores.map(disk), 0);
    let raw = |store: &Filled| submit.body_bytes as f64 + store.filling.answer_bytes;
    row("bytes of its request and answer", stores.map(raw), 0);
    row("restart until it listens, ms", [restart_ms(small)?, restart_ms(large)?], 0);
    Ok(())
}

fn restart_ms(Filled { mut server, .. }: Filled) -> Result<f64> {
    server.stop()?;
    let started = Instant::now();
    server.resume()?;
    Ok(started.elapsed().as_secs_f64() * 1e3)
}

fn row(name: &str, [small, large]: [f64; 2], decimals: usize) {
    println!("| {name} | {small:.decimals$} | {large:.decimals$} | {:.2} |", large / small);
}
