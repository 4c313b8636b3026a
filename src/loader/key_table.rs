//! A hash table over one segment's sorted records, which finds the keys that repeat.

use std::sync::Arc;

use super::unplaceable;
use crate::Result;
use crate::format::record::Record;
use crate::format::{Hash, Hashes, Params};
use crate::place::pack::RecordSet;
use crate::prefetch::prefetch;
use crate::sort::{Bucket, BucketEntry, SpilledExtents};
use crate::storage::Location;

/// What the records of one sort have in common.
#[derive(Clone, Copy)]
pub(crate) struct SortContext<'a> {
    pub location: &'a Location,
    pub params: Params,
    pub extents: &'a SpilledExtents,
}

/// Finds the items of a [`RecordSet`] by their hash.
#[derive(Default)]
pub(crate) struct KeyTable {
    /// Zero, or one more than an item's index under eight more bits of its hash.
    slots: Vec<u32>,
}

const INDEX_BITS: u32 = 24;
const INDEX_MASK: u32 = (1 << INDEX_BITS) - 1;
const _: () = assert!(RecordSet::MAX_RECORDS < INDEX_MASK as usize);

fn marker(hash: Hash) -> u32 {
    ((hash.0 >> 32) as u32) << INDEX_BITS
}

impl KeyTable {
    /// Puts in `set`, which is empty, the first record of each key among `hashes`.
    ///
    /// `visit` is called for every record, in the order in which they came. If the key has come
    /// before, it also gets the index of that key's item.
    #[inline(always)]
    pub fn fill(
        &mut self,
        set: &mut RecordSet,
        context: SortContext<'_>,
        buckets: &[Arc<Bucket>],
        hashes: &Hashes,
        mut visit: impl FnMut(&mut RecordSet, &BucketEntry<'_>, Option<usize>) -> Result<()>,
    ) -> Result<()> {
        self.slots.fill(0);
        for bucket in buckets {
            bucket.read(hashes, |entries| {
                for entry in entries {
                    let at = entry.hash.0 as usize & self.slots.len().wrapping_sub(1);
                    prefetch(&self.slots, at);
                }
                entries.iter().try_for_each(|entry| {
                    let earlier = self.add(set, context, entry)?;
                    visit(set, entry, earlier)
                })
            })?;
        }
        Ok(())
    }

    /// The index of the item that has this hash and passes `is_key`.
    #[inline(always)]
    pub fn find(
        &self,
        set: &RecordSet,
        context: SortContext<'_>,
        hash: Hash,
        is_key: impl FnMut(Record<'_>) -> Result<bool>,
    ) -> Result<Option<usize>> {
        if self.slots.is_empty() {
            return Ok(None);
        }
        Ok(self.search(set, context, hash, is_key)?.ok())
    }

    /// Like [`Self::find`], but for an absent key it gives the free slot.
    #[inline(always)]
    fn search(
        &self,
        set: &RecordSet,
        context: SortContext<'_>,
        hash: Hash,
        mut is_key: impl FnMut(Record<'_>) -> Result<bool>,
    ) -> Result<Result<usize, usize>> {
        let mask = self.slots.len() - 1;
        let mut at = hash.0 as usize & mask;
        // Far more than two blocks hold. It keeps keys that hash alike from taking quadratic time.
        for _ in 0..context.params.page_size.bytes() {
            let slot = self.slots[at];
            if slot == 0 {
                return Ok(Err(at));
            }
            let index = (slot & INDEX_MASK) as usize - 1;
            if slot & !INDEX_MASK == marker(hash)
                && set.items()[index].hash == hash
                && is_key(set.record(set.items()[index]))?
            {
                return Ok(Ok(index));
            }
            at = (at + 1) & mask;
        }
        Err(unplaceable(context.location, context.params))
    }

    /// Adds a record whose key is new. Otherwise returns the index of the item that has its key.
    #[inline(always)]
    fn add(
        &mut self,
        set: &mut RecordSet,
        context: SortContext<'_>,
        entry: &BucketEntry<'_>,
    ) -> Result<Option<usize>> {
        if set.items().len() * 3 >= self.slots.len() {
            self.grow(set);
        }
        let is_key = |other: Record<'_>| same_key(context.extents, other, entry.record);
        match self.search(set, context, entry.hash, is_key)? {
            Ok(index) => Ok(Some(index)),
            Err(free) => {
                set.push(entry.hash, &entry.record)
                    .map_err(|_| unplaceable(context.location, context.params))?;
                self.slots[free] = marker(entry.hash) | set.items().len() as u32;
                Ok(None)
            }
        }
    }

    #[cold]
    fn grow(&mut self, set: &RecordSet) {
        let len = (self.slots.len() * 2).max(64);
        self.slots.clear();
        self.slots.resize(len, 0);
        for (number, item) in (1..).zip(set.items()) {
            let mut at = item.hash.0 as usize & (len - 1);
            while self.slots[at] != 0 {
                at = (at + 1) & (len - 1);
            }
            self.slots[at] = marker(item.hash) | number;
        }
    }
}

#[inline(never)]
fn same_key(extents: &SpilledExtents, a: Record<'_>, b: Record<'_>) -> Result<bool> {
    Ok(extents.key(a)? == extents.key(b)?)
}
