//! The shape of a segment: how many blocks it has, and where the parts of each one lie.

use super::PageSize;
use super::tags::WINDOW;

/// A checked shape: every part of a block, and a window from its last tag, lies inside the page.
///
/// Its fields are whole words, some of them derived, so that a lookup has none to unpack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    blocks: u32,
    cells: u32,
    filter_words: u32,
    tags_at: u32,
}

impl Shape {
    pub const MAX_BLOCKS: u32 = 1 << 16;
    pub const FILTER_AT: usize = 8;

    pub fn new(blocks: u32, cells: u32, page_size: PageSize) -> Option<Self> {
        let filter_words = 1 + u32::from(u16::try_from(cells).ok()?) / 128;
        let shape = Self {
            blocks,
            cells,
            filter_words,
            tags_at: Self::FILTER_AT as u32 + 8 * filter_words,
        };
        let fits = shape.records_at() + WINDOW <= page_size.bytes();
        ((1..=Self::MAX_BLOCKS).contains(&blocks) && cells >= 2 && fits).then_some(shape)
    }

    #[inline(always)]
    pub fn blocks(self) -> u32 {
        self.blocks
    }

    #[inline(always)]
    pub fn cells(self) -> usize {
        self.cells as usize
    }

    /// One cell stays empty, so that every walk has a terminal cell.
    pub fn max_records(self) -> usize {
        self.cells() - 1
    }

    #[inline(always)]
    pub fn filter_words(self) -> usize {
        self.filter_words as usize
    }

    #[inline(always)]
    pub fn tags_at(self) -> usize {
        self.tags_at as usize
    }

    /// Where the offset of `cell`'s record is stored.
    #[inline(always)]
    pub fn offset_at(self, cell: usize) -> usize {
        self.tags_at() + self.cells() + 2 * cell
    }

    #[inline(always)]
    pub fn records_at(self) -> usize {
        self.offset_at(self.cells())
    }

    /// The bytes of a block that can hold records.
    pub fn area(self, page_size: PageSize) -> usize {
        page_size.bytes() - self.records_at()
    }

    /// How many cells a walk passes to get from `from` to `to`.
    pub fn distance(self, from: usize, to: usize) -> usize {
        if to >= from {
            to - from
        } else {
            to + self.cells() - from
        }
    }

    /// The cell after `cell`: a walk wraps inside its block.
    pub fn next(self, cell: usize) -> usize {
        if cell + 1 == self.cells() {
            0
        } else {
            cell + 1
        }
    }
}
