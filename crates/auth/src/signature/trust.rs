//! Whose certificates may sign.

use jiff::Timestamp;
use openssl::error::ErrorStack;
use openssl::stack::Stack;
use openssl::x509::store::X509StoreBuilder;
use openssl::x509::verify::{X509VerifyFlags, X509VerifyParam};
use openssl::x509::{X509, X509StoreContext, X509VerifyResult};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the trust anchors hold no PEM certificate")]
pub struct NoCertificate;

/// CA certificates, or the signers' own.
#[derive(Debug, Clone)]
pub struct TrustAnchors(Vec<X509>);

impl TrustAnchors {
    pub fn from_pem(pem: &[u8]) -> Result<Self, NoCertificate> {
        let certificates = X509::stack_from_pem(pem).ok();
        certificates.filter(|all| !all.is_empty()).map(Self).ok_or(NoCertificate)
    }

    /// Dates are checked at `now`: the time of signing is only the signer's own word.
    pub(super) fn check(
        &self,
        signer: &X509,
        issuers: &[X509],
        now: Timestamp,
    ) -> Result<(), String> {
        match self.verify_chain(signer, issuers, now).map_err(|error| error.to_string())? {
            X509VerifyResult::OK if may_sign(signer) => Ok(()),
            X509VerifyResult::OK => Err("its key usage excludes signatures".to_owned()),
            refusal => Err(refusal.error_string().to_owned()),
        }
    }

    fn verify_chain(
        &self,
        signer: &X509,
        issuers: &[X509],
        now: Timestamp,
    ) -> Result<X509VerifyResult, ErrorStack> {
        let mut parameters = X509VerifyParam::new()?;
        parameters.set_time(now.as_second() as _);
        parameters.set_flags(X509VerifyFlags::PARTIAL_CHAIN)?;
        let mut store = X509StoreBuilder::new()?;
        store.set_param(&parameters)?;
        self.0.iter().try_for_each(|anchor| store.add_cert(anchor.clone()))?;
        let mut chain = Stack::new()?;
        issuers.iter().try_for_each(|issuer| chain.push(issuer.clone()))?;
        X509StoreContext::new()?.init(&store.build(), signer, &chain, |context| {
            Ok(if context.verify_cert()? { X509VerifyResult::OK } else { context.error() })
        })
    }
}

/// The openssl crate shows key usage only in a certificate's text form.
fn may_sign(certificate: &X509) -> bool {
    let Ok(text) = certificate.to_text() else { return false };
    let text = String::from_utf8_lossy(&text);
    let mut lines = text.lines().skip_while(|line| !line.trim().starts_with("X509v3 Key Usage:"));
    lines
        .nth(1)
        .is_none_or(|uses| uses.contains("Digital Signature") || uses.contains("Non Repudiation"))
}
