//! Measures real pasgate processes over loopback. docs/performance.md has the method.
//!
//! `cargo bench --bench load -- submit | forward | postgres | start | scale [AUTHORIZATIONS]`

mod client;
mod floor;
mod process;
mod requests;
mod scale;
mod stand_in;
mod throughput;

use std::process::ExitCode;

/// The allocator of the server, so that the floor is no slower for lack of it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let words = arguments.iter().map(String::as_str).filter(|word| *word != "--bench");
    match actix_web::rt::System::new().block_on(run(&words.collect::<Vec<_>>())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run(words: &[&str]) -> Result<()> {
    match words {
        [] | ["submit"] => throughput::sled().await,
        ["forward"] => throughput::forward().await,
        ["postgres"] => throughput::postgres().await,
        ["start"] => scale::start().await,
        ["scale"] => scale::growth(1_000_000).await,
        ["scale", count] => scale::growth(count.parse()?).await,
        ["floor"] => floor::serve().await,
        ["stand-in"] => stand_in::serve().await,
        _ => Err("choose submit, forward, postgres, start or scale [AUTHORIZATIONS]".into()),
    }
}

/// The value below which this share of the values lies.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * share) as usize).copied().unwrap_or(f64::NAN)
}

fn table_head(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
