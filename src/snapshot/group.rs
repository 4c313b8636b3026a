//! The fast path for a group of keys, in passes, so that their cache misses overlap.
//!
//! Each pass reads what the pass before it prefetched, and prefetches what the next will read.

use super::Snapshot;
use super::fast_lookup::{FastLookup, prefetch_cells, prefetch_record};
use crate::Result;
use crate::format::block::Stop;
use crate::format::{PageSize, record};
use crate::prefetch::prefetch;

/// The most keys in a group. A mask has a bit for each.
pub(crate) const GROUP: usize = u64::BITS as usize;

/// What the passes found out about a key. [`Snapshot::finish`] makes the answer of it.
#[derive(Clone, Copy)]
pub(crate) struct Prepared<'a>(
    /// Its block from the first record that has its tag, or `None` if it is absent.
    Option<&'a [u8]>,
);

impl<'a> Prepared<'a> {
    /// No record is empty, so this leads to the full lookup.
    pub const UNKNOWN: Self = Self(Some(&[]));

    /// The stored bytes of `key`, or that it is absent. `None` if that takes a full lookup.
    #[inline(always)]
    pub fn answer(self, key: &[u8]) -> Option<Option<&'a [u8]>> {
        match self.0 {
            Some(candidate) => record::value_if_key(candidate, 0, key).map(Some),
            None => Some(None),
        }
    }
}

impl Snapshot {
    /// Prepares a lookup for each of `keys`, of which there are at most [`GROUP`].
    pub fn prepare<'a>(&'a self, keys: &[&[u8]], prepared: &mut [Prepared<'a>; GROUP]) {
        let mut lookups = [None; GROUP];
        let lookups = &mut lookups[..keys.len()];
        if self.page_size() == PageSize::DEFAULT {
            self.find_blocks(PageSize::DEFAULT, keys, lookups);
        } else {
            self.find_blocks(self.page_size(), keys, lookups);
        }
        self.request_pages(keys);
        let mut terminals = read_tags(keys, lookups, prepared);
        while terminals != 0 {
            let at = terminals.trailing_zeros() as usize;
            terminals &= terminals - 1;
            if let Some(lookup) = lookups[at] {
                prepared[at] = self.read_filter(lookup);
            }
        }
    }

    /// It reads no page. A prefetch that misses the TLB holds up the processor, and such misses
    /// overlap only if few instructions lie between them, so this pass does nothing else.
    #[inline(always)]
    fn find_blocks<'a>(
        &'a self,
        page_size: PageSize,
        keys: &[&[u8]],
        lookups: &mut [Option<FastLookup<'a>>],
    ) {
        for (slot, key) in lookups.iter_mut().zip(keys) {
            if let Some(lookup) = FastLookup::new(self, page_size, key) {
                prefetch_cells(lookup.block(), lookup.position());
                *slot = Some(lookup);
            }
        }
    }

    /// For a key that is not in its first block.
    #[inline(always)]
    fn read_filter(&self, lookup: FastLookup<'_>) -> Prepared<'static> {
        if !lookup.block().may_be_away(lookup.hash) {
            return Prepared(None);
        }
        let position = lookup.hash.second(lookup.segment.shape.blocks());
        if let Some(block) = self.known_block(self.page_size(), lookup.segment, position.block) {
            prefetch_cells(block, position);
            prefetch_record(block, position);
        }
        Prepared::UNKNOWN
    }

    /// The value of `key`.
    #[inline(always)]
    pub fn finish<'a>(&'a self, key: &[u8], prepared: Prepared<'a>) -> Result<Option<&'a [u8]>> {
        prepared.answer(key).map_or_else(|| self.get(key), Ok)
    }
}

/// Finds each key's candidate. Returns a mask of the keys whose walks end without one.
#[inline(never)]
fn read_tags<'a>(
    keys: &[&[u8]],
    lookups: &[Option<FastLookup<'a>>],
    prepared: &mut [Prepared<'a>; GROUP],
) -> u64 {
    let mut terminals = 0;
    for (at, ((lookup, key), prepared)) in lookups.iter().zip(keys).zip(prepared).enumerate() {
        *prepared = Prepared::UNKNOWN;
        let Some(lookup) = lookup else { continue };
        match lookup.first_stop() {
            Some(Stop::Candidate(cell)) => {
                let block = lookup.block();
                if let Some(candidate @ [_, ..]) = block.page.get(block.offset(cell)..) {
                    // The key, and the start of the value.
                    prefetch(candidate, 0);
                    prefetch(candidate, (2 + key.len()).min(candidate.len() - 1));
                    *prepared = Prepared(Some(candidate));
                }
            }
            Some(Stop::Terminal) => {
                lookup.prefetch_filter();
                terminals |= 1 << at;
            }
            None => {}
        }
    }
    terminals
}
