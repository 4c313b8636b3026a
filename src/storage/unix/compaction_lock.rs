//! The compaction lock: an open file description lock on the file's first byte.
//!
//! Like `flock`, it ends with its process and leaves no file behind. Only Linux keeps it apart from
//! the writer's `flock`.

#![allow(unsafe_code)]

pub(super) use system::{set, state};

use crate::storage::CompactionLock;

#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;

    use super::CompactionLock;

    fn first_byte(file: &File, command: libc::c_int, kind: libc::c_int) -> io::Result<libc::flock> {
        // SAFETY: the struct holds only integers.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        (lock.l_type, lock.l_whence, lock.l_len) = (kind as _, libc::SEEK_SET as _, 1);
        // SAFETY: the descriptor is open, and both commands take a pointer to such a struct.
        match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(lock),
        }
    }

    pub fn state(file: &File) -> CompactionLock {
        match first_byte(file, libc::F_OFD_GETLK, libc::F_WRLCK) {
            Ok(found) if found.l_type == libc::F_UNLCK as _ => CompactionLock::Free,
            // The system names no process for an open file description's lock.
            Ok(found)
                if (found.l_type, found.l_len, found.l_pid) == (libc::F_WRLCK as _, 1, -1) =>
            {
                CompactionLock::Held
            }
            _ => CompactionLock::Unavailable,
        }
    }

    pub fn set(file: &File, held: bool) -> bool {
        let kind = if held { libc::F_WRLCK } else { libc::F_UNLCK };
        first_byte(file, libc::F_OFD_SETLK, kind).is_ok()
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::fs::File;

    use super::CompactionLock;

    pub fn state(_file: &File) -> CompactionLock {
        CompactionLock::Unavailable
    }

    pub fn set(_file: &File, _held: bool) -> bool {
        false
    }
}
