//! A file's bytes in memory, and the only place that makes slices of them.
//!
//! A `&[u8]` promises that its bytes stay as they are. A mapped file keeps that promise only for
//! committed bytes past the headers, so no slice is ever made of any others.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::{MmapOptions, MmapRaw};

use super::system::hints;
use crate::format::header::HEADERS_LEN;
use crate::format::{PageNo, PageSize};

/// Read-only, and perhaps longer than the file.
pub(crate) struct Mapping(MmapRaw);

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is shared, and each slice of it borrows a region that holds it.
        unsafe { hints::before_unmapping(&self.0) };
    }
}

#[derive(Clone)]
pub(crate) enum Memory {
    Mapped(Arc<Mapping>),
    Owned(Arc<dyn AsRef<[u8]> + Send + Sync>),
}

impl Memory {
    pub fn map(file: &File, len: u64) -> io::Result<Self> {
        let len = usize::try_from(len).map_err(|_| io::ErrorKind::FileTooLarge)?;
        let map = MmapOptions::new().len(len).map_raw_read_only(file)?;
        hints::no_read_ahead(&map);
        Ok(Self::Mapped(Arc::new(Mapping(map))))
    }

    fn parts(&self) -> (*const u8, usize) {
        match self {
            Self::Mapped(map) => (map.0.as_ptr(), map.0.len()),
            Self::Owned(owner) => {
                let bytes = (**owner).as_ref();
                (bytes.as_ptr(), bytes.len())
            }
        }
    }

    pub fn capacity(&self) -> u64 {
        self.parts().1 as u64
    }

    /// The first `len` bytes, or all if there are fewer.
    /// The file must have that many, and no writer may change them but for the headers.
    pub fn region(&self, len: u64) -> Region {
        let (base, capacity) = self.parts();
        let len = len.min(capacity as u64);
        Region {
            memory: self.clone(),
            base: NonNull::new(base.cast_mut()).expect("neither a mapping nor a slice is null"),
            len,
            past_headers: len.saturating_sub(HEADERS_LEN as u64),
        }
    }
}

/// The part of a file's memory that one snapshot may read.
#[derive(Clone)]
pub(crate) struct Region {
    /// Keeps `base` valid.
    memory: Memory,
    base: NonNull<u8>,
    len: u64,
    /// How much of `len` lies past the headers.
    past_headers: u64,
}

// SAFETY: `base` is only read through, and what it points into is itself `Send` and `Sync`.
unsafe impl Send for Region {}
// SAFETY: as for `Send`.
unsafe impl Sync for Region {}

impl Region {
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// `None` unless the range lies past the headers and inside the region.
    #[inline(always)]
    pub fn slice(&self, offset: u64, len: u64) -> Option<&[u8]> {
        if offset < HEADERS_LEN as u64 || offset.checked_add(len)? > self.len {
            return None;
        }
        // SAFETY: just checked.
        Some(unsafe { self.unchecked(offset, len as usize) })
    }

    /// Where `bytes` start, if they are a part of the region.
    pub fn offset_of(&self, bytes: &[u8]) -> Option<u64> {
        let offset = bytes.as_ptr().addr().checked_sub(self.base.addr().get())? as u64;
        (offset < self.len).then_some(offset)
    }

    /// A whole page, with fewer checks than [`Self::slice`] where `page_size` is a constant.
    #[inline(always)]
    pub fn page(&self, page_size: PageSize, page: PageNo) -> Option<&[u8]> {
        let start = page_size.data_start();
        let pages = page_size.page_at(self.past_headers.saturating_sub(start - HEADERS_LEN as u64));
        // SAFETY: data starts past the headers, and these pages end within `self.len`.
        (page.0.wrapping_sub(page_size.page_at(start).0) < pages.0)
            .then(|| unsafe { self.unchecked(page_size.offset(page), page_size.bytes()) })
    }

    /// # Safety
    ///
    /// The range must lie past the headers and inside the region.
    #[inline(always)]
    unsafe fn unchecked(&self, offset: u64, len: usize) -> &[u8] {
        // SAFETY: the offset lies inside `self.memory`.
        let start = unsafe { self.base.add(offset as usize) }.as_ptr();
        #[cfg(test)]
        crate::tests::hooks::note_read(start, len);
        // SAFETY: the range lies inside `self.memory`, which outlives the slice and is at most
        // `isize::MAX` long. Owned bytes were lent through a shared reference to an owner that
        // is never moved or lent mutably. Mapped bytes are past the headers, and committed or
        // written under a lock that this process still holds. No writer changes or truncates
        // those, and the docs ask the same of other programs.
        unsafe { std::slice::from_raw_parts(start, len) }
    }

    /// A hint: every page of this range is about to be read, so map them in one call.
    pub fn populate(&self, offset: u64, len: u64) {
        let len = len.min(self.len.saturating_sub(offset));
        if let (Memory::Mapped(map), 1..) = (&self.memory, len) {
            hints::populate(&map.0, offset as usize, len as usize);
        }
    }

    #[cfg(test)]
    pub fn base(&self) -> *const u8 {
        self.base.as_ptr()
    }
}
