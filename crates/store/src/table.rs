use bytes::Bytes;

use crate::space::{self, Range};

/// An ordered map from keys to versioned values. The id is stored; the name is for messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Table {
    id: u8,
    name: &'static str,
}

impl Table {
    pub const fn new(id: u8, name: &'static str) -> Self {
        Self { id, name }
    }

    pub const fn id(self) -> u8 {
        self.id
    }

    pub const fn name(self) -> &'static str {
        self.name
    }

    pub(crate) fn address(self, key: &[u8]) -> Vec<u8> {
        space::row(self.id, key)
    }
}

/// A stored value. Its version is 1 when it is created, and each write adds 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub key: Bytes,
    pub value: Bytes,
    pub version: u64,
}

/// Up to `limit` rows whose keys begin with a prefix, in the order of the keys' bytes.
#[derive(Clone, Debug)]
pub struct Scan {
    table: Table,
    range: Range,
    after: Option<Vec<u8>>,
    pub(crate) limit: usize,
}

impl Scan {
    pub fn new(table: Table, prefix: &[u8], limit: usize) -> Self {
        Self { table, range: Range::prefix(table.address(prefix)), after: None, limit }
    }

    /// Walks from the last key to the first.
    #[must_use]
    pub fn reverse(mut self) -> Self {
        self.range.reverse = true;
        self
    }

    /// Starts behind this whole key, in the direction of the scan. The key need not exist.
    #[must_use]
    pub fn after(mut self, key: &[u8]) -> Self {
        self.after = Some(self.table.address(key));
        self
    }

    pub(crate) fn into_range(mut self) -> Range {
        if let Some(address) = self.after {
            self.range.skip_through(address);
        }
        self.range
    }
}
