//! Keeping the records of a sort's buckets, in groups that are filled and freed one by one.

use super::scatter::{GROUP_LEN, MAX_STEP_LEN, Run, read_step, write_step};
use crate::Result;
use crate::storage::Location;
use crate::storage::appender::HUGE_CHUNK;
use crate::storage::scratch::Scratch;

/// A bucket's buffer grows by doubling up to this length, and then to a whole chunk.
const SMALL_BUFFER: usize = 1024;

/// Where some bytes were set aside.
pub(super) struct Chunk {
    offset: u64,
    pub len: u32,
    /// Bytes that stay in memory need none.
    checksum: Option<u32>,
}

impl Chunk {
    pub fn append(scratch: &mut Scratch, bytes: &[u8]) -> Result<Self> {
        let chunk = Self {
            offset: scratch.len(),
            len: bytes.len() as u32,
            checksum: (!scratch.will_hold(bytes.len())).then(|| crc32fast::hash(bytes)),
        };
        scratch.append(bytes).map(|()| chunk)
    }

    pub fn read<'a>(&self, scratch: &Scratch, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        buffer.resize(self.len as usize, 0);
        scratch.read(buffer, self.offset)?;
        if (self.checksum).is_some_and(|checksum| crc32fast::hash(buffer) != checksum) {
            return Err(scratch.corrupt());
        }
        Ok(buffer)
    }
}

/// Neighbouring buckets. Its memory and disk are freed once they have been read, so a build needs
/// little more of either than the index does.
pub(super) struct Group {
    /// For each bucket, its last records and the chunks before those.
    pub buckets: Vec<(Run, Vec<Chunk>)>,
    pub scratch: Scratch,
    chunk_len: usize,
}

impl Group {
    /// The groups of `1 << bits` buckets, in order. They use about `budget` bytes of memory.
    pub fn all(location: &Location, bits: u32, budget: u64) -> Vec<Self> {
        let chunk_len = (budget >> (bits + 1)).clamp(4 << 10, 32 << 10);
        let count = (1usize << bits).div_ceil(GROUP_LEN);
        let allowance = budget.saturating_sub(chunk_len << bits) / count as u64;
        // The index's writes reuse only memory that is freed in pieces of their size. A vast
        // budget gets larger slabs still, because a process can have only so many mappings.
        let largest = (allowance / 1024).clamp(HUGE_CHUNK, 64 << 20);
        let slab_len = 1 << (allowance / 4).clamp(64 << 10, largest).ilog2();
        let group = |_| Self {
            buckets: (0..(1 << bits) / count)
                .map(|_| Default::default())
                .collect(),
            scratch: Scratch::new(location.clone(), slab_len, allowance),
            chunk_len: chunk_len as usize,
        };
        (0..count).map(group).collect()
    }

    /// Moves the records of each run to the end of its bucket.
    pub fn append(&mut self, runs: &mut [Run]) -> Result<()> {
        for ((tail, chunks), run) in self.buckets.iter_mut().zip(runs) {
            let mut rest = &run.bytes[..];
            let Some(step) = read_step(&mut rest) else {
                continue;
            };
            let needed = MAX_STEP_LEN + rest.len();
            let mut set_aside = |bytes: &mut Vec<u8>| {
                let chunk = Chunk::append(&mut self.scratch, bytes);
                bytes.clear();
                chunk.map(|chunk| chunks.push(chunk))
            };
            if tail.bytes.len() + needed > self.chunk_len && !tail.bytes.is_empty() {
                set_aside(&mut tail.bytes)?;
            }
            if tail.bytes.len() + needed > SMALL_BUFFER {
                (tail.bytes).reserve_exact(needed.max(self.chunk_len - tail.bytes.len()));
            }
            write_step(
                &mut tail.bytes,
                run.start.wrapping_add(step).wrapping_sub(tail.end),
            );
            tail.bytes.extend_from_slice(rest);
            if needed > self.chunk_len {
                set_aside(&mut std::mem::take(&mut tail.bytes))?;
            }
            (tail.records, tail.end) = (tail.records + run.records, run.end);
            (tail.lowest, tail.highest) =
                (tail.lowest.min(run.lowest), tail.highest.max(run.highest));
            run.clear();
        }
        Ok(())
    }
}
