//! A JSON Web Key Set: the public keys of a client or of a token issuer.

use std::fmt;

use josekit::jws::JwsVerifier;
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::nid::Nid;
use openssl::rsa::Rsa;
use pasgate_model::{Document, Node};

use crate::JwtError;
use crate::algorithm::{ALGORITHMS, decode_base64, verifier};

/// An assertion without `kid` is tried against every key.
const MAX_KEYS: usize = 64;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeySetError {
    #[error("the key set is not JSON: {0}")]
    NotJson(String),
    #[error("the key set holds a private key; give only the public half")]
    PrivateKey,
    #[error("the key set has more than {MAX_KEYS} keys")]
    TooManyKeys,
    #[error(
        "the key set has no key for signatures: expected {{\"keys\": [...]}} with an RSA key of \
         at least 2048 bits, or an EC key on P-256, P-384 or P-521"
    )]
    NoUsableKey,
}

#[derive(Clone)]
pub struct KeySet(Vec<Key>);

#[derive(Clone)]
struct Key {
    id: Option<String>,
    verifier: Box<dyn JwsVerifier>,
}

impl KeySet {
    /// Takes a set or a single key. Keys of other kinds or for other uses are passed over.
    pub fn parse(json: &[u8]) -> Result<Self, KeySetError> {
        if json.trim_ascii().is_empty() {
            return Err(KeySetError::NoUsableKey);
        }
        let document = Document::parse(json.to_vec())
            .map_err(|error| KeySetError::NotJson(error.to_string()))?;
        let jwks = document.root().get("keys").unwrap_or(document.root()).items();
        if jwks.len() > MAX_KEYS {
            return Err(KeySetError::TooManyKeys);
        }
        if jwks.clone().any(|jwk| jwk.get("d").is_some()) {
            return Err(KeySetError::PrivateKey);
        }
        let keys: Vec<_> = jwks.filter(|jwk| is_for_signatures(*jwk)).flat_map(read_key).collect();
        if keys.is_empty() { Err(KeySetError::NoUsableKey) } else { Ok(Self(keys)) }
    }

    pub(crate) fn verify(
        &self,
        algorithm: &str,
        key_id: Option<&str>,
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), JwtError> {
        let mut result = Err(JwtError::UnknownKey);
        for key in &self.0 {
            let is_named = key_id.is_none() || key.id.is_none() || key.id.as_deref() == key_id;
            if is_named && key.verifier.algorithm().name() == algorithm {
                if key.verifier.verify(message, signature).is_ok() {
                    return Ok(());
                }
                result = Err(JwtError::Signature);
            }
        }
        result
    }
}

impl fmt::Debug for KeySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|key| &key.id)).finish()
    }
}

fn is_for_signatures(jwk: Node<'_>) -> bool {
    let mut operations = jwk.list("key_ops");
    jwk.str("use").is_none_or(|purpose| purpose == "sig")
        && (operations.len() == 0 || operations.any(|each| each.as_str() == Some("verify")))
}

/// One entry for each algorithm the key may be used with.
fn read_key(jwk: Node<'_>) -> Vec<Key> {
    let Some(der) = public_key_der(jwk) else { return Vec::new() };
    ALGORITHMS
        .into_iter()
        .filter(|algorithm| jwk.str("alg").is_none_or(|only| only == *algorithm))
        .filter_map(|algorithm| verifier(algorithm, &der))
        .map(|verifier| Key { id: jwk.str("kid").map(str::to_owned), verifier })
        .collect()
}

/// Goes through big numbers, because many libraries write one leading zero too many or too few.
fn public_key_der(jwk: Node<'_>) -> Option<Vec<u8>> {
    let number = |name| BigNum::from_slice(&decode_base64(jwk.str(name)?)?).ok();
    let curve = match (jwk.str("kty")?, jwk.str("crv")) {
        ("RSA", _) => {
            let key = Rsa::from_public_components(number("n")?, number("e")?).ok()?;
            return key.public_key_to_der().ok();
        }
        ("EC", Some("P-256")) => Nid::X9_62_PRIME256V1,
        ("EC", Some("P-384")) => Nid::SECP384R1,
        ("EC", Some("P-521")) => Nid::SECP521R1,
        _ => return None,
    };
    let (group, x, y) = (EcGroup::from_curve_name(curve).ok()?, number("x")?, number("y")?);
    EcKey::from_public_key_affine_coordinates(&group, &x, &y).ok()?.public_key_to_der().ok()
}
