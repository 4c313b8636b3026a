//! Keeping the full chunks of a sorter's buckets, in groups that are freed one by one.

use crate::Result;
use crate::storage::Location;
use crate::storage::appender::HUGE_CHUNK;
use crate::storage::scratch::Scratch;

/// How many buckets share a group. Each group's memory and disk are freed once it has been read,
/// so a build needs little more of either than the index does.
const GROUP_LEN: usize = 64;

/// Where some bytes were set aside.
pub(super) struct Chunk {
    offset: u64,
    pub len: u32,
    checksum: u32,
}

impl Chunk {
    pub fn append(scratch: &mut Scratch, bytes: &[u8]) -> Result<Self> {
        let chunk = Self {
            offset: scratch.len(),
            len: bytes.len() as u32,
            checksum: crc32fast::hash(bytes),
        };
        scratch.append(bytes).map(|()| chunk)
    }

    pub fn read<'a>(&self, scratch: &Scratch, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        buffer.resize(self.len as usize, 0);
        scratch.read(buffer, self.offset)?;
        if crc32fast::hash(buffer) != self.checksum {
            return Err(scratch.corrupt());
        }
        Ok(buffer)
    }
}

/// The chunks of a run of buckets.
pub(super) struct SpillGroup {
    /// For each bucket, its chunks in order.
    pub chunks: Vec<Vec<Chunk>>,
    pub scratch: Scratch,
}

/// In the order of their buckets.
///
/// The caller's thread does the copying. A second thread gave no clear gain in builds of 10 million
/// records: 1.13 s against 1.24 s in memory, and 1.41 s against 1.40 s with spills.
pub(super) struct SpillGroups(pub Vec<SpillGroup>);

impl SpillGroups {
    /// `buckets` is a power of two. About `budget` bytes of memory are used.
    pub fn new(location: &Location, buckets: usize, budget: u64) -> Self {
        let count = buckets.div_ceil(GROUP_LEN);
        let allowance = budget / count as u64;
        // The index's writes reuse only memory that is freed in pieces of their size. A vast
        // budget gets larger slabs still, because a process can have only so many mappings.
        let largest = (allowance / 1024).clamp(HUGE_CHUNK, 64 << 20);
        let slab_len = 1 << (allowance / 4).clamp(64 << 10, largest).ilog2();
        let groups = (0..count).map(|_| SpillGroup {
            chunks: (0..buckets / count).map(|_| Vec::new()).collect(),
            scratch: Scratch::new(location.clone(), slab_len, allowance),
        });
        Self(groups.collect())
    }

    /// Copies `bytes` and empties it. Its buffer is in cache, so it is filled again.
    pub fn store(&mut self, bucket: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let SpillGroup { chunks, scratch } = &mut self.0[bucket / GROUP_LEN];
        chunks[bucket % GROUP_LEN].push(Chunk::append(scratch, bytes)?);
        bytes.clear();
        Ok(())
    }
}
