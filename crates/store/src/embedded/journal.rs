//! The append-only file that holds everything in a sled store.
//!
//! After the header come frames, one for each group of commits, each synced before the next is
//! written. A frame has its own offset, its length, a checksum, and the changes. Zeros may follow
//! the last frame.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use uuid::Uuid;

use crate::backend::Stored;
use crate::error::{Doing, Result, StoreError, check_format};
use crate::wire::{Reader, put_bytes, put_number};

const MAGIC: &[u8; 16] = b"pasgate journal\n";
/// The magic, the format version and the journal's id.
pub(crate) const FIRST_FRAME: u64 = 16 + 4 + 16;
const FRAME_HEADER: usize = 8 + 8 + 4;

pub(crate) struct Journal {
    file: File,
    /// Tells an index of this journal from an index of another.
    pub(crate) id: [u8; 16],
}

impl Journal {
    /// Creates an empty journal, in place of any file at `path`.
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let id = Uuid::new_v4().into_bytes();
        let header = [&MAGIC[..], &crate::FORMAT_VERSION.to_le_bytes(), &id].concat();
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(true).mode(0o600);
        let file = options.open(path).doing(format_args!("create {}", path.display()))?;
        let journal = Self { file, id };
        journal.write(0, &header)?;
        journal.sync()?;
        Ok(journal)
    }

    pub(crate) fn open(path: &Path, write: bool) -> Result<Self> {
        let name = path.display();
        let file = File::options().read(true).write(write).open(path);
        let file = file.doing(format_args!("open {name}"))?;
        let mut header = [0; FIRST_FRAME as usize];
        let whole = read_at(&file, &mut header, 0)?;
        let mut reader = Reader(&header);
        if !whole || reader.array()? != *MAGIC {
            return Err(StoreError::Invalid(format!("{name} was not written by pasgate")));
        }
        check_format(name, u32::from_le_bytes(reader.array()?))?;
        Ok(Self { file, id: reader.array()? })
    }

    pub(crate) fn metadata(&self) -> Result<std::fs::Metadata> {
        self.file.metadata().doing("read the journal")
    }

    pub(crate) fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_all_at(bytes, offset).doing("write the journal")
    }

    pub(crate) fn sync(&self) -> Result<()> {
        #[cfg(test)]
        crate::tests::disk::before_sync(self.id).doing("sync the journal")?;
        self.file.sync_data().doing("sync the journal")
    }

    /// Drops everything from `end` on, durably.
    pub(crate) fn truncate(&self, end: u64) -> Result<()> {
        self.file.set_len(end).doing("shorten the journal")?;
        self.sync()
    }

    pub(crate) fn value(&self, offset: u64, length: u64, checksum: u32) -> Result<Vec<u8>> {
        let mut value = vec![0; length as usize];
        if !read_at(&self.file, &mut value, offset)? || crc32fast::hash(&value) != checksum {
            return Err(damaged(offset));
        }
        Ok(value)
    }

    /// The frame at `offset`, in a file of `length` bytes. `None` at the end, which may be a frame
    /// that a crash left unfinished.
    pub(crate) fn frame(&self, offset: u64, length: u64) -> Result<Option<Frame>> {
        if let Some(frame) = self.whole_frame(offset, length)? {
            return Ok(Some(frame));
        }
        if !self.has_frame_after(offset, length)? {
            return Ok(None);
        }
        // A reader beside a running server may have caught this frame while it was being written.
        self.whole_frame(offset, length)?.map(Some).ok_or_else(|| damaged(offset))
    }

    fn whole_frame(&self, offset: u64, length: u64) -> Result<Option<Frame>> {
        let mut header = [0; FRAME_HEADER];
        let Some(room) = length.checked_sub(offset + FRAME_HEADER as u64) else { return Ok(None) };
        if !read_at(&self.file, &mut header, offset)? {
            return Ok(None);
        }
        let mut reader = Reader(&header);
        let (own, size) = (reader.array()?, u64::from_le_bytes(reader.array()?));
        if own != self.mark(offset) || size > room {
            return Ok(None);
        }
        let mut frame = Frame { offset, bytes: vec![0; FRAME_HEADER + size as usize] };
        let whole = read_at(&self.file, &mut frame.bytes, offset)?;
        Ok((whole && frame.checksum().to_le_bytes() == reader.array()?).then_some(frame))
    }

    /// Only the last frame can be torn, so a good frame behind a bad one means damage.
    fn has_frame_after(&self, offset: u64, length: u64) -> Result<bool> {
        const STEP: u64 = 1 << 16;
        for start in (offset + 1..length).step_by(STEP as usize) {
            let mut chunk = vec![0; (length - start).min(STEP + 7) as usize];
            if !read_at(&self.file, &mut chunk, start)? {
                break;
            }
            for (at, window) in (start..).zip(chunk.windows(8)) {
                if window == self.mark(at) && self.whole_frame(at, length)?.is_some() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// How a frame at `offset` begins. The id is mixed in, so that no content can pose as a frame.
    fn mark(&self, offset: u64) -> [u8; 8] {
        (offset ^ Uuid::from_bytes(self.id).as_u64_pair().1).to_le_bytes()
    }

    /// Completes a frame and writes it. It is durable after [`Self::sync`].
    pub(crate) fn write_frame(&self, frame: &mut Frame) -> Result<()> {
        let size = (frame.bytes.len() - FRAME_HEADER) as u64;
        frame.bytes[..8].copy_from_slice(&self.mark(frame.offset));
        frame.bytes[8..16].copy_from_slice(&size.to_le_bytes());
        let checksum = frame.checksum();
        frame.bytes[16..FRAME_HEADER].copy_from_slice(&checksum.to_le_bytes());
        self.write(frame.offset, &frame.bytes)
    }
}

pub(crate) struct Frame {
    offset: u64,
    bytes: Vec<u8>,
}

/// One change in a frame.
pub(crate) struct Change<'a> {
    pub(crate) address: &'a [u8],
    /// 0 for a deletion.
    pub(crate) version: u64,
    pub(crate) value: &'a [u8],
    /// Where the value is in the journal.
    pub(crate) offset: u64,
}

impl Frame {
    pub(crate) fn new(offset: u64, capacity: usize) -> Self {
        let mut bytes = Vec::with_capacity(FRAME_HEADER + capacity);
        bytes.resize(FRAME_HEADER, 0);
        Self { offset, bytes }
    }

    pub(crate) fn push(&mut self, address: &[u8], stored: Option<&Stored>) {
        put_bytes(&mut self.bytes, address);
        put_number(&mut self.bytes, stored.map_or(0, |stored| stored.version));
        put_bytes(&mut self.bytes, stored.map_or(&[], |stored| &stored.value));
    }

    /// The offset of the next frame.
    pub(crate) fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }

    pub(crate) fn changes(&self) -> impl Iterator<Item = Result<Change<'_>>> {
        let mut reader = Reader(&self.bytes[FRAME_HEADER..]);
        std::iter::from_fn(move || (!reader.0.is_empty()).then(|| self.change(&mut reader)))
    }

    fn change<'a>(&self, reader: &mut Reader<'a>) -> Result<Change<'a>> {
        let (address, version, value) = (reader.bytes()?, reader.number()?, reader.bytes()?);
        let offset = self.end() - (reader.0.len() + value.len()) as u64;
        Ok(Change { address, version, value, offset })
    }

    fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.bytes[..16]);
        hasher.update(&self.bytes[FRAME_HEADER..]);
        hasher.finalize()
    }
}

/// Fills `buffer`, or returns false if the file ends first.
fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> Result<bool> {
    match file.read_exact_at(buffer, offset) {
        Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => Ok(false),
        result => result.map(|()| true).doing("read the journal"),
    }
}

fn damaged(offset: u64) -> StoreError {
    StoreError::Corrupt(format!("the journal fails its checksum at byte {offset}"))
}
