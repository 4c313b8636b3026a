//! A build's buckets as the loader's source: joined or split until each makes one segment.

use parking_lot::Mutex;

use super::distinct::{Distinct, Repeats, Rules};
use super::load::{Gathered, Source};
use super::partition::{Arrival, Bucket, FAN_BITS, Partition};
use crate::Result;
use crate::format::record::{Record, Stub};
use crate::format::short;
use crate::place::pack::Batch;
use crate::storage::appender::Appender;

pub(super) struct Input<'a> {
    rules: Rules<'a>,
    /// The depth of the segments.
    depth: u32,
    /// The memory for splitting buckets.
    budget: u64,
    /// The buckets still to come, last first.
    buckets: Mutex<Vec<Bucket>>,
    repeats: Mutex<Repeats>,
}

impl<'a> Input<'a> {
    pub fn new(rules: Rules<'a>, mut buckets: Vec<Bucket>, depth: u32, budget: u64) -> Self {
        buckets.reverse();
        Self {
            rules,
            depth,
            budget,
            buckets: Mutex::new(buckets),
            repeats: Mutex::default(),
        }
    }

    pub fn into_repeats(self) -> Repeats {
        self.repeats.into_inner()
    }

    fn split(&self, bucket: Bucket) -> Result<Vec<Bucket>> {
        let bits = (self.depth - bucket.depth).min(FAN_BITS);
        // One bucket of each later pass can be in memory at the same time.
        let budget = self.budget / u64::from((self.depth - FAN_BITS).div_ceil(FAN_BITS));
        let mut partition = Partition::new(self.rules.location, bucket.depth, bits, budget, 1);
        bucket.drain(self.rules.params.seed, |arrivals| {
            arrivals.iter().try_for_each(
                |&Arrival {
                     position,
                     hash,
                     record: Record { bytes, .. },
                 }| {
                    partition
                        .push(hash, position, bytes.len(), |out| short::append(out, bytes))
                        .map(drop)
                },
            )
        })?;
        partition.finish()
    }
}

impl Source for Input<'_> {
    type Job = Vec<Bucket>;
    type State = Distinct;

    fn job(&self, _number: u64) -> Result<Vec<Bucket>> {
        let mut buckets = self.buckets.lock();
        while let Some(bucket) = buckets.pop_if(|bucket| bucket.depth < self.depth) {
            buckets.extend(self.split(bucket)?.into_iter().rev());
        }
        let rest = buckets.len() - (1 << FAN_BITS.saturating_sub(self.depth));
        Ok(buckets.split_off(rest))
    }

    fn gather(
        &self,
        buckets: Vec<Bucket>,
        distinct: &mut Distinct,
        batch: &mut Batch,
        _pages: &mut Vec<u8>,
    ) -> Result<Gathered> {
        distinct.clear();
        for bucket in buckets {
            bucket.drain(self.rules.params.seed, |arrivals| {
                distinct.add_all(batch, &self.rules, arrivals)
            })?;
        }
        let mut repeats = self.repeats.lock();
        repeats.add(std::mem::take(&mut distinct.repeats));
        Ok(if repeats.earliest.is_none() {
            Gathered::Records
        } else {
            Gathered::Nothing
        })
    }

    fn copy_extent(&self, stub: &Stub, out: &mut Appender) -> Result<()> {
        // The stub's checksum goes with it, so bytes that changed on the way are found when read.
        let extents = self.rules.extents;
        extents.read_pieces(stub.offset(), stub.extent_len(), |_, piece| {
            out.write(piece).map(drop)
        })
    }
}
