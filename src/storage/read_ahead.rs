//! Read-ahead for one scan, asked for explicitly so that lookups keep their random access.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::DiskFile;
use super::memory::Region;

const CHUNK: u64 = 2 << 20;
/// How many chunks past the one in use are kept on their way from the disk.
const AHEAD: u64 = 8;

#[derive(Default)]
struct Chunk {
    requested: AtomicBool,
    entered: AtomicBool,
}

/// Asks for each chunk of a file at most once, so a scan that jumps to changed pages and back
/// still reads no more than the file.
pub(crate) struct ReadAhead<'a> {
    file: Option<&'a dyn DiskFile>,
    region: &'a Region,
    chunks: Box<[Chunk]>,
}

impl<'a> ReadAhead<'a> {
    pub fn new(file: Option<&'a dyn DiskFile>, region: &'a Region) -> Self {
        let chunks = (0..region.len().div_ceil(CHUNK))
            .map(|_| Chunk::default())
            .collect();
        Self {
            file,
            region,
            chunks,
        }
    }

    /// The scan is about to read this range, which need not be a valid one.
    #[inline]
    pub fn visit(&self, offset: u64, len: u64) {
        let end = offset.saturating_add(len).min(self.region.len());
        for number in offset / CHUNK..end.div_ceil(CHUNK) {
            if !self.chunks[number as usize].entered.load(Relaxed) {
                self.enter(number);
            }
        }
    }

    fn enter(&self, number: u64) {
        self.chunks[number as usize].entered.store(true, Relaxed);
        let Some(file) = self.file else { return };
        for (next, chunk) in (number..=number + AHEAD).zip(&self.chunks[number as usize..]) {
            if !chunk.requested.swap(true, Relaxed) {
                file.will_read(next * CHUNK, CHUNK);
            }
        }
        self.region.populate(number * CHUNK, CHUNK);
    }
}
