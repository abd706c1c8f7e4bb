use openssl::pkey::PKey;
use openssl::x509::X509;
use pasgate_model::Secret;
use reqwest::{Certificate, ClientBuilder, Identity};

#[derive(Debug, Clone, Default)]
pub struct TlsOptions {
    /// PEM certificates to trust in place of the system's.
    pub ca: Option<String>,
    /// For mutual TLS.
    pub identity: Option<ClientIdentity>,
}

#[derive(Debug, Clone)]
pub struct ClientIdentity {
    /// PEM: our certificate first, then its intermediates.
    pub certificate: String,
    /// PEM, not encrypted.
    pub key: Secret,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TlsError {
    #[error("the CA file holds no PEM certificate")]
    Ca,
    #[error("the client certificate file holds no PEM certificate")]
    Certificate,
    #[error("the client key is not an unencrypted PEM private key")]
    Key,
    #[error("the client key does not belong to the client certificate")]
    Mismatch,
}

/// [`TlsOptions`] that were read and found usable.
#[derive(Clone)]
pub(super) struct Tls {
    ca: Option<Vec<Certificate>>,
    identity: Option<Identity>,
}

impl Tls {
    pub(super) fn new(options: &TlsOptions) -> Result<Self, TlsError> {
        Ok(Self {
            ca: options.ca.as_deref().map(read_ca).transpose()?,
            identity: options.identity.as_ref().map(read_identity).transpose()?,
        })
    }

    pub(super) fn apply(self, mut builder: ClientBuilder) -> ClientBuilder {
        if let Some(ca) = self.ca {
            builder = builder.tls_certs_only(ca);
        }
        if let Some(identity) = self.identity {
            builder = builder.identity(identity);
        }
        builder.tls_version_min(reqwest::tls::Version::TLS_1_2)
    }
}

fn read_ca(pem: &str) -> Result<Vec<Certificate>, TlsError> {
    let certificates = Certificate::from_pem_bundle(pem.as_bytes()).ok();
    certificates.filter(|all| !all.is_empty()).ok_or(TlsError::Ca)
}

fn read_identity(identity: &ClientIdentity) -> Result<Identity, TlsError> {
    let chain = identity.certificate.as_bytes();
    let public_key = X509::from_pem(chain)
        .and_then(|certificate| certificate.public_key())
        .map_err(|_| TlsError::Certificate)?;
    // Without a passphrase openssl would prompt on the terminal for an encrypted key.
    let key = PKey::private_key_from_pem_passphrase(identity.key.expose().as_bytes(), b"")
        .map_err(|_| TlsError::Key)?;
    if !public_key.public_eq(&key) {
        return Err(TlsError::Mismatch);
    }
    let pkcs8 = key.private_key_to_pem_pkcs8().map_err(|_| TlsError::Key)?;
    Identity::from_pkcs8_pem(chain, &pkcs8).map_err(|_| TlsError::Certificate)
}
