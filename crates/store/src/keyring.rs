//! AES-256-GCM with one key that writes and any number that only read.

use std::sync::Arc;

use base64::Engine;
use openssl::error::ErrorStack;
use openssl::symm::{Cipher, Crypter, Mode};

use crate::error::{Result, StoreError};
use crate::wire::{Reader, malformed};

const ID_BYTES: usize = 4;
const NONCE_BYTES: usize = 12;
const TAG_BYTES: usize = 16;

struct Key {
    /// Stored with each value, to find its key and to name a missing one.
    id: [u8; ID_BYTES],
    secret: [u8; 32],
}

/// The keys for encryption at rest. The default has none and encrypts nothing.
#[derive(Clone, Default)]
pub struct Keyring {
    keys: Arc<[Key]>,
}

impl Keyring {
    /// Reads keys of 32 bytes in hex or base64, separated by commas or white space. The first one
    /// encrypts; the others are old keys that still decrypt.
    pub fn parse(text: &str) -> Result<Self, StoreError> {
        let words = text.split(|c: char| c == ',' || c.is_whitespace() || c == '\u{feff}');
        let keys = words.filter(|word| !word.is_empty()).enumerate().map(|(index, word)| {
            Key::parse(word).ok_or_else(|| {
                StoreError::Invalid(format!(
                    "encryption key {} is not 32 bytes in hex or base64; make one with `openssl \
                     rand -hex 32`",
                    index + 1
                ))
            })
        });
        let keys: Arc<[Key]> = keys.collect::<Result<_>>()?;
        if keys.is_empty() {
            return Err(StoreError::Invalid("the encryption key is empty".into()));
        }
        Ok(Self { keys })
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The address that shows that the first key is in use.
    pub(crate) fn witness(&self) -> Option<Vec<u8>> {
        self.keys.first().map(|key| [crate::space::KEY_WITNESS, &key.id].concat())
    }

    pub(crate) fn is_current(&self, sealed: &[u8]) -> bool {
        self.keys.first().is_some_and(|key| sealed.starts_with(&key.id))
    }

    /// Appends key id, nonce, the encrypted `parts` and the tag, bound to `address`.
    pub(crate) fn seal(&self, address: &[u8], parts: &[&[u8]], out: &mut Vec<u8>) -> Result<()> {
        let key = self.keys.first().ok_or_else(|| StoreError::Invalid("there is no key".into()))?;
        key.seal(address, parts, out).map_err(|cause| StoreError::unavailable("encrypt", cause))
    }

    pub(crate) fn open(&self, address: &[u8], sealed: &[u8]) -> Result<Vec<u8>> {
        let mut reader = Reader(sealed);
        let (id, nonce) = (reader.array()?, reader.array::<NONCE_BYTES>()?);
        let (body, tag) = reader.0.split_last_chunk::<TAG_BYTES>().ok_or_else(malformed)?;
        let key = self.keys.iter().find(|key| key.id == id).ok_or_else(|| {
            StoreError::Invalid(format!(
                "the data is encrypted with a key that is not configured (key id {})",
                hex::encode(id)
            ))
        })?;
        let cipher = Cipher::aes_256_gcm();
        openssl::symm::decrypt_aead(cipher, &key.secret, Some(&nonce), address, body, tag)
            .map_err(|_| StoreError::Corrupt("an encrypted value was altered or moved".into()))
    }
}

impl Key {
    fn parse(word: &str) -> Option<Self> {
        let base64 = || base64::engine::general_purpose::STANDARD.decode(word).ok();
        let secret: [u8; 32] = hex::decode(word).ok().or_else(base64)?.try_into().ok()?;
        let digest = openssl::sha::sha256(&[b"pasgate key id", &secret[..]].concat());
        Some(Self { id: *digest.first_chunk()?, secret })
    }

    fn seal(&self, address: &[u8], parts: &[&[u8]], out: &mut Vec<u8>) -> Result<(), ErrorStack> {
        let mut nonce = [0; NONCE_BYTES];
        openssl::rand::rand_bytes(&mut nonce)?;
        let cipher = Cipher::aes_256_gcm();
        let mut crypter = Crypter::new(cipher, Mode::Encrypt, &self.secret, Some(&nonce))?;
        crypter.aad_update(address)?;
        out.extend(self.id);
        out.extend(nonce);
        let mut end = out.len();
        out.resize(end + parts.iter().map(|part| part.len()).sum::<usize>() + TAG_BYTES, 0);
        for part in parts {
            end += crypter.update(part, &mut out[end..])?;
        }
        end += crypter.finalize(&mut out[end..])?;
        crypter.get_tag(&mut out[end..])
    }
}

impl std::fmt::Debug for Keyring {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.keys.iter().map(|key| hex::encode(key.id))).finish()
    }
}
