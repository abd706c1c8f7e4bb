//! Where the server listens, and its side of TLS.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use openssl::error::ErrorStack;
use openssl::pkey::{PKey, Private};
use openssl::ssl::{SslAcceptor, SslAcceptorBuilder, SslMethod, SslVerifyMode};
use openssl::x509::X509;
use openssl::x509::store::X509StoreBuilder;
use serde::Deserialize;
use url::{Host, Url};

use super::{Config, ConfigError, read_file};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsConfig {
    /// PEM: the server's certificate, then its intermediates.
    certificate: PathBuf,
    key: PathBuf,
    /// With it, every connection must show a certificate from one of these CAs.
    client_ca: Option<PathBuf>,
}

pub(crate) struct Listener {
    pub address: SocketAddr,
    pub tls: Option<SslAcceptorBuilder>,
}

impl Config {
    pub fn listener(&self) -> Result<Listener, ConfigError> {
        let address = self.listen.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
        let address = address.ok_or_else(|| {
            ConfigError(format!("{:?} is not an address such as 127.0.0.1:8080", self.listen))
        })?;
        self.check_exposure(address)?;
        Ok(Listener { address, tls: self.tls.as_ref().map(TlsConfig::acceptor).transpose()? })
    }

    fn check_exposure(&self, address: SocketAddr) -> Result<(), ConfigError> {
        let advice = if address.ip().to_canonical().is_loopback() {
            return Ok(());
        } else if self.sandbox {
            "the sandbox listens only on loopback; use --config for a real server"
        } else if self.tls.is_none() && !self.allow_plain_http {
            "configure [tls], or set allow_plain_http = true if a proxy in front does TLS"
        } else if self.public_url.is_none()
            && self.clients.iter().any(|client| client.has_keys() || client.secret_sha256.is_some())
        {
            "set public_url, from which the address of the token endpoint is made"
        } else {
            return Ok(());
        };
        Err(ConfigError(format!("{address} is not a loopback address: {advice}")))
    }
}

impl TlsConfig {
    pub fn chain(&self) -> Result<Vec<X509>, ConfigError> {
        certificates("tls.certificate", &self.certificate)
    }

    fn acceptor(&self) -> Result<SslAcceptorBuilder, ConfigError> {
        let chain = self.chain()?;
        // Without a passphrase openssl would prompt on the terminal for an encrypted key.
        let key = PKey::private_key_from_pem_passphrase(&read_file("tls.key", &self.key)?, b"")
            .map_err(|_| ConfigError("tls.key is not an unencrypted PEM private key".into()))?;
        if !chain[0].public_key().is_ok_and(|public| public.public_eq(&key)) {
            return Err(ConfigError("tls.key is not the key of the first certificate".into()));
        }
        let client_ca = self.client_ca.as_ref().map(|path| certificates("tls.client_ca", path));
        acceptor(&chain, &key, client_ca.transpose()?)
            .map_err(|error| ConfigError(format!("tls: {error}")))
    }
}

/// TLS 1.2 and 1.3, with forward-secret AEAD ciphers only.
fn acceptor(
    chain: &[X509],
    key: &PKey<Private>,
    client_ca: Option<Vec<X509>>,
) -> Result<SslAcceptorBuilder, ErrorStack> {
    let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server())?;
    acceptor.set_certificate(&chain[0])?;
    chain[1..].iter().try_for_each(|issuer| acceptor.add_extra_chain_cert(issuer.clone()))?;
    acceptor.set_private_key(key)?;
    if let Some(authorities) = client_ca {
        let mut trusted = X509StoreBuilder::new()?;
        for authority in authorities {
            acceptor.add_client_ca(&authority)?;
            trusted.add_cert(authority)?;
        }
        acceptor.set_verify_cert_store(trusted.build())?;
        acceptor.set_verify(SslVerifyMode::PEER | SslVerifyMode::FAIL_IF_NO_PEER_CERT);
        // Without it openssl fails each attempt to resume a verified session.
        acceptor.set_session_id_context(b"pasgate")?;
    }
    Ok(acceptor)
}

/// At least one.
fn certificates(key: &str, path: &Path) -> Result<Vec<X509>, ConfigError> {
    let all = X509::stack_from_pem(&read_file(key, path)?).ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| ConfigError(format!("{key}: {} holds no PEM certificate", path.display())))
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether nobody on the network can read or change what is sent to `url`.
pub(crate) fn is_protected(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(config: &str, address: &str) -> String {
        let config = Config::parse(config, []).expect("a configuration");
        let checked = config.check_exposure(address.parse().expect("an address"));
        checked.err().map(|error| error.0).unwrap_or_default()
    }

    #[test]
    fn leaving_loopback_takes_tls_or_a_setting() {
        assert_eq!(refusal("", "127.0.0.1:1") + &refusal("", "[::1]:1"), "");
        assert!(refusal("", "0.0.0.0:1").contains("allow_plain_http"));
        assert_eq!(refusal("allow_plain_http = true", "0.0.0.0:1"), "");
        assert_eq!(refusal("tls = { certificate = 'c', key = 'k' }", "[::]:1"), "");
        assert!(refusal("allow_plain_http = true\nsandbox = true", "[::]:1").contains("sandbox"));
        let keyed =
            "allow_plain_http = true\nclient = [{ id = 'a', organizations = ['1'], jwks = 'f' }]";
        assert!(refusal(keyed, "0.0.0.0:1").contains("public_url"));
    }
}
