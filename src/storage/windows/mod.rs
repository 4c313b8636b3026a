//! The calls to Windows. `docs/windows.md` says what they rely on.

mod file;
mod links;
mod lock;
mod open;
mod path;
mod permissions;
pub(super) mod replaceable;
pub(super) mod temporary;

use std::io;

pub(super) use file::{OsFile, read_some, sync_folder};
pub(super) use path::OsPath;
pub(crate) use permissions::Permissions;
#[cfg(feature = "cli")]
pub(super) use temporary::remove_temporary_names;
use windows_sys::Win32::Foundation::{
    ERROR_CALL_NOT_IMPLEMENTED, ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER,
    ERROR_NOT_SUPPORTED, WIN32_ERROR,
};
use windows_sys::core::BOOL;

/// It depends on the version of Windows, on the file system, and on how the file was opened.
pub(super) const REPLACES_OPEN_FILES: bool = false;

/// The ways in which a file system, or an older Windows, says that it lacks an operation.
const UNSUPPORTED: &[WIN32_ERROR] = &[
    ERROR_CALL_NOT_IMPLEMENTED,
    ERROR_INVALID_FUNCTION,
    ERROR_INVALID_PARAMETER,
    ERROR_NOT_SUPPORTED,
];

fn is_one_of(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    (error.raw_os_error()).is_some_and(|code| codes.contains(&code.cast_unsigned()))
}

/// The result of a call that returns zero when it fails.
fn check(returned: BOOL) -> io::Result<()> {
    match returned {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

pub(super) fn lock_needs_write_access(_error: &io::Error) -> bool {
    false
}

/// Windows has no fork.
pub(crate) mod fork {
    pub fn generation() -> u64 {
        0
    }

    pub fn check(_generation: u64) -> std::io::Result<()> {
        Ok(())
    }
}

/// Windows gets no advice, and decides by itself how much to read at a page fault.
pub(super) mod hints {
    use memmap2::{MmapMut, MmapRaw};

    pub fn no_read_ahead(_map: &MmapRaw) {}

    pub fn populate(_map: &MmapRaw, _offset: usize, _len: usize) {}

    #[allow(unsafe_code)]
    pub unsafe fn before_unmapping(_map: &MmapRaw) {}

    pub fn use_huge_pages(_slab: &MmapMut) {}

    pub fn disk_reads() -> u64 {
        0
    }
}
