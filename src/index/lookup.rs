//! Finding a key: its first block, the away filter, and only then its second block.

use std::ops::ControlFlow::{Break, Continue};

use super::snapshot::Snapshot;
use crate::format::block::Block;
use crate::format::directory::Segment;
use crate::format::encode::expected_at;
use crate::format::record::{Body, Record, Stub};
use crate::format::{Fault, Flaw, Hash, Spot};
use crate::storage::hints::prefetch;

pub(super) const LINE: usize = 64;
/// How many cache lines around a record's expected place are asked for.
const RECORD_LINES: usize = 4;

/// What a walk through one block came to.
pub(crate) enum Probe<'a> {
    Found {
        cell: usize,
        record: Record<'a>,
    },
    Absent,
    /// A cell leads to no record, or the block has no terminal cell.
    Broken,
}

/// Walks `block` from the key's initial cell. `is_key` judges the stubs that have the key's tag.
#[inline(always)]
pub(crate) fn probe<'a>(
    block: Block<'a>,
    spot: Spot,
    hash: Hash,
    key: &[u8],
    mut is_key: impl FnMut(&Stub) -> Result<bool, Flaw>,
) -> Result<Probe<'a>, Flaw> {
    let end = block.walk(
        spot.scale(block.shape.cells()),
        hash.tag(),
        #[inline(always)]
        |cell| {
            let Ok(record) = block.record(cell) else {
                return Break(Ok(Probe::Broken));
            };
            let same = match record.body {
                Body::Inline { key: stored, .. } => same_bytes(stored, key),
                Body::Extent(stub) => match is_key(stub) {
                    Ok(same) => same,
                    Err(flaw) => return Break(Err(flaw)),
                },
            };
            if same {
                Break(Ok(Probe::Found { cell, record }))
            } else {
                Continue(())
            }
        },
    );
    match end {
        Break(result) => result,
        Continue(Some(_)) => Ok(Probe::Absent),
        Continue(None) => Ok(Probe::Broken),
    }
}

#[inline(always)]
fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    a == b
}

/// Asks for the cells of a walk from `spot`.
#[inline(always)]
pub(super) fn prefetch_cells(block: Block<'_>, spot: Spot) {
    let cell = spot.scale(block.shape.cells());
    prefetch(block.page, block.shape.tags_at() + cell);
    prefetch(block.page, block.shape.offset_at(cell));
}

/// Asks for the lines where the record should be, so that they arrive with the cells.
#[inline(always)]
fn prefetch_record(block: Block<'_>, spot: Spot) {
    const SPAN: usize = (RECORD_LINES - 1) * LINE;
    let middle = expected_at(spot, block.shape, block.page.len());
    let start = middle
        .saturating_sub(SPAN / 2)
        .min(block.page.len() - 1 - SPAN);
    for line in 0..RECORD_LINES {
        prefetch(block.page, start + line * LINE);
    }
}

impl Snapshot {
    /// The record of `key`. Of an extent, only the key has been read.
    #[inline(always)]
    pub fn find(&self, key: &[u8]) -> Result<Option<Body<'_>>, Flaw> {
        let hash = self.seed().hash(key);
        let segment = self.directory.find(hash);
        let spot = hash.first(segment.shape.blocks());
        let block = self.block(segment, spot.block)?;
        prefetch_cells(block, spot);
        prefetch(block.page, 0);
        prefetch_record(block, spot);
        self.find_from(segment, block, spot, hash, key)
    }

    /// Goes on from the key's first block.
    #[inline(always)]
    pub fn find_from<'a>(
        &'a self,
        segment: &Segment,
        block: Block<'a>,
        spot: Spot,
        hash: Hash,
        key: &[u8],
    ) -> Result<Option<Body<'a>>, Flaw> {
        match self.find_in(segment, block, spot, hash, key)? {
            None if block.may_be_away(hash) => self.find_away(segment, hash, key),
            found => Ok(found),
        }
    }

    #[inline(never)]
    fn find_away(
        &self,
        segment: &Segment,
        hash: Hash,
        key: &[u8],
    ) -> Result<Option<Body<'_>>, Flaw> {
        let spot = hash.second(segment.shape.blocks());
        let block = self.block(segment, spot.block)?;
        prefetch_cells(block, spot);
        prefetch_record(block, spot);
        self.find_in(segment, block, spot, hash, key)
    }

    #[inline(always)]
    fn find_in<'a>(
        &self,
        segment: &Segment,
        block: Block<'a>,
        spot: Spot,
        hash: Hash,
        key: &[u8],
    ) -> Result<Option<Body<'a>>, Flaw> {
        match probe(block, spot, hash, key, |stub| {
            self.extent_has(stub, key, hash)
        })? {
            Probe::Found { record, .. } => Ok(Some(record.body)),
            Probe::Absent => Ok(None),
            Probe::Broken => Err(self.flaw(segment, spot.block, Fault::BlockLayout)),
        }
    }

    /// Whether `stub` is the record of `key`. Its extent is read only if the digest matches.
    #[inline(never)]
    pub fn extent_has(&self, stub: &Stub, key: &[u8], hash: Hash) -> Result<bool, Flaw> {
        if !stub.stands_for(key, hash, self.seed()) {
            return Ok(false);
        }
        if self.region.slice(stub.offset(), key.len() as u64) == Some(key) {
            return Ok(true);
        }
        // Only a sound extent proves that the key is another.
        self.extent(stub).map(|_| false)
    }

    #[inline(always)]
    pub fn value<'a>(&'a self, found: Option<Body<'a>>) -> Result<Option<&'a [u8]>, Flaw> {
        match found {
            None => Ok(None),
            Some(Body::Inline { value, .. }) => Ok(Some(value)),
            Some(Body::Extent(stub)) => Ok(Some(&self.extent(stub)?[stub.key_len()..])),
        }
    }
}
