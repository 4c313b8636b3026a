//! Advice to the page cache. None of it changes a result, so none of it fails.

#![allow(unsafe_code)]

pub(super) use page_cache::{random_access, start_writeback, will_read};

#[cfg(target_os = "linux")]
mod page_cache {
    use std::fs::File;
    use std::num::NonZeroU64;
    use std::os::fd::AsRawFd;

    use rustix::fs::{Advice, fadvise};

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

    pub fn random_access(_file: &File) {}

    pub fn will_read(_file: &File, _offset: u64, _len: u64) {}

    pub fn start_writeback(_file: &File, _offset: u64, _len: u64) {}
}
