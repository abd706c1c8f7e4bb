//! Times parsing plus validation. `--hapi SECONDS` also times HAPI, and prints the ratio.
//! `--repeat N` only validates each example N times, for a profiler.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use bytes::Bytes;
use pasgate_model::{Document, PasVersion};
use pasgate_validate::{Options, Validator};
use serde_json::{Value, json};

/// The allocator of the `pasgate` program.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const REFERRAL: &str = "Bundle-ReferralAuthorizationBundleExample.json";

fn main() {
    let Some(shared) = pasgate_testkit::shared() else { return };
    let referrals = PasVersion::ALL.map(|version| {
        let examples = pasgate_testkit::examples(&shared, &format!("us.davinci-pas-{version}"));
        let referral = examples.into_iter().find(|(name, _)| name == REFERRAL);
        (version, Bytes::from(referral.expect("each release has the referral example").1))
    });
    if let Some(times) = argument("--repeat") {
        for (version, json) in &referrals {
            (0..times).for_each(|_| validate(*version, json, Options::strict()));
        }
        return;
    }
    println!("PAS     bytes  parse µs  errors only µs  all findings µs   HAPI ms  ratio");
    for (version, json) in &referrals {
        let parse = median(|| drop(black_box(Document::parse(json.clone()))));
        let errors = median(|| validate(*version, json, Options::strict().errors_only()));
        let all = median(|| validate(*version, json, Options::strict()));
        print!("{version} {:>7} {parse:>9.1} {errors:>15.1} {all:>16.1}", json.len());
        if let Some(hapi) =
            argument("--hapi").map(|seconds| time_hapi(&shared, *version, json, seconds))
        {
            print!(" {hapi:>9.1} {:>6.0}", hapi * 1000.0 / all);
        }
        println!();
    }
    let (version, json) = &referrals[1];
    println!("\n count  µs per item  µs per entry");
    for count in [100, 1_000, 10_000] {
        let [item, entry] = [false, true].map(|with_entries| {
            let json =
                enlarged(json, count, with_entries).expect("the example has an item and its order");
            median(|| validate(*version, &json, Options::strict())) / count as f64
        });
        println!("{count:>6} {item:>12.2} {entry:>13.2}");
    }
}

fn argument(name: &str) -> Option<u32> {
    std::env::args().skip_while(|argument| argument != name).nth(1)?.parse().ok()
}

#[inline(never)]
fn validate(version: PasVersion, json: &Bytes, options: Options<'_>) {
    let document = Document::parse(json.clone()).expect("the example is JSON");
    let report = Validator::builtin(version).validate(document.root(), &options);
    assert!(black_box(&report).is_valid(), "{report:?}");
}

/// In microseconds. As for HAPI, the first half of the runs only warms up.
fn median(mut work: impl FnMut()) -> f64 {
    let (begun, mut times) = (Instant::now(), Vec::new());
    while times.len() < 10 || begun.elapsed() < Duration::from_secs(1) {
        let start = Instant::now();
        work();
        times.push(start.elapsed());
    }
    let mut warm = times.split_off(times.len() / 2);
    warm.sort();
    warm[warm.len() / 2].as_secs_f64() * 1e6
}

/// HAPI's median in milliseconds.
fn time_hapi(shared: &Path, version: PasVersion, json: &[u8], seconds: u32) -> f64 {
    let file = tempfile::NamedTempFile::new().expect("a temporary file can be made");
    std::fs::write(&file, json).expect("the file can be written");
    let mut hapi = Command::new(shared.join("tools/hapi/hapi"));
    hapi.args(["--pas", version.as_str(), "--bench", &seconds.to_string()]).arg(file.path());
    let output = hapi.output().expect("HAPI starts");
    let result: Value = serde_json::from_slice(&output.stdout).expect("HAPI prints one result");
    result["median_ms"].as_f64().expect("the result has a median")
}

/// The example with copies of its first item, which may each have their own ServiceRequest entry.
fn enlarged(json: &[u8], count: usize, with_entries: bool) -> Option<Bytes> {
    let mut bundle: Value = serde_json::from_slice(json).ok()?;
    let entries = bundle["entry"].as_array_mut()?;
    let order =
        entries.iter().find(|entry| entry["resource"]["resourceType"] == "ServiceRequest")?;
    let (id, order) = (order["resource"]["id"].as_str()?.to_owned(), order.to_string());
    let item = entries[0]["resource"]["item"][0].to_string();
    let mut items = Vec::new();
    for sequence in 1..=count {
        let own_id = if with_entries { format!("order-{sequence}") } else { id.clone() };
        let mut item: Value = serde_json::from_str(&item.replace(&id, &own_id)).ok()?;
        item["sequence"] = json!(sequence);
        items.push(item);
        if with_entries {
            entries.push(serde_json::from_str(&order.replace(&id, &own_id)).ok()?);
        }
    }
    entries[0]["resource"]["item"] = items.into();
    Some(bundle.to_string().into())
}
