//! Sorting records by hash, in memory up to a budget and on disk past it.
//!
//! Of the budget, half holds the input and a quarter splits it further. The last quarter is left
//! for the loader's threads.

mod buckets;
mod estimate;
mod extents;
mod lists;
mod queue;
mod spill;

use zerocopy::IntoBytes;

pub(crate) use buckets::{Bucket, BucketEntry};
use buckets::{BucketWriter, FAN_BITS};
pub(crate) use estimate::SizeEstimator;
pub(crate) use extents::SpilledExtents;
pub(crate) use lists::{ListBuilder, Lists};
pub(crate) use queue::BucketQueue;

use crate::format::record::{self, MAX_PREFIX_LEN};
use crate::format::{Hash, Params};
use crate::storage::Location;
use crate::{Error, Result};

/// Encodes keys and values as records, and sorts those into buckets.
pub(crate) struct Sorter {
    location: Location,
    params: Params,
    buckets: BucketWriter,
    extents: SpilledExtents,
    aborted: bool,
}

/// The error for a key that belongs in another part than the file's.
#[cold]
pub(crate) fn wrong_part(location: &Location, params: Params, belongs: u32) -> Error {
    Error::WrongPart {
        path: location.name(),
        part: params.part.number(),
        belongs,
    }
}

impl Sorter {
    pub fn new(location: &Location, params: Params, memory: u64, extents: SpilledExtents) -> Self {
        Self {
            location: location.clone(),
            params,
            buckets: BucketWriter::new(location, params, (0, 0), FAN_BITS, memory / 2),
            extents,
            aborted: false,
        }
    }

    /// Returns the record's stretched hash and its size, for a [`SizeEstimator`].
    /// A record that is too long, or of another part, is refused and changes nothing.
    #[inline(always)]
    pub fn add(&mut self, key: &[u8], value: &[u8], position: u64) -> Result<(Hash, usize)> {
        self.check_not_aborted()?;
        let stretched = self.params.part.stretch(self.params.seed.hash(key));
        let stretched =
            stretched.map_err(|belongs| wrong_part(&self.location, self.params, belongs))?;
        let len = key.len() + value.len();
        let size = if len > self.params.page_size.inline_limit() {
            Error::check_lengths(key, value)?;
            self.add_extent(key, value, stretched, position)
        } else {
            let write = |out: &mut Vec<u8>| record::push_inline(out, key, value);
            self.buckets
                .push(stretched, position, MAX_PREFIX_LEN + len, write)
        };
        Ok((stretched, size.inspect_err(|_| self.aborted = true)?))
    }

    #[inline(never)]
    fn add_extent(&mut self, key: &[u8], value: &[u8], hash: Hash, position: u64) -> Result<usize> {
        let stub = self.extents.append(self.params.seed, key, value)?;
        let stub = stub.as_bytes();
        self.buckets.push(hash, position, stub.len(), |out| {
            out.extend_from_slice(stub)
        })
    }

    #[inline]
    pub fn check_not_aborted(&self) -> Result<()> {
        if self.aborted {
            Err(Error::Aborted {
                path: self.location.name(),
            })
        } else {
            Ok(())
        }
    }

    /// The buckets that have records, in the order of their hashes, and the extents of their stubs.
    pub fn finish(self) -> Result<(Vec<Bucket>, SpilledExtents)> {
        self.check_not_aborted()?;
        Ok((self.buckets.finish(), self.extents))
    }
}
