//! How a value is stored: compressed if that pays, then encrypted if there is a key. The first
//! byte says which, so that one store can hold every kind. An empty value stays empty.

use std::cell::RefCell;

use bytes::Bytes;
use zstd::zstd_safe::{self, CCtx, DCtx};

use crate::error::{Result, StoreError};
use crate::keyring::Keyring;
use crate::wire::malformed;

const PLAIN: u8 = 0;
const ZSTD: u8 = 1;
const ENCRYPTED: u8 = 2;

/// Below this size compression saves too few bytes for its fixed cost.
const COMPRESS_FROM: usize = 1024;
/// Negative levels leave out the Huffman tables, which are slow to build for small values.
const ZSTD_LEVEL: i32 = -1;

/// Work on more bytes than this takes over a millisecond, and leaves the async workers.
pub(crate) const LARGE: usize = 256 * 1024;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

pub(crate) fn encode(keys: &Keyring, address: &[u8], value: &[u8]) -> Result<Bytes> {
    if value.is_empty() {
        return Ok(Bytes::new());
    }
    match compress(value) {
        Some(compressed) => wrap(keys, address, ZSTD, &compressed),
        None => wrap(keys, address, PLAIN, value),
    }
}

/// Encodes without compression, for content that is mostly compressed already.
pub(crate) fn encode_plain(keys: &Keyring, address: &[u8], value: &[u8]) -> Result<Bytes> {
    wrap(keys, address, PLAIN, value)
}

pub(crate) fn decode(keys: &Keyring, address: &[u8], stored: Bytes) -> Result<Bytes> {
    let stored = decrypt(keys, address, stored)?;
    match stored.first() {
        None => Ok(stored),
        Some(&PLAIN) => Ok(stored.slice(1..)),
        Some(&ZSTD) => decompress(&stored[1..]),
        Some(_) => Err(malformed()),
    }
}

/// The value encrypted with the first key, or `None` if it is so already or is empty.
pub(crate) fn rekey(keys: &Keyring, address: &[u8], stored: &Bytes) -> Result<Option<Bytes>> {
    if matches!(stored.split_first(), Some((&ENCRYPTED, sealed)) if keys.is_current(sealed)) {
        return Ok(None);
    }
    let clear = decrypt(keys, address, stored.clone())?;
    clear.split_first().map(|(kind, body)| wrap(keys, address, *kind, body)).transpose()
}

fn wrap(keys: &Keyring, address: &[u8], kind: u8, body: &[u8]) -> Result<Bytes> {
    if keys.is_empty() {
        return Ok([&[kind], body].concat().into());
    }
    let mut out = vec![ENCRYPTED];
    keys.seal(address, &[&[kind], body], &mut out)?;
    Ok(out.into())
}

fn decrypt(keys: &Keyring, address: &[u8], stored: Bytes) -> Result<Bytes> {
    match stored.split_first() {
        Some((&ENCRYPTED, sealed)) => Ok(keys.open(address, sealed)?.into()),
        _ => Ok(stored),
    }
}

fn compress(value: &[u8]) -> Option<Vec<u8>> {
    if value.len() < COMPRESS_FROM {
        return None;
    }
    // zstd fails when the result does not fit, which is when it does not pay.
    let mut out = Vec::with_capacity(value.len());
    COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(&mut out, value, ZSTD_LEVEL)).ok()?;
    Some(out)
}

fn decompress(frame: &[u8]) -> Result<Bytes> {
    let damaged = || StoreError::Corrupt("a compressed value cannot be read".into());
    let size = zstd_safe::get_frame_content_size(frame).ok().flatten().ok_or_else(damaged)?;
    let mut out = Vec::new();
    out.try_reserve_exact(size.try_into().map_err(|_| damaged())?).map_err(|_| damaged())?;
    DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(&mut out, frame)).map_err(|_| damaged())?;
    Ok(out.into())
}
