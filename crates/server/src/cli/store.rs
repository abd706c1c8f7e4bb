//! `pasgate backup`, `pasgate restore` and `pasgate store …`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pasgate_store::{FileStore, Keyring, Progress, StoreError};

use super::{Failure, Installation};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Backup {
    #[command(flatten)]
    installation: Installation,
    /// The backup file
    file: PathBuf,
}

impl Backup {
    pub fn write(self) -> Result<ExitCode, Failure> {
        let config = self.installation.load()?;
        let (store, files) = (config.store.expose(), existing_files(&config)?);
        with_progress(async |report| {
            pasgate_store::backup(store, &files, &self.file, report).await
        })?;
        done(format_args!("wrote {}", self.file.display()))
    }

    pub fn restore(self) -> Result<ExitCode, Failure> {
        let config = self.installation.load()?;
        let (store, files) = (config.store.expose(), config.open_files(Keyring::default())?);
        with_progress(async |report| {
            pasgate_store::restore(&self.file, store, &files, report).await
        })?;
        done(format_args!("restored {}", self.file.display()))
    }
}

#[derive(Subcommand)]
pub(super) enum Maintenance {
    /// Copy the whole store to a new one, such as from sled to PostgreSQL
    Copy {
        #[command(flatten)]
        installation: Installation,
        /// The store to read, in place of the configured one
        #[arg(long, value_name = "STORE", conflicts_with = "data")]
        from: Option<String>,
        /// The new store: postgres://USER@HOST/DATABASE or sled:FOLDER
        #[arg(long, value_name = "STORE")]
        to: String,
    },
    /// Encrypt all records and files with the first configured key
    Rekey(Installation),
    /// Give back the space of replaced and deleted records in a sled store
    Compact(Installation),
}

impl Maintenance {
    pub fn run(self) -> Result<ExitCode, Failure> {
        match self {
            Self::Copy { installation, from, to } => {
                let mut config = installation.load()?;
                config.store = from.map_or(config.store, pasgate_model::Secret::new);
                let from = config.store.expose();
                with_progress(async |report| pasgate_store::copy(from, &to, report).await)?;
                let files = config.files_location();
                done(format_args!(
                    "copied the store; keep storage.files = {files:?} with the new one"
                ))
            }
            Self::Rekey(installation) => {
                let config = installation.load()?;
                let (store, keys) = (config.store.expose(), config.storage.keys()?);
                let files = existing_files(&config)?;
                with_progress(async |report| {
                    pasgate_store::rekey(store, &keys, &files, report).await
                })?;
                done(
                    "everything is encrypted with the first key; only older backups need the others",
                )
            }
            Self::Compact(installation) => {
                let config = installation.load()?;
                let store = config.store.expose();
                with_progress(async |report| pasgate_store::compact(store, report).await)?;
                done("compacted the store")
            }
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::failed(error)
    }
}

/// A server makes the folder when it starts. Without it this is the wrong place, and the files
/// would silently be left out.
fn existing_files(config: &Config) -> Result<FileStore, Failure> {
    let location = config.files_location();
    if !location.contains("://") && !Path::new(&location).is_dir() {
        return Err(Failure::failed(format!(
            "there is no folder {location} with the store's files; give the server's --config or \
             --data, in the server's working folder"
        )));
    }
    Ok(config.open_files(Keyring::default())?)
}

/// Runs `work` under a progress bar, which shows only on a terminal.
fn with_progress(
    work: impl AsyncFnOnce(&(dyn Fn(Progress) + Sync)) -> Result<(), StoreError>,
) -> Result<(), Failure> {
    let style = ProgressStyle::with_template("{msg:7} {wide_bar} {percent:>3}% {elapsed}");
    let bar = ProgressBar::new(1)
        .with_style(style.expect("the template is valid"))
        .with_finish(ProgressFinish::AndClear);
    let report = |progress: Progress| {
        if bar.length() != Some(progress.total) {
            bar.set_length(progress.total);
            bar.set_message(progress.subject);
        }
        bar.set_position(progress.done);
    };
    let runtime = tokio::runtime::Runtime::new().map_err(Failure::failed)?;
    Ok(runtime.block_on(work(&report))?)
}

fn done(message: impl std::fmt::Display) -> Result<ExitCode, Failure> {
    use std::io::Write;
    // The work is done whether or not anybody reads this.
    writeln!(std::io::stdout(), "{message}").ok();
    Ok(ExitCode::SUCCESS)
}
