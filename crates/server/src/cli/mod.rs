//! The command line. Exit codes: 0 success, 1 the command ran and failed, 2 wrong usage or
//! configuration.

mod audit;
mod client;
mod config;
mod conformance;
mod profiles;
mod serve;
mod store;
mod validate;
mod x12;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::Config;

#[derive(Parser)]
#[command(name = "pasgate", version, about = "A Da Vinci PAS intermediary between EHRs and payers")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server; without --config, as a sandbox
    Serve(serve::Serve),
    /// Write the store and its files to one file; the server may be running
    Backup(store::Backup),
    /// Make a new store from a backup
    Restore(store::Backup),
    /// Copy, re-encrypt or compact the store
    #[command(subcommand)]
    Store(store::Maintenance),
    /// Check FHIR resources against R4, PAS, CDex and the profiles that they declare
    Validate(validate::Validate),
    /// Derive the validator's rule tables from FHIR packages
    Profiles(profiles::Profiles),
    /// Convert between PAS Bundles and X12
    X12(x12::X12),
    /// Test a PAS server, this one or any other, against the guide
    Conformance(Box<conformance::Conformance>),
    /// Check the configuration
    #[command(subcommand)]
    Config(config::Configuration),
    /// Register clients
    #[command(subcommand)]
    Client(client::Client),
    /// Verify and export the audit trail
    #[command(subcommand)]
    Audit(audit::Audit),
}

pub fn run() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Serve(command) => command.run(),
        Command::Backup(command) => command.write(),
        Command::Restore(command) => command.restore(),
        Command::Store(command) => command.run(),
        Command::Validate(command) => command.run(),
        Command::Profiles(command) => command.run(),
        Command::X12(command) => command.run(),
        Command::Conformance(command) => command.run(),
        Command::Config(command) => command.run(),
        Command::Client(command) => command.run(),
        Command::Audit(command) => command.run(),
    };
    result.unwrap_or_else(|failure| {
        eprintln!("error: {}", failure.message);
        ExitCode::from(failure.exit_code)
    })
}

pub(crate) struct Failure {
    message: String,
    exit_code: u8,
}

impl Failure {
    pub fn usage(message: impl ToString) -> Self {
        Self { message: message.to_string(), exit_code: 2 }
    }

    pub fn failed(message: impl ToString) -> Self {
        Self { message: message.to_string(), exit_code: 1 }
    }
}

/// The flags of each command that works on a configured installation.
#[derive(Args)]
pub(crate) struct Installation {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder of the embedded store, in place of the configured store
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
}

impl Installation {
    pub fn load(&self) -> Result<Config, Failure> {
        let mut config =
            Config::load(self.config.as_deref(), std::env::vars_os()).map_err(Failure::usage)?;
        if let Some(folder) = &self.data {
            config.store = pasgate_model::Secret::new(format!("sled:{}", folder.display()));
        }
        Ok(config)
    }
}
