//! Rebuilding one full segment with room to spare, as several if it has become large.

use std::ops::RangeInclusive;

use super::part::Part;
use crate::build::load::unplaceable;
use crate::format::block::Block;
use crate::format::directory::Segment;
use crate::format::record::Record;
use crate::format::{Hash, Params};
use crate::index::snapshot::Snapshot;
use crate::place::pack::{Batch, Packer};
use crate::place::sizing;
use crate::{Fault, Result};

/// Scratch space for growth.
#[derive(Default)]
pub(super) struct Grower {
    whole: Batch,
    share: Batch,
    packer: Packer,
}

impl Grower {
    /// The segments that take over from `part`: its records, and the one that did not fit.
    pub fn grow(&mut self, base: &Snapshot, part: &Part, extra: Record<'_>) -> Result<Vec<Part>> {
        let params = Params {
            fill: base.header.params.fill.with_headroom(),
            ..base.header.params
        };
        let unplaceable = |_| unplaceable(base.origin.location(), params);
        let hashes = part.segment.hashes();
        self.whole.clear();
        self.whole
            .push(extra.hash(params.seed), &extra)
            .map_err(unplaceable)?;
        for number in 0..part.blocks() {
            let block = part
                .checked_block(base, number)
                .map_err(|flaw| base.damaged(flaw))?;
            gather(base, &part.segment, number, block, &hashes, &mut self.whole)?;
        }
        let shares = divide(&hashes, sizing::depth(self.whole.totals(), params));
        let parts = shares.map(|hashes| {
            self.share.clear();
            for &item in self
                .whole
                .items()
                .iter()
                .filter(|item| hashes.contains(&item.hash))
            {
                self.share.push(item.hash, &self.whole.record(item))?;
            }
            let shape = self.packer.pack(&self.share, params)?;
            Ok(Part::new(hashes, shape, &self.packer.pages))
        });
        parts.collect::<Result<_, _>>().map_err(unplaceable)
    }
}

/// Adds to `batch` the records of block `number` whose hashes are among `hashes`.
pub(super) fn gather(
    base: &Snapshot,
    segment: &Segment,
    number: u32,
    block: Block<'_>,
    hashes: &RangeInclusive<Hash>,
    batch: &mut Batch,
) -> Result<()> {
    let damaged = |fault| base.damaged(base.flaw(segment, number, fault));
    block.occupied().try_for_each(|cell| {
        let record = block.record(cell).map_err(damaged)?;
        let hash = record.hash(base.seed());
        if !segment.hashes().contains(&hash) {
            return Err(damaged(Fault::Misplaced));
        }
        if hashes.contains(&hash) && batch.push(hash, &record).is_err() {
            return Err(unplaceable(base.origin.location(), base.header.params));
        }
        Ok(())
    })
}

/// Halves a range `depth` times, or as often as leaves each share a hash.
fn divide(hashes: &RangeInclusive<Hash>, depth: u32) -> impl Iterator<Item = RangeInclusive<Hash>> {
    let first = u128::from(hashes.start().0);
    let width = u128::from(hashes.end().0) - first + 1;
    let depth = depth.min(width.ilog2());
    let edge = move |number: u128| first + ((number * width) >> depth);
    (0..1 << depth)
        .map(move |number| Hash(edge(number) as u64)..=Hash((edge(number + 1) - 1) as u64))
}
