//! Advice to the processor and to the page cache. None of it changes a result, so none of it fails.

#![allow(unsafe_code)]

pub(super) use page_cache::{random_access, start_writeback, will_read};

/// Starts loading the cache line of `bytes[at]`. It does not read, and takes no page fault.
#[inline(always)]
pub(crate) fn prefetch(bytes: &[u8], at: usize) {
    let address = bytes.as_ptr().wrapping_add(at);
    #[cfg(test)]
    crate::inside::hooks::note_read(address, 1);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has this instruction, and it accepts any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: every AArch64 has this instruction; it accepts any address and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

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
