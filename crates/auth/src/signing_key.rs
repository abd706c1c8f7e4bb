//! The private key with which pasgate, as a client, asks a payer for tokens.

use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use jiff::Timestamp;
use josekit::jwk::{Jwk, KeyPair};
use josekit::jws::{ES256, ES384, JwsSigner, RS384};
use openssl::pkey::PKey;
use pasgate_model::Secret;
use serde_json::{Value, json};

/// The `client_assertion_type` of `private_key_jwt`.
pub const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// Under SMART's five minutes, even by a clock that is a minute behind ours.
const ASSERTION_SECONDS: i64 = 240;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    #[error("the key is not an unencrypted PEM private key")]
    Unreadable,
    #[error("the key must be RSA of at least 2048 bits, P-256 or P-384")]
    Unsupported,
    #[error("signing failed")]
    Signing,
}

/// Signs with RS384, ES384 or ES256, by the kind of key.
#[derive(Clone)]
pub struct SigningKey {
    signer: Arc<dyn JwsSigner>,
    public: Arc<Jwk>,
}

impl SigningKey {
    /// Without a `key_id` the key is named by its RFC 7638 thumbprint.
    pub fn from_pem(pem: &Secret, key_id: Option<&str>) -> Result<Self, KeyError> {
        // Without a passphrase openssl would prompt on the terminal for an encrypted key.
        let der = PKey::private_key_from_pem_passphrase(pem.expose().as_bytes(), b"")
            .and_then(|key| key.private_key_to_pkcs8())
            .map_err(|_| KeyError::Unreadable)?;
        let (signer, mut public) = signer_for(&der).ok_or(KeyError::Unsupported)?;
        public.set_key_id(key_id.map_or_else(|| thumbprint(&public), str::to_owned));
        public.set_algorithm(signer.algorithm().name());
        Ok(Self { signer, public: Arc::new(public) })
    }

    /// The public half, to register with the peer.
    pub fn public_jwk(&self) -> Value {
        json!(*self.public)
    }

    pub fn client_assertion(
        &self,
        client_id: &str,
        token_url: &str,
        now: Timestamp,
    ) -> Result<Secret, KeyError> {
        let claims = json!({
            "iss": client_id,
            "sub": client_id,
            "aud": token_url,
            "iat": now.as_second(),
            "exp": now.as_second() + ASSERTION_SECONDS,
            "jti": uuid::Uuid::new_v4(),
        });
        self.sign_jwt(&claims)
    }

    pub fn sign_jwt(&self, claims: &Value) -> Result<Secret, KeyError> {
        let header =
            json!({"alg": self.public.algorithm(), "kid": self.public.key_id(), "typ": "JWT"});
        let signed = [&header, claims].map(|part| BASE64URL.encode(part.to_string())).join(".");
        let signature = self.signer.sign(signed.as_bytes()).map_err(|_| KeyError::Signing)?;
        Ok(Secret::new(format!("{signed}.{}", BASE64URL.encode(signature))))
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({})", self.public.key_id().unwrap_or_default())
    }
}

fn signer_for(der: &[u8]) -> Option<(Arc<dyn JwsSigner>, Jwk)> {
    if let (Ok(signer), Ok(pair)) = (RS384.signer_from_der(der), RS384.key_pair_from_der(der)) {
        return Some((Arc::new(signer), pair.to_jwk_public_key()));
    }
    [ES384, ES256].into_iter().find_map(|algorithm| {
        let signer: Arc<dyn JwsSigner> = Arc::new(algorithm.signer_from_der(der).ok()?);
        Some((signer, algorithm.key_pair_from_der(der).ok()?.to_jwk_public_key()))
    })
}

fn thumbprint(key: &Jwk) -> String {
    let members: Vec<_> = ["crv", "e", "kty", "n", "x", "y"]
        .into_iter()
        .filter_map(|name| Some(format!("\"{name}\":{}", key.parameter(name)?)))
        .collect();
    BASE64URL.encode(openssl::sha::sha256(format!("{{{}}}", members.join(",")).as_bytes()))
}
