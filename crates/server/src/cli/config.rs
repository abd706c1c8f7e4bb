use std::process::ExitCode;

use clap::Subcommand;
use openssl::asn1::Asn1Time;
use pasgate_operations::Organizations;

use super::{Failure, Installation};
use crate::config::{Config, is_protected};
use crate::serve::Prepared;

/// Leaves time to get a new certificate.
const EXPIRY_WARNING_DAYS: u32 = 14;

#[derive(Subcommand)]
pub(super) enum Configuration {
    /// Read the configuration and each file it names, as serve would; connects to nothing
    Check(Installation),
}

impl Configuration {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let Self::Check(installation) = self;
        let config = installation.load()?;
        let listener = Prepared::new(&config).map_err(Failure::usage)?.listener;
        config.storage.keys().map_err(Failure::usage)?;
        for warning in warnings(&config) {
            eprintln!("warning: {warning}");
        }
        let scheme = if listener.tls.is_some() { "https" } else { "http" };
        println!(
            "the configuration is valid: {scheme}://{}, clients: {}, payers: {}",
            listener.address,
            config.clients.len(),
            config.payers.len()
        );
        Ok(ExitCode::SUCCESS)
    }
}

/// What is allowed, but seldom meant on a server that holds patient data.
fn warnings(config: &Config) -> Vec<String> {
    let general = [
        (config.sandbox, "this is a sandbox, in which clients can decide their own cases"),
        (config.clients.is_empty(), "there is no [[client]], so nobody can call"),
        (config.payers.is_empty(), "there is no [[payer]], so every request is refused"),
        (config.allow_private_endpoints, "subscribers may be on private addresses"),
        (
            config.allow_plain_http && config.tls.is_none(),
            "plain HTTP is served; a proxy must do TLS",
        ),
        (expires_soon(config), "the TLS certificate has expired or will within two weeks"),
    ];
    let mut warnings: Vec<_> =
        general.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect();
    for client in &config.clients {
        if client.organizations() == Organizations::Any {
            warnings.push(format!("the client {:?} may act for every organization", client.id));
        }
    }
    for payer in &config.payers {
        let url = payer.url.as_ref().and_then(|url| url.parse().ok());
        if url.is_some_and(|url| !is_protected(&url)) {
            warnings.push(format!("the payer {:?} is sent patient data without TLS", payer.id));
        }
    }
    warnings
}

fn expires_soon(config: &Config) -> bool {
    let chain = config.tls.iter().filter_map(|tls| tls.chain().ok()).flatten();
    let soon = Asn1Time::days_from_now(EXPIRY_WARNING_DAYS);
    soon.is_ok_and(|soon| chain.into_iter().any(|certificate| certificate.not_after() < soon))
}
