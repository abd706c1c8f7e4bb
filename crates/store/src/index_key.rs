use openssl::sha::Sha256;

/// HMAC-SHA-256 with both key blocks hashed ahead. OpenSSL's own HMAC sets itself up anew for each
/// message, which takes longer than hashing these short ones.
pub(crate) struct IndexKeys {
    inner: Sha256,
    outer: Sha256,
}

impl IndexKeys {
    pub(crate) fn new(secret: &[u8; 32]) -> Self {
        let keyed = |pad: u8| {
            let mut block = [pad; 64];
            block.iter_mut().zip(secret).for_each(|(byte, secret)| *byte ^= secret);
            let mut hash = Sha256::new();
            hash.update(&block);
            hash
        };
        Self { inner: keyed(0x36), outer: keyed(0x5c) }
    }

    pub(crate) fn of(&self, parts: &[&[u8]]) -> [u8; 16] {
        let (mut inner, mut outer) = (self.inner.clone(), self.outer.clone());
        for part in parts {
            inner.update(&(part.len() as u64).to_be_bytes());
            inner.update(part);
        }
        outer.update(&inner.finish());
        let digest = outer.finish();
        std::array::from_fn(|index| digest[index])
    }
}

#[cfg(test)]
mod tests {
    use openssl::{hash::MessageDigest, pkey::PKey, sign::Signer};

    use super::*;

    #[test]
    fn is_the_hmac_of_the_parts_and_their_lengths() {
        let key = PKey::hmac(&[7; 32]).unwrap();
        let mut signer = Signer::new(MessageDigest::sha256(), &key).unwrap();
        let hmac = signer.sign_oneshot_to_vec(b"\0\0\0\0\0\0\0\x02ab\0\0\0\0\0\0\0\x01c").unwrap();
        assert_eq!(IndexKeys::new(&[7; 32]).of(&[b"ab", b"c"]), hmac[..16]);
    }
}
