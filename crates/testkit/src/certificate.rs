//! Certificates made on the spot, so that no private key is kept in the repository.

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use openssl::rsa::Rsa;
use openssl::x509::extension::{BasicConstraints, KeyUsage, SubjectAlternativeName};
use openssl::x509::{X509, X509Name};

pub struct Certificate {
    pub x509: X509,
    pub key: PKey<Private>,
}

impl Certificate {
    /// A self-signed CA, whose key usage is to sign certificates only.
    pub fn authority(name: &str) -> Self {
        Self::make(name, None).expect("openssl makes a certificate")
    }

    /// A certificate for a server on 127.0.0.1, a client or a signer.
    pub fn issue(&self, name: &str) -> Self {
        Self::make(name, Some(self)).expect("openssl makes a certificate")
    }

    pub fn pem(&self) -> String {
        String::from_utf8_lossy(&self.x509.to_pem().expect("PEM")).into_owned()
    }

    pub fn key_pem(&self) -> String {
        String::from_utf8_lossy(&self.key.private_key_to_pem_pkcs8().expect("PEM")).into_owned()
    }

    fn make(name: &str, issuer: Option<&Self>) -> Result<Self, ErrorStack> {
        let key = PKey::from_rsa(Rsa::generate(2048)?)?;
        let mut subject = X509Name::builder()?;
        subject.append_entry_by_text("CN", name)?;
        let subject = subject.build();
        let mut serial = BigNum::new()?;
        serial.rand(64, MsbOption::ONE, false)?;

        let mut x509 = X509::builder()?;
        x509.set_version(2)?;
        x509.set_serial_number(&*serial.to_asn1_integer()?)?;
        x509.set_subject_name(&subject)?;
        x509.set_issuer_name(issuer.map_or(&subject, |issuer| issuer.x509.subject_name()))?;
        x509.set_not_before(&*Asn1Time::from_unix(0)?)?;
        x509.set_not_after(&*Asn1Time::days_from_now(30)?)?;
        x509.set_pubkey(&key)?;
        if issuer.is_some() {
            let context = x509.x509v3_context(None, None);
            let address = SubjectAlternativeName::new().ip("127.0.0.1").build(&context)?;
            x509.append_extension(address)?;
            x509.append_extension(KeyUsage::new().digital_signature().build()?)?;
        } else {
            x509.append_extension(BasicConstraints::new().critical().ca().build()?)?;
            x509.append_extension(KeyUsage::new().key_cert_sign().build()?)?;
        }
        x509.sign(issuer.map_or(&key, |issuer| &issuer.key), MessageDigest::sha256())?;
        Ok(Self { x509: x509.build(), key })
    }
}
