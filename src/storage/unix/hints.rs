//! Advice to the page cache, and the count that shows when to give it. None of it changes a
//! result, so none of it fails.

#![allow(unsafe_code)]

use memmap2::{Advice, MmapRaw};
pub(in crate::storage) use page_cache::{before_unmapping, disk_reads, use_huge_pages};
pub(super) use page_cache::{random_access, read_huge_page, start_writeback, will_read};

/// Read-ahead can turn one page into megabytes.
pub(in crate::storage) fn no_read_ahead(map: &MmapRaw) {
    let _ = map.advise(Advice::Random);
}

/// Maps every page of this range in one call.
pub(in crate::storage) fn populate(map: &MmapRaw, offset: usize, len: usize) {
    #[cfg(target_os = "linux")]
    let advice = Advice::PopulateRead;
    #[cfg(not(target_os = "linux"))]
    let advice = Advice::WillNeed;
    let _ = map.advise_range(advice, offset, len);
}

#[cfg(target_os = "linux")]
mod page_cache {
    use std::fs::File;
    use std::num::NonZeroU64;
    use std::os::fd::AsRawFd;

    use memmap2::{MmapMut, MmapOptions, MmapRaw, UncheckedAdvice};
    use rustix::fs::{Advice, fadvise};

    /// While Linux unmaps pages, every other thread that maps or unmaps memory waits, as an
    /// allocator does. For a large file in small pages that is a long wait, so the pages go a few at a
    /// time first.
    ///
    /// # Safety
    ///
    /// The mapping must be a shared one, of which no slice is left.
    pub unsafe fn before_unmapping(map: &MmapRaw) {
        const STEP: usize = 16 << 20;
        for start in (0..map.len()).step_by(STEP) {
            let len = STEP.min(map.len() - start);
            // SAFETY: the range lies inside the mapping. That is shared, so the file and its cached
            // pages stay as they are.
            let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, len) };
        }
    }

    /// A large slab then takes one page fault for each 2 MiB.
    pub fn use_huge_pages(slab: &MmapMut) {
        let _ = slab.advise(memmap2::Advice::HugePage);
    }

    /// Without this, reading the headers would bring in what follows them.
    pub fn random_access(file: &File) {
        let _ = fadvise(file, 0, None, Advice::Random);
    }

    pub fn will_read(file: &File, offset: u64, len: u64) {
        // Linux cuts each request to the device's read-ahead size, by default this much.
        const STEP: u64 = 128 << 10;
        for start in (0..len).step_by(STEP as usize) {
            let step = NonZeroU64::new(STEP.min(len - start));
            let _ = fadvise(file, offset + start, step, Advice::WillNeed);
        }
    }

    /// Reads the huge page that holds `offset`, waits for it, and starts on those that follow.
    ///
    /// `will_read` only ever makes small pages. A fault in a mapping that wants huge pages makes a
    /// huge one, if the file system has them and none of its range is cached yet. Otherwise this
    /// may read only a part of the range, or nothing.
    pub fn read_huge_page(file: &File, offset: u64) {
        use memmap2::Advice::{HugePage, PopulateRead, Sequential};

        // Advice belongs to a mapping. In the one that lookups use, each would read a huge page.
        let mut options = MmapOptions::new();
        if let Ok(map) = options.offset(offset).len(1).map_raw_read_only(file) {
            // Without `Sequential`, Linux stops reading ahead in a file that has had many misses.
            for advice in [HugePage, Sequential, PopulateRead] {
                if map.advise(advice).is_err() {
                    break;
                }
            }
        }
    }

    /// A number that grows whenever this thread starts a read from a disk or waits for a page.
    pub fn disk_reads() -> u64 {
        // SAFETY: zero is a value of each field, and the call writes only to `usage`.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_THREAD, &raw mut usage);
            usage
        };
        // A page that was asked for in time takes no major fault, and not every file system
        // counts blocks.
        (usage.ru_majflt as u64).wrapping_add(usage.ru_inblock as u64)
    }

    /// Lets the disk work while more is written. It does not wait for the result, so an error of
    /// the disk is still reported by the sync that follows.
    pub fn start_writeback(file: &File, offset: u64, len: u64) {
        let (offset, len) = (offset.cast_signed(), len.cast_signed());
        // SAFETY: the descriptor is open, and the call takes no pointer.
        unsafe {
            libc::sync_file_range(file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }
}

#[cfg(not(target_os = "linux"))]
mod page_cache {
    use std::fs::File;

    pub unsafe fn before_unmapping(_map: &memmap2::MmapRaw) {}

    pub fn use_huge_pages(_slab: &memmap2::MmapMut) {}

    pub fn random_access(_file: &File) {}

    pub fn will_read(_file: &File, _offset: u64, _len: u64) {}

    pub fn read_huge_page(_file: &File, _offset: u64) {}

    pub fn disk_reads() -> u64 {
        0
    }

    pub fn start_writeback(_file: &File, _offset: u64, _len: u64) {}
}
