//! Everything stored has one address, whose first byte says what it is. Addresses are the keys of
//! the journal and of backups, and each encrypted value is bound to its own.

use uuid::Uuid;

pub(crate) const BLOB: u8 = b'b';
/// Jobs by lane and time. Derived from the jobs, and kept by the sled store alone.
pub(crate) const DUE: u8 = b'd';
pub(crate) const FILE: u8 = b'f';
pub(crate) const JOB: u8 = b'j';
/// The jobs that are leased. Derived like [`DUE`].
pub(crate) const LEASED: u8 = b'l';
/// The store's own settings.
pub(crate) const META: u8 = b'm';
pub(crate) const ROW: u8 = b'r';

/// The secret of [`crate::Store::index_key`].
pub(crate) const SECRET: &[u8] = &[META, b's'];

/// When the store was last made from a backup, in nanoseconds since 1970.
pub(crate) const RESTORED_AT: &[u8] = &[META, b'r'];

/// Each encryption key that has written to the store leaves a value here, after its id.
pub(crate) const KEY_WITNESS: &[u8] = &[META, b'k'];

pub(crate) fn key_witnesses() -> Range {
    Range::prefix(KEY_WITNESS.to_vec())
}

pub(crate) fn is_key_witness(address: &[u8]) -> bool {
    address.starts_with(KEY_WITNESS)
}

pub(crate) fn is_derived(address: &[u8]) -> bool {
    matches!(address.first(), Some(&(DUE | LEASED)))
}

pub(crate) fn row(table: u8, key: &[u8]) -> Vec<u8> {
    [&[ROW, table], key].concat()
}

pub(crate) fn blob(id: Uuid) -> Vec<u8> {
    [&[BLOB], &id.as_bytes()[..]].concat()
}

pub(crate) fn file(id: Uuid) -> Vec<u8> {
    [&[FILE], &id.as_bytes()[..]].concat()
}

pub(crate) fn job(id: &str) -> Vec<u8> {
    [&[JOB], id.as_bytes()].concat()
}

/// A half-open range of addresses and the direction to walk it in.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub(crate) start: Vec<u8>,
    pub(crate) end: Vec<u8>,
    pub(crate) reverse: bool,
}

impl Range {
    /// The addresses that begin with `prefix`, which begins with one of the bytes above.
    pub(crate) fn prefix(prefix: Vec<u8>) -> Self {
        let mut end = prefix.clone();
        while end.pop_if(|last| *last == u8::MAX).is_some() {}
        if let Some(last) = end.last_mut() {
            *last += 1;
        }
        Self { start: prefix, end, reverse: false }
    }

    pub(crate) fn only(address: &[u8]) -> Self {
        Self { start: address.to_vec(), end: [address, &[0]].concat(), reverse: false }
    }

    pub(crate) fn all() -> Self {
        Self { start: Vec::new(), end: vec![u8::MAX], reverse: false }
    }

    /// Whether every address in the range begins with `prefix`.
    pub(crate) fn is_within(&self, prefix: &[u8]) -> bool {
        self.start.starts_with(prefix)
            && (self.end.starts_with(prefix) || self.end == Self::prefix(prefix.to_vec()).end)
    }

    /// Leaves out `address` and all that the walk meets before it.
    pub(crate) fn skip_through(&mut self, mut address: Vec<u8>) {
        if self.reverse {
            if address < self.end {
                self.end = address;
            }
        } else if address >= self.start {
            address.push(0);
            self.start = address;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.start >= self.end
    }
}
