//! Reads tables of a store that a server may be using.

use async_trait::async_trait;
use bytes::Bytes;

use super::source::Source;
use super::{Meter, Sink};
use crate::backend::Stored;
use crate::codec;
use crate::error::{Result, StoreError};
use crate::keyring::Keyring;
use crate::space::Range;
use crate::table::{Row, Table};

const PAGE: usize = 256;

/// Visits each row of `tables`, and writes nothing.
///
/// PostgreSQL gives one table after the other, in the order of the keys. sled gives each write in
/// the order of the commits: replaced versions too, and a deletion as an empty row of version 0.
pub async fn read_tables(
    location: &str,
    keys: &Keyring,
    tables: &[Table],
    visit: &mut (dyn FnMut(Table, Row) + Send),
) -> Result<(), StoreError> {
    let source = Source::beside_server(location).await?;
    let prefixes = tables.iter().map(|table| (*table, table.address(&[]))).collect();
    let mut sink = Visitor { keys, prefixes, visit };
    let Some(backend) = source.backend() else {
        return source.export(&mut sink, &Meter(&|_| ())).await;
    };
    for table in tables {
        let mut range = Range::prefix(table.address(&[]));
        loop {
            let entries = backend.scan(&range, PAGE).await?;
            let Some((last, _)) = entries.last() else { break };
            range.skip_through(last.to_vec());
            for (address, stored) in entries {
                sink.push(&address, Some(stored)).await?;
            }
        }
    }
    Ok(())
}

struct Visitor<'a> {
    keys: &'a Keyring,
    prefixes: Vec<(Table, Vec<u8>)>,
    visit: &'a mut (dyn FnMut(Table, Row) + Send),
}

#[async_trait]
impl Sink for Visitor<'_> {
    async fn push(&mut self, address: &[u8], stored: Option<Stored>) -> Result<()> {
        let mut prefixes = self.prefixes.iter();
        let found = prefixes.find_map(|(table, own)| Some((*table, address.strip_prefix(&**own)?)));
        let Some((table, key)) = found else { return Ok(()) };
        let (value, version) = match stored {
            Some(Stored { value, version }) => (codec::decode(self.keys, address, value)?, version),
            None => (Bytes::new(), 0),
        };
        (self.visit)(table, Row { key: Bytes::copy_from_slice(key), value, version });
        Ok(())
    }

    async fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
