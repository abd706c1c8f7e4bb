//! Reads several sorted layers as one.

use sled::IVec;

use super::slot::Slot;
use crate::error::Result;

/// An address and what is there. `None` is a deletion, which hides what older layers have.
pub(super) type Item = (IVec, Option<Slot>);
pub(super) type Source<'a> = Box<dyn Iterator<Item = Result<Item>> + 'a>;

pub(super) struct Merge<'a> {
    /// Each source that has more, newest first, after its next item.
    heads: Vec<(Item, Source<'a>)>,
    reverse: bool,
}

impl<'a> Merge<'a> {
    /// Where sources share an address, the first one counts.
    pub(super) fn new(
        sources: impl IntoIterator<Item = Source<'a>>,
        reverse: bool,
    ) -> Result<Self> {
        let mut heads = Vec::new();
        for mut source in sources {
            heads.extend(source.next().transpose()?.map(|item| (item, source)));
        }
        Ok(Self { heads, reverse })
    }

    fn take(&mut self, index: usize) -> Result<Item> {
        Ok(match self.heads[index].1.next().transpose()? {
            Some(next) => std::mem::replace(&mut self.heads[index].0, next),
            None => self.heads.remove(index).0,
        })
    }

    fn take_all_at(&mut self, first: usize) -> Result<Item> {
        for older in (first + 1..self.heads.len()).rev() {
            if self.heads[older].0.0 == self.heads[first].0.0 {
                self.take(older)?;
            }
        }
        self.take(first)
    }
}

impl Iterator for Merge<'_> {
    type Item = Result<Item>;

    fn next(&mut self) -> Option<Self::Item> {
        let addresses = self.heads.iter().map(|((address, _), _)| address).enumerate();
        let (first, _) =
            addresses.min_by(
                |(_, one), (_, other)| {
                    if self.reverse { other.cmp(one) } else { one.cmp(other) }
                },
            )?;
        Some(self.take_all_at(first))
    }
}
