//! Random tokens and secrets. Only their hashes are kept, so a leaked store opens nothing.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use pasgate_model::Secret;
use serde::{Deserialize, Deserializer};

/// 256 random bits after `prefix`.
pub fn new_secret(prefix: &str) -> Secret {
    let mut bytes = [0; 32];
    openssl::rand::rand_bytes(&mut bytes).expect("the system supplies randomness");
    Secret::new(format!("{prefix}{}", URL_SAFE_NO_PAD.encode(bytes)))
}

/// SHA-256, written in hex. The time a comparison takes says nothing useful about the secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct SecretHash([u8; 32]);

impl SecretHash {
    pub fn of(secret: &str) -> Self {
        // Several times faster on short input than openssl 3's one-shot function.
        let mut hasher = openssl::sha::Sha256::new();
        hasher.update(secret.as_bytes());
        Self(hasher.finish())
    }
}

impl fmt::Display for SecretHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl<'de> Deserialize<'de> for SecretHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut bytes = [0; 32];
        // The value is not repeated: it may be the secret itself, put here by mistake.
        hex::decode_to_slice(String::deserialize(deserializer)?.trim(), &mut bytes)
            .map_err(|_| serde::de::Error::custom("expected a SHA-256 as 64 hex digits"))?;
        Ok(Self(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_what_sha256sum_prints() {
        let hex = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(SecretHash::of("abc").to_string(), hex);
        let read = |text: &str| serde_json::from_value::<SecretHash>(text.into());
        assert_eq!(read(&hex.to_uppercase()).unwrap(), SecretHash::of("abc"));
        assert!(!read("my-token").unwrap_err().to_string().contains("my-token"));
    }
}
