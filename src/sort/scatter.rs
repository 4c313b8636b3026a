//! One pass of the sort, for a few records at a time: into runs by the top bits of their hashes.
//!
//! The runs stay in cache. Each is then added to its bucket in one copy.

use crate::format::{Hash, Part};
use crate::prefetch::prefetch;

/// A pass sorts by at most this many bits.
pub(super) const FAN_BITS: u32 = 9;
/// How many buckets share a [group](super::spill::Group).
pub(super) const GROUP_LEN: usize = 64;

/// Records of one bucket, each after the step from the last position to its own.
///
/// Each record changes one of them, so each lies in one cache line.
#[repr(align(64))]
pub(super) struct Run {
    pub bytes: Vec<u8>,
    pub records: u64,
    pub lowest: Hash,
    pub highest: Hash,
    /// The positions before its first step, and after its last.
    pub start: u64,
    pub end: u64,
}

impl Default for Run {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            records: 0,
            lowest: Hash(u64::MAX),
            highest: Hash(0),
            start: 0,
            end: 0,
        }
    }
}

impl Run {
    /// Keeps its memory, unless it has had far more than its share of the records.
    pub fn clear(&mut self) {
        self.bytes.clear();
        if self.bytes.capacity() > 8 * (Scatter::CACHED_LEN >> FAN_BITS) {
            self.bytes = Vec::new();
        }
        (self.records, self.start) = (0, self.end);
        (self.lowest, self.highest) = (Hash(u64::MAX), Hash(0));
    }
}

/// The most bytes that a step takes.
pub(super) const MAX_STEP_LEN: usize = 10;

/// Fifteen bits at a time: nearly every step fits one piece, so the branch is predicted.
#[inline(always)]
pub(super) fn write_step(out: &mut Vec<u8>, mut step: u64) {
    while step >= 0x8000 {
        out.extend_from_slice(&(step as u16 | 0x8000).to_le_bytes());
        step >>= 15;
    }
    out.extend_from_slice(&(step as u16).to_le_bytes());
}

#[inline(always)]
pub(super) fn read_step(rest: &mut &[u8]) -> Option<u64> {
    let (mut step, mut shift) = (0, 0);
    loop {
        let (piece, after) = rest.split_first_chunk()?;
        let piece = u16::from_le_bytes(*piece);
        step |= u64::from(piece & 0x7FFF).checked_shl(shift)?;
        (*rest, shift) = (after, shift + 15);
        if piece < 0x8000 {
            return Some(step);
        }
    }
}

/// Where in a [`Scatter`] a record lies.
#[derive(Clone, Copy)]
pub(super) struct Place {
    run: usize,
    start: usize,
    pub len: usize,
}

pub(super) struct Scatter {
    runs: Vec<Run>,
    part: Part,
    depth: u32,
    bits: u32,
    len: usize,
}

impl Scatter {
    /// Records of this many bytes stay in the second-level cache.
    pub const CACHED_LEN: usize = 256 << 10;

    /// Sorts by the `bits` bits of the stretched hashes that follow the top `depth`.
    pub fn new(part: Part, depth: u32, bits: u32) -> Self {
        Self {
            runs: (0..1 << bits).map(|_| Run::default()).collect(),
            part,
            depth,
            bits,
            len: 0,
        }
    }

    /// The size of its records.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds the record that `write` appends. `hash` is of the file's part.
    #[inline(always)]
    pub fn push(&mut self, hash: Hash, position: u64, write: impl FnOnce(&mut Vec<u8>)) -> Place {
        let stretched = self.part.stretch(hash).unwrap_or_default();
        let number = ((stretched.0 << self.depth) >> (u64::BITS - self.bits)) as usize;
        let run = &mut self.runs[number];
        run.records += 1;
        (run.lowest, run.highest) = (run.lowest.min(hash), run.highest.max(hash));
        let step = position.wrapping_sub(std::mem::replace(&mut run.end, position));
        write_step(&mut run.bytes, step);
        let start = run.bytes.len();
        write(&mut run.bytes);
        let len = run.bytes.len() - start;
        self.len += len;
        // The processor's own prefetcher cannot follow so many runs.
        prefetch(&run.bytes, run.bytes.len() + 64);
        Place {
            run: number,
            start,
            len,
        }
    }

    pub fn record_mut(&mut self, Place { run, start, len }: Place) -> &mut [u8] {
        &mut self.runs[run].bytes[start..][..len]
    }

    /// The runs of each group in turn. The caller must clear them all.
    pub fn groups(&mut self) -> impl Iterator<Item = &mut [Run]> {
        self.len = 0;
        self.runs.chunks_mut(GROUP_LEN)
    }
}
