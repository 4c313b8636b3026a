//! Read-ahead for one scan or preload, asked for explicitly so that lookups keep their random
//! access. It caches the file in huge pages where the system can, which makes later lookups faster.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::DiskFile;
use super::appender::HUGE_CHUNK as CHUNK;
use super::memory::Region;
use super::system::hints::disk_reads;
use crate::format::header::HEADERS_LEN;

/// How many chunks past the one in use have been asked for.
const AHEAD: u64 = 8;

/// A thread waits while another requests a chunk. If it read the chunk first, it would bring in a
/// small page, and leave no room for the huge one.
struct Chunk {
    requested: Once,
    entered: Once,
}

/// Asks for each chunk of a file at most once, so a scan that jumps to changed pages and back
/// still reads no more than the file.
pub(crate) struct ReadAhead<'a> {
    file: Option<&'a dyn DiskFile>,
    region: &'a Region,
    chunks: Box<[Chunk]>,
    /// Set once the system has read only a part of a huge page. Asking for more of them would gain
    /// nothing, and each request waits for the disk.
    lacks_huge_pages: AtomicBool,
}

impl<'a> ReadAhead<'a> {
    pub fn new(file: Option<&'a dyn DiskFile>, region: &'a Region) -> Self {
        let chunks = (0..region.len().div_ceil(CHUNK))
            .map(|_| Chunk {
                requested: Once::new(),
                entered: Once::new(),
            })
            .collect();
        Self {
            file,
            region,
            chunks,
            lacks_huge_pages: AtomicBool::new(false),
        }
    }

    /// The scan is about to read this range, which need not be a valid one.
    #[inline]
    pub fn visit(&self, offset: u64, len: u64) {
        let end = offset.saturating_add(len).min(self.region.len());
        for number in offset / CHUNK..end.div_ceil(CHUNK) {
            let chunk = &self.chunks[number as usize];
            chunk.entered.call_once(|| self.enter(number));
        }
    }

    fn enter(&self, number: u64) {
        let Some(file) = self.file else { return };
        for (next, chunk) in (number..=number + AHEAD).zip(&self.chunks[number as usize..]) {
            chunk.requested.call_once(|| self.request(file, next));
        }
        self.region.populate(number * CHUNK, CHUNK);
    }

    fn request(&self, file: &dyn DiskFile, number: u64) {
        let offset = if number == 0 {
            // Every commit writes the headers, so they are kept out of a huge page.
            file.will_read(0, HEADERS_LEN as u64);
            // Linux reads further ahead of a scan whose first miss is in the first chunk.
            CHUNK / 2
        } else {
            number * CHUNK
        };
        let was_begun =
            !self.lacks_huge_pages.load(Relaxed) && reads_disk(|| file.read_huge_page(offset));
        // This reads whatever did not come as a huge page.
        let was_incomplete = reads_disk(|| file.will_read(number * CHUNK, CHUNK));
        if was_begun && was_incomplete {
            self.lacks_huge_pages.store(true, Relaxed);
        }
    }
}

fn reads_disk(work: impl FnOnce()) -> bool {
    let before = disk_reads();
    work();
    disk_reads() != before
}
