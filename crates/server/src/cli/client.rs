use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Subcommand};
use pasgate_auth::{SecretHash, new_secret};
use pasgate_model::Secret;
use pasgate_model::json::decode_text;
use toml::Table;

use super::Failure;
use crate::config::{Config, read_file};
use crate::guard::Clients;

#[derive(Subcommand)]
pub(super) enum Client {
    /// Add a client to the configuration file, and print its token once
    Add(Add),
}

#[derive(Args)]
pub(super) struct Add {
    id: String,
    /// The configuration file; it is created if there is none
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// An NPI that the client may act for, or * for all
    #[arg(long, value_name = "NPI", required_unless_present = "payer", value_delimiter = ',')]
    organization: Vec<String>,
    /// The id of the payer that the client speaks for
    #[arg(long, value_name = "ID")]
    payer: Option<String>,
    /// A scope that the client may have, such as system/Claim.cs; all if none is given
    #[arg(long, value_delimiter = ' ')]
    scope: Vec<String>,
    /// Make an OAuth client secret for /auth/token, in place of a static token
    #[arg(long, group = "credential")]
    client_secret: bool,
    /// Register the public keys in this JWKS file, for SMART Backend Services
    #[arg(long, value_name = "FILE", group = "credential")]
    jwks: Option<PathBuf>,
    /// Register the URL of the client's public keys, for SMART Backend Services
    #[arg(long, value_name = "URL", group = "credential")]
    jwks_url: Option<String>,
}

impl Client {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let Self::Add(add) = self;
        let (key, value, secret) = add.credential()?;
        let entry = format!("\n[[client]]\n{}", add.entry(key, value));
        let in_file = |error: &dyn std::fmt::Display| format!("{}: {error}", add.config.display());
        let text = existing_text(&add.config).map_err(|error| Failure::usage(in_file(&error)))?;
        Config::with_text(&(text + &entry))
            .and_then(|config| Clients::new(&config))
            .map_err(|error| Failure::usage(in_file(&error)))?;
        append(&add.config, &entry).map_err(|error| Failure::failed(in_file(&error)))?;
        eprintln!(
            "added {:?} to {}; it takes effect at the next start",
            add.id,
            add.config.display()
        );
        if let Some(secret) = secret {
            let what = if add.client_secret { "client secret" } else { "bearer token" };
            eprintln!("its {what}, which is stored nowhere:");
            writeln!(std::io::stdout(), "{}", secret.expose()).map_err(Failure::failed)?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Add {
    /// The configuration key, its value, and the secret that the value is the hash of.
    fn credential(&self) -> Result<(&'static str, String, Option<Secret>), Failure> {
        if let Some(path) = &self.jwks {
            let json = read_file("--jwks", path).map_err(Failure::usage)?;
            pasgate_auth::KeySet::parse(&json).map_err(Failure::usage)?;
            return Ok((
                "jwks",
                decode_text(json).map_err(Failure::usage)?.trim().to_owned(),
                None,
            ));
        }
        if let Some(url) = &self.jwks_url {
            return Ok(("jwks_url", url.clone(), None));
        }
        let (key, prefix) =
            if self.client_secret { ("secret_sha256", "pgs_") } else { ("token_sha256", "pgt_") };
        let secret = new_secret(prefix);
        Ok((key, SecretHash::of(secret.expose()).to_string(), Some(secret)))
    }

    fn entry(&self, key: &str, value: String) -> Table {
        let mut entry = Table::new();
        entry.insert("id".into(), self.id.as_str().into());
        if !self.organization.is_empty() {
            entry.insert("organizations".into(), self.organization.clone().into());
        }
        if let Some(payer) = &self.payer {
            entry.insert("payer".into(), payer.as_str().into());
        }
        if !self.scope.is_empty() {
            entry.insert("scopes".into(), self.scope.clone().into());
        }
        entry.insert(key.into(), value.into());
        entry
    }
}

/// Only UTF-8, since that is what gets appended.
fn existing_text(path: &Path) -> std::io::Result<String> {
    match std::fs::read_to_string(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(String::new()),
        read => read.map(|text| text.trim_start_matches('\u{feff}').to_owned()),
    }
}

/// Appending keeps the file's comments, owner and mode.
fn append(path: &Path, entry: &str) -> std::io::Result<()> {
    use std::os::unix::fs::OpenOptionsExt;
    let mut file = std::fs::File::options().append(true).create(true).mode(0o640).open(path)?;
    file.write_all(entry.as_bytes())?;
    file.sync_all()
}
