//! A run is a sorted set of addresses that never changes. sled holds it as a header, then pages
//! under their last address, then its filter in pieces.

use sled::{Db, IVec};

use super::failure;
use super::filter::{Filter, Mark};
use crate::embedded::merge::{Item, Source};
use crate::embedded::slot::Slot;
use crate::error::{Result, StoreError};
use crate::space::Range;
use crate::wire::{Reader, put_bytes, put_number};

const HEADER: u8 = 0;
const PAGE: u8 = 1;
const FILTER: u8 = 2;

/// sled reads 8 to 16 values at a time, so larger pages make a look-up slower.
const PAGE_BYTES: usize = if cfg!(test) { 128 } else { 2048 };
/// Space, table, and a UUID or an index key. The filter knows these beginnings of addresses too,
/// so that a scan within one skips most runs.
const STEM_BYTES: usize = 18;

fn key(run: u64, part: u8, rest: &[u8]) -> Vec<u8> {
    [&run.to_be_bytes()[..], &[part], rest].concat()
}

pub(super) struct Run {
    pub(super) id: u64,
    /// How many marks the filter holds, which is also the measure of the run's size.
    pub(super) marks: u64,
    pub(super) filter: Filter,
}

impl Run {
    /// Stores sorted items that need at most `room` marks.
    pub(super) fn write(
        db: &Db,
        id: u64,
        room: u64,
        items: impl Iterator<Item = Result<Item>>,
    ) -> Result<Self> {
        let mut run = Self { id, marks: 0, filter: Filter::with_room(room) };
        let (mut page, mut marks, mut last) = (Vec::new(), Vec::new(), IVec::default());
        for item in items {
            let (address, slot) = item?;
            let shared = last.iter().zip(address.iter()).take_while(|(a, b)| a == b).count();
            marks.push(Mark::of(&address));
            if address.len() > STEM_BYTES && shared < STEM_BYTES {
                marks.push(Mark::of(&address[..STEM_BYTES]));
            }
            let shared = if page.is_empty() { 0 } else { shared };
            put_number(&mut page, shared as u64);
            put_bytes(&mut page, &address[shared..]);
            put_bytes(&mut page, slot.as_ref().map_or(&[], |slot| &slot.0));
            last = address;
            if page.len() >= PAGE_BYTES {
                run.put_page(db, &last, &mut page, &mut marks)?;
            }
        }
        if !page.is_empty() {
            run.put_page(db, &last, &mut page, &mut marks)?;
        }
        for (number, piece) in (0u32..).zip(run.filter.0.chunks(PAGE_BYTES)) {
            run.put(db, FILTER, &number.to_be_bytes(), piece)?;
        }
        let header = [run.marks, run.filter.0.len() as u64].map(u64::to_le_bytes);
        run.put(db, HEADER, &[], header.as_flattened())?;
        Ok(run)
    }

    /// Setting a page's marks together lets their cache misses overlap.
    fn put_page(
        &mut self,
        db: &Db,
        last: &[u8],
        page: &mut Vec<u8>,
        marks: &mut Vec<Mark>,
    ) -> Result<()> {
        self.marks += marks.len() as u64;
        marks.drain(..).for_each(|mark| self.filter.insert(mark));
        self.put(db, PAGE, last, page)?;
        page.clear();
        Ok(())
    }

    fn put(&self, db: &Db, part: u8, rest: &[u8], value: &[u8]) -> Result<()> {
        db.insert(key(self.id, part, rest), value).map(drop).map_err(failure)
    }

    pub(super) fn load(db: &Db, id: u64) -> Result<Self> {
        let header = db.get(key(id, HEADER, &[])).map_err(failure)?.ok_or_else(incomplete)?;
        let mut reader = Reader(&header);
        let (marks, length) = (u64::from_le_bytes(reader.array()?), reader.array()?);
        let mut filter = Vec::new();
        for piece in db.scan_prefix(key(id, FILTER, &[])).values() {
            filter.extend_from_slice(&piece.map_err(failure)?);
        }
        if filter.len() as u64 != u64::from_le_bytes(length) {
            return Err(incomplete());
        }
        filter.shrink_to_fit();
        Ok(Self { id, marks, filter: Filter(filter) })
    }

    /// The items in `range`, in its direction.
    pub(super) fn scan<'a>(&'a self, db: &'a Db, range: &'a Range) -> Source<'a> {
        let stem = range.start.get(..STEM_BYTES).filter(|stem| range.is_within(stem));
        let may_hold = stem.is_none_or(|stem| self.filter.may_hold(Mark::of(stem)));
        let mut cursor = Cursor { db, run: self.id, range, page: None, has_more: may_hold };
        let mut items = Vec::new().into_iter();
        Box::new(std::iter::from_fn(move || {
            while items.len() == 0 && cursor.has_more {
                match cursor.turn() {
                    Ok(next) => items = next.into_iter(),
                    Err(error) => return Some(Err(error)),
                }
            }
            if range.reverse { items.next_back() } else { items.next() }.map(Ok)
        }))
    }
}

struct Cursor<'a> {
    db: &'a Db,
    run: u64,
    range: &'a Range,
    /// The key of the page that was read last.
    page: Option<IVec>,
    has_more: bool,
}

impl Cursor<'_> {
    /// Goes to the next page and gives those of its items that are in the range.
    fn turn(&mut self) -> Result<Vec<Item>> {
        self.has_more = false;
        let (key, page) = self.next_page().map_err(failure)?.ok_or_else(incomplete)?;
        // A run's pages lie between its header and its filter.
        match key.strip_prefix(&self.run.to_be_bytes()).ok_or_else(incomplete)?.split_first() {
            Some((&PAGE, last)) if !self.range.reverse => {
                self.has_more = last < &self.range.end[..];
            }
            Some((&PAGE, _)) => {
                let mut reader = Reader(&page);
                reader.number()?;
                self.has_more = reader.bytes()? > &self.range.start[..];
            }
            _ => {
                self.has_more = self.range.reverse && self.page.replace(key).is_none();
                return Ok(Vec::new());
            }
        }
        self.page = Some(key);
        self.items(&page)
    }

    fn next_page(&self) -> sled::Result<Option<(IVec, IVec)>> {
        match (&self.page, self.range.reverse) {
            (Some(page), false) => self.db.get_gt(page),
            (Some(page), true) => self.db.get_lt(page),
            (None, reverse) => {
                let address = if reverse { &self.range.end } else { &self.range.start };
                self.db.range(key(self.run, PAGE, address)..).next().transpose()
            }
        }
    }

    fn items(&self, page: &[u8]) -> Result<Vec<Item>> {
        let (mut reader, mut address, mut items) = (Reader(page), Vec::new(), Vec::new());
        while !reader.0.is_empty() {
            address.truncate(reader.number()? as usize);
            address.extend_from_slice(reader.bytes()?);
            let slot = reader.bytes()?;
            if address >= self.range.end {
                break;
            }
            if address >= self.range.start {
                items.push((address[..].into(), (!slot.is_empty()).then(|| Slot(slot.into()))));
            }
        }
        Ok(items)
    }
}

pub(super) fn incomplete() -> StoreError {
    StoreError::Corrupt("a part of the index is missing".into())
}
