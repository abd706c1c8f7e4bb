//! What a store keeps about its own keys.

use crate::backend::Backend;
use crate::error::{Result, StoreError};
use crate::keyring::Keyring;
use crate::transaction::{Action, Operation};
use crate::wire::malformed;
use crate::{codec, space};

/// Makes sure that every key that has written to the store is configured, and adds the one that
/// writes now. A missing key thus stops the start, and not some later request.
pub(crate) async fn check_keys(backend: &dyn Backend, keys: &Keyring) -> Result<()> {
    let witnesses = backend.scan(&space::key_witnesses(), usize::MAX).await?;
    for (address, stored) in &witnesses {
        codec::decode(keys, address, stored.value.clone())?;
    }
    match keys.witness() {
        Some(own) if witnesses.iter().all(|(address, _)| *address != own) => {
            insert(backend, keys, own, b"in use").await
        }
        _ => Ok(()),
    }
}

/// The secret of the index keys, which the first node to open the store makes.
pub(crate) async fn index_secret(backend: &dyn Backend, keys: &Keyring) -> Result<[u8; 32]> {
    loop {
        if let Some(stored) = backend.get(space::SECRET).await? {
            let secret = codec::decode(keys, space::SECRET, stored.value)?;
            return secret[..].try_into().map_err(|_| malformed());
        }
        let mut secret = [0; 32];
        openssl::rand::rand_bytes(&mut secret)
            .map_err(|cause| StoreError::unavailable("make a secret", cause))?;
        insert(backend, keys, space::SECRET.to_vec(), &secret).await?;
    }
}

/// Inserts a value, unless another node was first.
async fn insert(
    backend: &dyn Backend,
    keys: &Keyring,
    address: Vec<u8>,
    value: &[u8],
) -> Result<()> {
    let action = Action::Insert(codec::encode(keys, &address, value)?);
    match backend.commit(vec![Operation { address, action }]).await {
        Err(StoreError::Conflict) => Ok(()),
        result => result,
    }
}
