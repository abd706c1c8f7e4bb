//! `$submit` beside the floor.

use std::time::Duration;

use pasgate_testkit::Postgres;

use crate::client::{Figures, during, measure};
use crate::process::Process;
use crate::requests::Template;
use crate::{Result, table_head};

const WARM_UP: Duration = Duration::from_millis(500);
const ROUND: Duration = Duration::from_secs(2);
/// The floor and pasgate take turns, so that a disturbance of the machine hits both.
const ROUNDS: usize = 3;

pub async fn sled() -> Result<()> {
    compare(&Process::on_sled()?, &[1, 16, 64]).await
}

pub async fn forward() -> Result<()> {
    for (name, payer) in
        [("a second pasgate", Process::on_sled()?), ("a stand-in", Process::own("stand-in")?)]
    {
        println!("\nThe payer is {name}");
        let link =
            format!("kind = 'fhir'\nurl = 'http://{}/fhir'\ntoken = 'sandbox'", payer.address);
        compare(&Process::pasgate("sled:data", &link)?, &[16, 64]).await?;
    }
    Ok(())
}

pub async fn postgres() -> Result<()> {
    let cluster = Postgres::start().ok_or("this needs PostgreSQL")?;
    compare(&Process::pasgate(&cluster.database(), "kind = 'sandbox'")?, &[16, 64]).await
}

async fn compare(pasgate: &Process, levels: &[usize]) -> Result<()> {
    let (floor, template, mut numbers) = (Process::floor()?, Template::submit()?, 0..);
    let servers = [("floor", &floor), ("pasgate", pasgate)];
    for (_, server) in servers {
        measure(server, &template, 16, during(WARM_UP, &mut numbers)).await?;
    }
    println!("Bundles of {} bytes\n", template.body_bytes);
    table_head(&[
        "connections",
        "server",
        "requests/s",
        "of the floor",
        "median ms",
        "p99 ms",
        "CPU µs/request",
    ]);
    for &connections in levels {
        let mut rounds = [Vec::new(), Vec::new()];
        for turn in (0..2).cycle().take(2 * ROUNDS) {
            let numbers = during(ROUND, &mut numbers);
            rounds[turn].push(measure(servers[turn].1, &template, connections, numbers).await?);
        }
        let figures = rounds.map(|rounds| Figures::median(&rounds));
        for ((name, _), own) in servers.iter().zip(figures) {
            let Figures { per_second, median_ms, p99_ms, cpu_us, .. } = own;
            let share = per_second / figures[0].per_second;
            println!(
                "| {connections} | {name} | {per_second:.0} | {share:.2} | {median_ms:.2} | \
                 {p99_ms:.2} | {cpu_us:.0} |"
            );
        }
    }
    Ok(())
}
