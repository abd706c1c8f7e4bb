use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use indicatif::{ProgressBar, ProgressStyle};
use pasgate_conformance::{Options, Report, Scenario};
use pasgate_model::{PasVersion, Secret};
use url::Url;

use super::Failure;

const SPINNER_TICK: Duration = Duration::from_millis(120);

#[derive(Args)]
pub(super) struct Conformance {
    /// The server's FHIR base, such as http://127.0.0.1:8080/fhir
    base_url: Url,
    /// 2.0.1, 2.1.0 or 2.2.1 [default: the one that BASE_URL ends in, or else 2.1.0]
    #[arg(long, value_name = "VERSION")]
    pas: Option<PasVersion>,
    /// The bearer token for the server
    #[arg(long, env = "PAS_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A CapabilityStatement to hold the server against, in place of the guide's
    #[arg(long, value_name = "FILE")]
    capabilities: Option<PathBuf>,
    /// A folder of requests that suit this payer, in place of the built-in ones
    #[arg(long, value_name = "DIR")]
    inputs: Option<PathBuf>,
    /// Run only these scenarios
    #[arg(long, value_name = "SCENARIO", value_delimiter = ',')]
    only: Vec<Scenario>,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Write the report to this file, and print it as text
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep every body that is sent and received in this folder
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
    /// Where to receive notifications
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// The URL by which the server reaches --listen
    #[arg(long, value_name = "URL")]
    callback_url: Option<Url>,
    /// Where to send the document, in place of the URL that the server names
    #[arg(long, value_name = "URL")]
    attachment_url: Option<Url>,
    /// How long one request may take
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// How long to wait for a handshake, and for the decision on a pended request
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u32).range(1..))]
    wait: u32,
    /// How long the whole run may take [default: nine minutes more than --wait]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u32).range(1..))]
    time_limit: Option<u32>,
    /// Send nothing, and print the inputs as a preset for the Inferno PAS test kit
    #[arg(long, conflicts_with_all = ["format", "output", "only"])]
    inferno_preset: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
    Junit,
}

impl Conformance {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let options = self.options();
        if self.inferno_preset {
            print(
                &(pasgate_conformance::inferno_preset(&options).map_err(Failure::usage)? + "\n"),
            )?;
            return Ok(ExitCode::SUCCESS);
        }
        // Before the run, so that its report is not lost to a mistyped path.
        self.save("")?;
        let report = run_with_progress(&options)?;
        let formatted = match self.format {
            Format::Text => report.to_text(),
            Format::Json => report.to_json(),
            Format::Junit => report.to_junit(),
        };
        self.save(&formatted)?;
        print(&if self.output.is_some() { report.to_text() } else { formatted })?;
        Ok(if report.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn options(&self) -> Options {
        let named = self.base_url.path().trim_end_matches('/').rsplit('/').next();
        let version = self.pas.or_else(|| named?.parse().ok()).unwrap_or_default();
        let seconds = |count: u32| Duration::from_secs(count.into());
        let mut options = Options::new(self.base_url.clone(), version);
        options.token = self.token.as_ref().filter(|token| !token.is_empty()).map(Secret::new);
        options.capabilities.clone_from(&self.capabilities);
        options.inputs.clone_from(&self.inputs);
        options.only.clone_from(&self.only);
        options.record.clone_from(&self.record);
        options.listen = self.listen;
        options.callback_url.clone_from(&self.callback_url);
        options.attachment_url.clone_from(&self.attachment_url);
        options.timeout = seconds(self.timeout);
        let besides_waiting = options.time_limit - options.wait;
        options.wait = seconds(self.wait);
        options.time_limit = self.time_limit.map_or(besides_waiting + options.wait, seconds);
        options
    }

    fn save(&self, report: &str) -> Result<(), Failure> {
        let Some(path) = &self.output else { return Ok(()) };
        std::fs::write(path, report)
            .map_err(|error| Failure::usage(format!("{}: {error}", path.display())))
    }
}

/// The bar goes to standard error, and only if that is a terminal.
fn run_with_progress(options: &Options) -> Result<Report, Failure> {
    let style = ProgressStyle::with_template("{spinner} [{bar:24}] {pos}/{len} {msg} ({elapsed})");
    let bar = ProgressBar::no_length().with_style(style.expect("the template is well formed"));
    bar.enable_steady_tick(SPINNER_TICK);
    let run = pasgate_conformance::run(options, |progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(progress.scenario);
    });
    let report = actix_web::rt::System::new().block_on(run);
    bar.finish_and_clear();
    report.map_err(Failure::usage)
}

/// A reader that has seen enough, such as `head`, does not change the verdict.
fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Failure::failed(error)),
        _ => Ok(()),
    }
}
