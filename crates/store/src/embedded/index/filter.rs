//! A Bloom filter, which tells without reading a run that an address is not in it.

/// A mark's bits share one cache line.
const BLOCK_BYTES: usize = 64;
/// With 6 bits for each mark, about 1 look-up in 200 reads a run in vain.
const MARKS_PER_BLOCK: u64 = 40;
const BITS_PER_MARK: u32 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mark(u64);

impl Mark {
    /// Filters are stored, so a change here needs a new layout number for the index.
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(bytes.chunks(8).fold(bytes.len() as u64, |hash, chunk| {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            mix(mix(hash) ^ u64::from_le_bytes(word))
        }))
    }
}

fn mix(number: u64) -> u64 {
    let product = u128::from(number ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

pub(super) struct Filter(pub(super) Vec<u8>);

impl Filter {
    pub(super) fn with_room(marks: u64) -> Self {
        Self(vec![0; (marks / MARKS_PER_BLOCK + 1) as usize * BLOCK_BYTES])
    }

    pub(super) fn insert(&mut self, mark: Mark) {
        for (byte, bit) in bits(self.0.len(), mark) {
            self.0[byte] |= bit;
        }
    }

    pub(super) fn may_hold(&self, mark: Mark) -> bool {
        bits(self.0.len(), mark).all(|(byte, bit)| self.0.get(byte).is_none_or(|b| b & bit != 0))
    }
}

fn bits(filter_bytes: usize, Mark(hash): Mark) -> impl Iterator<Item = (usize, u8)> {
    let block = (u128::from(mix(hash)) * (filter_bytes / BLOCK_BYTES) as u128) >> 64;
    (0..BITS_PER_MARK).map(move |index| {
        let bit = (hash >> (9 * index)) as usize % (BLOCK_BYTES * 8);
        (block as usize * BLOCK_BYTES + bit / 8, 1 << (bit % 8))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holds_what_was_put_in_and_little_else() {
        let mark = |number: u64| Mark::of(&[&b"r\x01prefix"[..], &number.to_be_bytes()].concat());
        let mut filter = Filter::with_room(20_000);
        (0..20_000).for_each(|number| filter.insert(mark(number)));
        assert!((0..20_000).all(|number| filter.may_hold(mark(number))));
        let mistakes = (20_000..40_000).filter(|number| filter.may_hold(mark(*number))).count();
        assert!(mistakes < 200, "{mistakes}");
    }
}
