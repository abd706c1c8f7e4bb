use openssl::sha::{Sha256, sha256};

const BLOCK_BYTES: usize = 64;

/// HMAC-SHA-256 that can be cloned once it has its key. OpenSSL's own sets itself up anew for each
/// message, which takes longer than hashing a short one.
#[derive(Clone)]
pub(crate) struct Hmac {
    inner: Sha256,
    outer: Sha256,
}

impl Hmac {
    pub(crate) fn new(key: &[u8]) -> Self {
        if key.len() > BLOCK_BYTES {
            return Self::new(&sha256(key));
        }
        let keyed = |pad: u8| {
            let mut block = [pad; BLOCK_BYTES];
            block.iter_mut().zip(key).for_each(|(byte, key)| *byte ^= key);
            let mut hash = Sha256::new();
            hash.update(&block);
            hash
        };
        Self { inner: keyed(0x36), outer: keyed(0x5c) }
    }

    pub(crate) fn update(&mut self, data: &[u8]) {
        self.inner.update(data);
    }

    pub(crate) fn finish(mut self) -> [u8; 32] {
        self.outer.update(&self.inner.finish());
        self.outer.finish()
    }
}

#[cfg(test)]
mod tests {
    use openssl::{hash::MessageDigest, pkey::PKey, sign::Signer};

    use super::*;

    #[test]
    fn agrees_with_openssl_for_keys_around_the_block_size() {
        for length in [1, 32, 64, 65, 200] {
            let key: Vec<u8> = (0..length).collect();
            let signing_key = PKey::hmac(&key).unwrap();
            let mut signer = Signer::new(MessageDigest::sha256(), &signing_key).unwrap();
            let mut hmac = Hmac::new(&key);
            hmac.update(b"a message");
            assert_eq!(hmac.finish()[..], signer.sign_oneshot_to_vec(b"a message").unwrap());
        }
    }
}
