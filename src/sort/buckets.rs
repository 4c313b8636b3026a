//! The records of one range of hashes, in the order in which they came, each after its position.

use std::sync::Arc;

use super::scatter::{Scatter, read_step};
use super::spill::{Chunk, Group};
use crate::Result;
use crate::format::record::Record;
use crate::format::{Hash, Hashes, Params, short};
use crate::storage::Location;
use crate::storage::scratch::Scratch;

const ENTRIES_AT_ONCE: usize = 16;
/// Reading a bucket of this many records for each of its segments costs less than splitting it.
const FEW_RECORDS: u64 = 64;

pub(crate) struct Bucket {
    params: Params,
    /// From the lowest hash of its records to the highest.
    pub hashes: Hashes,
    records: u64,
    chunks: Vec<Chunk>,
    /// What follows the chunks.
    tail: Box<[u8]>,
    scratch: Arc<Scratch>,
}

/// A record as it comes out of a bucket.
#[derive(Clone, Copy)]
pub(crate) struct BucketEntry<'a> {
    pub position: u64,
    pub hash: Hash,
    pub record: Record<'a>,
}

impl Bucket {
    /// The buckets of `groups` that have records, in the order of their hashes.
    pub(super) fn all_of(groups: impl IntoIterator<Item = Group>, params: Params) -> Vec<Self> {
        let mut buckets = Vec::new();
        for group in groups {
            let scratch = Arc::new(group.scratch);
            let used = group
                .buckets
                .into_iter()
                .filter(|(tail, _)| tail.records > 0);
            buckets.extend(used.map(|(tail, chunks)| Self {
                params,
                hashes: tail.lowest..=tail.highest,
                records: tail.records,
                chunks,
                tail: tail.bytes.into(),
                scratch: Arc::clone(&scratch),
            }));
        }
        buckets
    }

    /// Whether splitting it would save reading. The answer depends only on its records, because
    /// a split changes their order, and so the file.
    pub(super) fn is_worth_splitting(&self) -> bool {
        self.records > FEW_RECORDS && self.hashes.start() < self.hashes.end()
    }

    pub(super) fn overlaps(&self, hashes: &Hashes) -> bool {
        self.hashes.start() <= hashes.end() && self.hashes.end() >= hashes.start()
    }

    /// Appends ranges that hold all its records: if those are few, one for each.
    pub fn occupied_ranges(&self, out: &mut Vec<Hashes>) -> Result<()> {
        if !(2..=FEW_RECORDS).contains(&self.records) {
            out.push(self.hashes.clone());
            return Ok(());
        }
        self.read(&self.hashes, |entries| {
            out.extend(entries.iter().map(|entry| entry.hash..=entry.hash));
            Ok(())
        })
    }

    /// Sorts its records by `bits` bits, from the first in which they differ. There is such a bit.
    pub(super) fn split(&self, location: &Location, bits: u32, budget: u64) -> Result<Vec<Self>> {
        let stretch = |&hash| self.params.part.stretch(hash).unwrap_or_default().0;
        let depth = (stretch(self.hashes.start()) ^ stretch(self.hashes.end())).leading_zeros();
        let mut scatter = Scatter::new(self.params.part, depth, bits);
        let mut groups = Group::all(location, bits, budget);
        let mut flush = |scatter: &mut Scatter| {
            (groups.iter_mut().zip(scatter.groups()))
                .try_for_each(|(group, runs)| group.append(runs))
        };
        self.read(&self.hashes, |entries| {
            for entry in entries {
                scatter.push(entry.hash, entry.position, |out| {
                    short::append(out, entry.record.bytes);
                });
                if scatter.len() > Scatter::CACHED_LEN {
                    flush(&mut scatter)?;
                }
            }
            Ok(())
        })?;
        flush(&mut scatter)?;
        Ok(Self::all_of(groups, self.params))
    }

    /// Hands `take` the records among `hashes`, a few at a time so that it can overlap their
    /// cache misses.
    #[inline(always)]
    pub fn read(
        &self,
        hashes: &Hashes,
        mut take: impl FnMut(&[BucketEntry<'_>]) -> Result<()>,
    ) -> Result<()> {
        let (mut buffer, mut position) = (Vec::new(), 0u64);
        for chunk in self.chunks.iter().map(Some).chain([None]) {
            let bytes = match chunk {
                Some(chunk) => chunk.read(&self.scratch, &mut buffer)?,
                None => &self.tail,
            };
            let (mut rest, mut entries) = (bytes, Vec::with_capacity(ENTRIES_AT_ONCE));
            while !rest.is_empty() {
                let (step, record) =
                    parse_entry(&mut rest).ok_or_else(|| self.scratch.corrupt())?;
                position = position.wrapping_add(step);
                let hash = record.hash(self.params.seed);
                if hashes.contains(&hash) {
                    entries.push(BucketEntry {
                        position,
                        hash,
                        record,
                    });
                }
                if entries.len() == ENTRIES_AT_ONCE || rest.is_empty() {
                    take(&entries)?;
                    entries.clear();
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn parse_entry<'a>(rest: &mut &'a [u8]) -> Option<(u64, Record<'a>)> {
    let step = read_step(rest)?;
    let record = Record::parse(rest)?;
    *rest = &rest[record.bytes.len()..];
    Some((step, record))
}
