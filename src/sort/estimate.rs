//! An estimate of a build's size once repeated keys are dropped, made as the records go by.
//!
//! It decides the number of segments. It depends only on the input, so the file is the same
//! whatever the memory budget.

use std::collections::BTreeMap;

use crate::format::record::{MAX_PREFIX_LEN, Totals};
use crate::format::{Hash, PageSize};

/// The estimate is within about 3%.
const SAMPLE_LEN: usize = 1024;

/// The keys with the smallest hashes are a fair sample, and how small those are tells how many
/// keys there are.
pub(crate) struct SizeEstimator {
    /// For each hash, the size of its largest record: the bytes that are final, and those of values
    /// that the loader may still compress or move to an extent.
    sample: BTreeMap<Hash, (usize, usize)>,
    /// No larger hash can enter the sample.
    bound: Hash,
    seen: u64,
    /// Of all the values that were noted apart.
    value_bytes: u64,
}

impl SizeEstimator {
    pub fn new() -> Self {
        Self {
            sample: BTreeMap::new(),
            bound: Hash(u64::MAX),
            seen: 0,
            value_bytes: 0,
        }
    }

    #[inline]
    pub fn note(&mut self, hash: Hash, size: usize) {
        self.seen += 1;
        if hash <= self.bound {
            self.admit(hash, (size, 0), false);
        }
    }

    /// Notes a key and a value that do not have their stored form yet. If it `appends`, the value
    /// adds to the earlier ones of its key.
    pub fn note_value(&mut self, hash: Hash, (key, value): (usize, usize), appends: bool) {
        self.seen += 1;
        self.value_bytes += value as u64;
        if hash <= self.bound {
            self.admit(hash, (2 + key, value), appends);
        }
    }

    fn admit(&mut self, hash: Hash, (fixed, value): (usize, usize), appends: bool) {
        let size = self.sample.entry(hash).or_default();
        let earlier = if appends { size.1 } else { 0 };
        *size = (size.0.max(fixed), size.1.max(value.saturating_add(earlier)));
        if self.sample.len() > SAMPLE_LEN
            && let Some((bound, _)) = self.sample.pop_last()
        {
            self.bound = bound;
        }
    }

    /// `share` is what compression leaves of the values that were noted apart.
    ///
    /// For those the estimate errs upwards, since a segment that is too small costs little. Any
    /// record may end just small enough for a block. And a segment's values pass through memory
    /// uncompressed, so the share has a floor, and lists count a little even in extents.
    pub fn estimate(&self, share: f64, page_size: PageSize) -> Totals {
        let size = |&(fixed, value): &(usize, usize)| {
            let stored = fixed.saturating_add((value as f64 * share.max(0.25)) as usize);
            stored.min(page_size.inline_limit() + MAX_PREFIX_LEN)
        };
        let sampled = self.sample.len() as u128;
        let records = ((sampled << 64) / (u128::from(self.bound.0) + 1)).min(self.seen.into());
        let bytes =
            self.sample.values().map(size).sum::<usize>() as u128 * records / sampled.max(1);
        Totals {
            records: records as u64,
            record_bytes: bytes as u64 + self.value_bytes / 256,
            extent_bytes: 0,
        }
    }
}
