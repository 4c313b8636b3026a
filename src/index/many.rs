//! Many lookups at once, so that their cache misses overlap.

use std::fmt;
use std::iter::{Fuse, FusedIterator};
use std::ops::ControlFlow::Break;

use super::lookup::{LINE, prefetch_cells};
use super::snapshot::Snapshot;
use crate::Result;
use crate::format::block::Block;
use crate::format::directory::Segment;
use crate::format::{Hash, Spot};
use crate::storage::hints::prefetch;

/// How many lookups are under way. Each has its cells asked for when it enters, and its record
/// half-way.
const DEPTH: usize = 16;

struct Pending<'a, K> {
    key: K,
    hash: Hash,
    segment: &'a Segment,
    spot: Spot,
    /// The first block, unless this is its first touch.
    block: Option<Block<'a>>,
}

/// The values of many keys, in their order: see [`Index::get_many`](crate::Index::get_many).
#[must_use = "iterators are lazy"]
pub struct GetMany<'a, I: Iterator> {
    snapshot: &'a Snapshot,
    keys: Fuse<I>,
    ring: [Option<Pending<'a, I::Item>>; DEPTH],
    /// Where in the ring the oldest lookup is, and how many there are.
    oldest: usize,
    len: usize,
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> GetMany<'a, I> {
    pub(super) fn new(snapshot: &'a Snapshot, keys: I) -> Self {
        Self {
            snapshot,
            keys: keys.fuse(),
            ring: [const { None }; DEPTH],
            oldest: 0,
            len: 0,
        }
    }

    #[inline(always)]
    fn start(&self, key: I::Item) -> Pending<'a, I::Item> {
        let hash = self.snapshot.seed().hash(key.as_ref());
        let segment = self.snapshot.directory.find(hash);
        let spot = hash.first(segment.shape.blocks());
        let block = self.snapshot.known_block(segment, spot.block);
        if let Some(block) = block {
            prefetch_cells(block, spot);
            prefetch(block.page, 0);
        }
        Pending {
            key,
            hash,
            segment,
            spot,
            block,
        }
    }

    /// Asks for the record of the first cell that has the key's tag, or else for the second block.
    #[inline(always)]
    fn advance(&self, pending: &Pending<'a, I::Item>) {
        let Pending {
            hash,
            segment,
            spot,
            block: Some(block),
            ..
        } = *pending
        else {
            return;
        };
        if let Break(cell) = block.walk(spot.scale(block.shape.cells()), hash.tag(), Break) {
            let (at, last) = (block.offset(cell), block.page.len() - 1);
            prefetch(block.page, at.min(last));
            prefetch(
                block.page,
                (at + (pending.key.as_ref().len() + 2).min(LINE)).min(last),
            );
        } else if block.may_be_away(hash) {
            let spot = hash.second(segment.shape.blocks());
            if let Some(block) = self.snapshot.known_block(segment, spot.block) {
                prefetch_cells(block, spot);
            }
        }
    }
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> Iterator for GetMany<'a, I> {
    type Item = Result<Option<&'a [u8]>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        while self.len < DEPTH {
            let Some(key) = self.keys.next() else { break };
            self.ring[(self.oldest + self.len) % DEPTH] = Some(self.start(key));
            self.len += 1;
        }
        if let Some(pending) = &self.ring[(self.oldest + DEPTH / 2) % DEPTH] {
            self.advance(pending);
        }
        let Pending {
            key,
            hash,
            segment,
            spot,
            block,
        } = self.ring[self.oldest % DEPTH].take()?;
        (self.oldest, self.len) = ((self.oldest + 1) % DEPTH, self.len - 1);

        let snapshot = self.snapshot;
        let value = block
            .map_or_else(|| snapshot.block(segment, spot.block), Ok)
            .and_then(|block| snapshot.find_from(segment, block, spot, hash, key.as_ref()))
            .and_then(|found| snapshot.value(found));
        Some(value.map_err(|flaw| snapshot.damaged(flaw)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let (least, most) = self.keys.size_hint();
        (
            least.saturating_add(self.len),
            most.and_then(|most| most.checked_add(self.len)),
        )
    }
}

impl<I: ExactSizeIterator<Item: AsRef<[u8]>>> ExactSizeIterator for GetMany<'_, I> {}

impl<I: Iterator<Item: AsRef<[u8]>>> FusedIterator for GetMany<'_, I> {}

impl<I: Iterator> fmt::Debug for GetMany<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GetMany")
            .field("under_way", &self.len)
            .finish_non_exhaustive()
    }
}
