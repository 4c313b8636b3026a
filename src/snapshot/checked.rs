//! Which blocks and extents of a file have passed their checksum.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zerocopy::FromZeros;

use crate::format::PageSize;

/// A set of numbers that only grows. A bit guards no other memory, so no ordering is needed.
pub(crate) struct Bitmap(Box<[AtomicU64]>);

impl Bitmap {
    fn new(bits: u64) -> Self {
        // Zeroed memory costs nothing until it is touched. Without it, nothing is remembered.
        let words = <[AtomicU64]>::new_box_zeroed_with_elems(bits.div_ceil(64) as usize);
        Self(words.unwrap_or_default())
    }

    #[inline(always)]
    pub fn contains(&self, bit: u64) -> bool {
        self.0
            .get((bit / 64) as usize)
            .is_some_and(|word| word.load(Relaxed) & 1 << (bit % 64) != 0)
    }

    pub fn insert(&self, bit: u64) {
        if let Some(word) = self.0.get((bit / 64) as usize) {
            word.fetch_or(1 << (bit % 64), Relaxed);
        }
    }

    fn copy_from(&self, other: &Self) {
        for (word, old) in self.0.iter().zip(&other.0) {
            if let bits @ 1.. = old.load(Relaxed) {
                word.store(bits, Relaxed);
            }
        }
    }
}

/// Committed bytes never change, so every snapshot of one file can share this.
pub(crate) struct Checked {
    /// By page number.
    pub blocks: Bitmap,
    /// By [`Checked::extent_bit`].
    pub extents: Bitmap,
    /// The length of the longest file that it has room for.
    capacity: u64,
}

impl Checked {
    /// For a file of `len` bytes: `earlier` if that has room, or else a larger copy. The copy has room
    /// to grow, so that a commit seldom takes time in proportion to the file.
    pub fn covering(len: u64, page_size: PageSize, earlier: Option<&Arc<Self>>) -> Arc<Self> {
        if let Some(earlier) = earlier.filter(|earlier| earlier.capacity >= len) {
            return Arc::clone(earlier);
        }
        let capacity = len.saturating_mul(3);
        let blocks = Bitmap::new(page_size.page_at(capacity).0);
        let extents = Bitmap::new(Self::extent_bit(capacity, page_size));
        if let Some(earlier) = earlier {
            blocks.copy_from(&earlier.blocks);
            extents.copy_from(&earlier.extents);
        }
        Arc::new(Self {
            blocks,
            extents,
            capacity,
        })
    }

    /// An extent is longer than an eighth of a page, so no two start in the same eighth.
    pub fn extent_bit(offset: u64, page_size: PageSize) -> u64 {
        offset >> (page_size.bytes() / 8).trailing_zeros()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_copied_only_when_the_file_has_tripled_and_forgets_nothing() {
        let page_size = PageSize::DEFAULT;
        let (mut checked, mut copies) = (Checked::covering(4 * 4096, page_size, None), 0);
        for page in 4..4096 {
            let next = Checked::covering((page + 1) * 4096, page_size, Some(&checked));
            copies += u32::from(!Arc::ptr_eq(&next, &checked));
            checked = next;
            checked.blocks.insert(page);
            checked.extents.insert(8 * page + 7);
        }
        // At 13, 40, 121, 364, 1,093 and 3,280 pages.
        assert_eq!(copies, 6);
        assert!((4..4096).all(|page| checked.blocks.contains(page)));
        assert!((4..4096).all(|page| checked.extents.contains(8 * page + 7)));
    }
}
