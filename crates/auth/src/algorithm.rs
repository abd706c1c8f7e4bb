//! The JWS algorithms pasgate verifies: asymmetric ones only, so never `none` or an HMAC.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use josekit::jws::{self, JwsVerifier};

pub const ALGORITHMS: [&str; 9] =
    ["RS384", "ES384", "RS256", "ES256", "RS512", "ES512", "PS256", "PS384", "PS512"];

/// `None` unless the key (a DER SubjectPublicKeyInfo) is of the algorithm's kind and strong enough.
pub(crate) fn verifier(algorithm: &str, key: &[u8]) -> Option<Box<dyn JwsVerifier>> {
    Some(match algorithm {
        "RS256" => Box::new(jws::RS256.verifier_from_der(key).ok()?),
        "RS384" => Box::new(jws::RS384.verifier_from_der(key).ok()?),
        "RS512" => Box::new(jws::RS512.verifier_from_der(key).ok()?),
        "PS256" => Box::new(jws::PS256.verifier_from_der(key).ok()?),
        "PS384" => Box::new(jws::PS384.verifier_from_der(key).ok()?),
        "PS512" => Box::new(jws::PS512.verifier_from_der(key).ok()?),
        "ES256" => Box::new(jws::ES256.verifier_from_der(key).ok()?),
        "ES384" => Box::new(jws::ES384.verifier_from_der(key).ok()?),
        "ES512" => Box::new(jws::ES512.verifier_from_der(key).ok()?),
        _ => return None,
    })
}

/// Reads base64 as it is met in keys and signatures: either alphabet, padded or not, wrapped.
pub(crate) fn decode_base64(text: &str) -> Option<Vec<u8>> {
    let standard = text.bytes().filter_map(|byte| match byte {
        b'-' => Some(b'+'),
        b'_' => Some(b'/'),
        b'=' | b' ' | b'\t' | b'\r' | b'\n' => None,
        other => Some(other),
    });
    STANDARD_NO_PAD.decode(standard.collect::<Vec<_>>()).ok()
}
