//! From a `postgres://` URL to a pool of connections.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use deadpool_postgres::{Hook, HookError, Manager, Pool};
use openssl::error::ErrorStack;
use openssl::ssl::{SslConnector, SslFiletype, SslMethod, SslVerifyMode, SslVersion};
use openssl::x509::store::X509StoreBuilder;
use postgres_openssl::MakeTlsConnector;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

use crate::error::{Result, StoreError};

/// The parameters of libpq that tokio-postgres leaves to its caller.
const TLS_PARAMETERS: [&str; 4] = ["sslmode", "sslrootcert", "sslcert", "sslkey"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// An acknowledged commit must be on disk whatever the server's default is. Every query goes by an
/// index, but a plan made while a table was empty would go on reading all of it.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off";

pub(super) fn pool(url: &str, size: usize) -> Result<Pool> {
    let (mut config, tls) = parse(url)?;
    let mode = tls.get("sslmode").map_or_else(|| default_mode(&config), String::as_str);
    config.ssl_mode(match mode {
        "disable" => SslMode::Disable,
        "allow" | "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        _ => return Err(invalid("sslmode is disable, prefer, require, verify-ca or verify-full")),
    });
    let connector = connector(mode, &tls).map_err(|cause| {
        invalid(format_args!("cannot load sslrootcert, sslcert or sslkey: {cause}"))
    })?;
    let session = Hook::async_fn(|client: &mut deadpool_postgres::ClientWrapper, _| {
        Box::pin(async { client.batch_execute(SESSION).await.map_err(HookError::Backend) })
    });
    let builder = Pool::builder(Manager::new(config, connector));
    builder.max_size(size.max(1)).post_create(session).build().map_err(invalid)
}

fn parse(url: &str) -> Result<(Config, HashMap<String, String>)> {
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let (tls, others): (Vec<_>, Vec<_>) = query.split('&').partition(|pair| {
        pair.split_once('=').is_some_and(|(name, _)| TLS_PARAMETERS.contains(&name))
    });
    let tls: HashMap<_, _> =
        url::form_urlencoded::parse(tls.join("&").as_bytes()).into_owned().collect();
    if let Some((name, _)) = tls.iter().find(|(_, value)| value.contains('\0')) {
        return Err(invalid(format_args!("{name} holds a NUL character")));
    }
    let mut config: Config = format!("{base}?{}", others.join("&")).parse().map_err(|error| {
        // The cause names a parameter, and never quotes a value.
        std::error::Error::source(&error).map_or_else(|| invalid(&error), invalid)
    })?;
    if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
        config.password(password);
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    if config.get_application_name().is_none() {
        config.application_name("pasgate");
    }
    Ok((config, tls))
}

/// Patient data leaves this machine only over verified TLS, unless the URL says otherwise.
fn default_mode(config: &Config) -> &'static str {
    let is_local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        Host::Unix(_) => true,
    };
    let addresses = config.get_hostaddrs();
    if config.get_hosts().iter().all(is_local) && addresses.iter().all(IpAddr::is_loopback) {
        return "prefer";
    }
    "verify-full"
}

fn connector(mode: &str, tls: &HashMap<String, String>) -> Result<MakeTlsConnector, ErrorStack> {
    let mut builder = SslConnector::builder(SslMethod::tls_client())?;
    builder.set_min_proto_version(Some(SslVersion::TLS1_2))?;
    match tls.get("sslrootcert").map(String::as_str) {
        None if !mode.starts_with("verify-") => builder.set_verify(SslVerifyMode::NONE),
        None | Some("system") => {}
        Some(file) => {
            builder.set_cert_store(X509StoreBuilder::new()?.build());
            builder.set_ca_file(file)?;
        }
    }
    if let Some(certificate) = tls.get("sslcert") {
        builder.set_certificate_chain_file(certificate)?;
        builder.set_private_key_file(tls.get("sslkey").unwrap_or(certificate), SslFiletype::PEM)?;
    }
    let mut connector = MakeTlsConnector::new(builder.build());
    let checks_name = mode == "verify-full";
    connector.set_callback(move |connection, _| {
        connection.set_verify_hostname(checks_name);
        Ok(())
    });
    Ok(connector)
}

fn invalid(cause: impl std::fmt::Display) -> StoreError {
    StoreError::Invalid(format!("the PostgreSQL URL is not usable: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_machines_are_verified_by_default() {
        let mode = |url| default_mode(&parse(url).unwrap().0);
        assert_eq!(mode("postgres://u@localhost/db"), "prefer");
        assert_eq!(mode("postgres://u@[::1]:5433/db"), "prefer");
        assert_eq!(mode("postgres:///db?host=/run/postgresql"), "prefer");
        assert_eq!(mode("postgres://u@db.example/db"), "verify-full");
        assert_eq!(mode("postgres://u@localhost,db.example/db"), "verify-full");
        assert_eq!(mode("postgres://u@localhost/db?hostaddr=192.0.2.1"), "verify-full");
    }

    #[test]
    fn a_bad_url_is_explained_without_its_password() {
        for (query, cause) in [
            ("sslmode=yes", "sslmode is"),
            ("colour=red", "colour"),
            ("sslrootcert=/no/such.pem", "sslrootcert"),
            ("sslrootcert=%00", "sslrootcert"),
        ] {
            let url = format!("postgres://u:hunter2@localhost/db?{query}");
            let message = pool(&url, 1).err().unwrap().to_string();
            assert!(message.contains(cause) && !message.contains("hunter2"), "{message}");
        }
    }
}
