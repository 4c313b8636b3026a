//! The page of each block of a segment, once some have left their run.

use std::sync::Arc;

use super::PageNo;

/// The low 32 bits of each page number, and after those, if any page needs them, the high bits.
///
/// A lookup waits for its entry before it can ask for its page, so the tables should fit in the
/// processor's cache. Snapshots share them.
#[derive(Clone, Debug)]
pub(super) struct PageTable(Arc<[u32]>);

impl PageTable {
    /// The table of a run of `blocks` pages.
    pub fn new(start: PageNo, blocks: u32) -> Self {
        let mut table = Self(std::iter::repeat_n(0, blocks as usize).collect());
        let run = (0..blocks).zip((start.0..).map(PageNo));
        table.set(blocks, run);
        table
    }

    /// `blocks` is the number that the table was made with.
    #[inline(always)]
    pub fn get(&self, blocks: u32, block: u32) -> PageNo {
        let low = u64::from(self.0[block as usize]);
        match self.0.get(blocks as usize + block as usize) {
            None => PageNo(low),
            Some(&high) => {
                std::hint::cold_path();
                PageNo(u64::from(high) << 32 | low)
            }
        }
    }

    /// `blocks` is the number that the table was made with.
    pub fn set(&mut self, blocks: u32, pages: impl Iterator<Item = (u32, PageNo)>) {
        let blocks = blocks as usize;
        let mut halves = Arc::make_mut(&mut self.0);
        for (block, PageNo(page)) in pages {
            let (low, high) = (page as u32, (page >> 32) as u32);
            if high != 0 && halves.len() == blocks {
                self.0 = [halves, &vec![0; blocks][..]].concat().into();
                halves = Arc::make_mut(&mut self.0);
            }
            halves[block as usize] = low;
            if let Some(half) = halves.get_mut(blocks + block as usize) {
                *half = high;
            }
        }
    }
}
