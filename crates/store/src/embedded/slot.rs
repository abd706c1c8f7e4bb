//! What the index holds for an address: the version, and the value or its place in the journal.

use bytes::Bytes;
use sled::IVec;

use super::journal::{Change, Journal};
use crate::backend::Stored;
use crate::error::Result;
use crate::wire::{Reader, put_number};

/// Longer values stay in the journal alone, because sled rewrites a page with all its values.
const INLINE_BYTES: usize = 64;

#[derive(Clone)]
pub(super) struct Slot(pub(super) IVec);

impl Slot {
    /// `None` for a deletion.
    pub(super) fn of(change: &Change) -> Option<Self> {
        if change.version == 0 {
            return None;
        }
        let mut out = Vec::with_capacity(INLINE_BYTES + 16);
        put_number(&mut out, change.version);
        put_number(&mut out, change.value.len() as u64);
        if change.value.len() <= INLINE_BYTES {
            out.extend_from_slice(change.value);
        } else {
            put_number(&mut out, change.offset);
            out.extend(crc32fast::hash(change.value).to_le_bytes());
        }
        Some(Self(out[..].into()))
    }

    pub(super) fn version(&self) -> Result<u64> {
        Reader(&self.0).number()
    }

    pub(super) fn value_length(&self) -> Result<u64> {
        let mut reader = Reader(&self.0);
        reader.number()?;
        reader.number()
    }

    pub(super) fn load(&self, journal: &Journal) -> Result<Stored> {
        let mut reader = Reader(&self.0);
        let (version, length) = (reader.number()?, reader.number()?);
        let value = if length <= INLINE_BYTES as u64 {
            Bytes::copy_from_slice(reader.0)
        } else {
            journal.value(reader.number()?, length, u32::from_le_bytes(reader.array()?))?.into()
        };
        Ok(Stored { version, value })
    }
}
