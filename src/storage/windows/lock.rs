//! The writer's lock, the compaction lock, and the reservation of a closed file.
//!
//! A lock keeps others from reading its bytes, so these lie far past the end of any index. A lock
//! belongs to one open file, and ends with its process.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::thread;
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_LOCK_VIOLATION, ERROR_SHARING_VIOLATION, GENERIC_READ,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_DELETE_ON_CLOSE, LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx,
    OPEN_ALWAYS, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use super::open::Creation;
use super::path::OsPath;
use super::permissions::Descriptor;
use super::{check, is_one_of};
use crate::storage::{FileId, PATIENCE};

/// The byte that a lock covers, by its distance from 2^62.
#[derive(Clone, Copy)]
pub(super) enum Byte {
    Writer = 0,
    Compaction = 1,
}

impl Byte {
    fn position(self) -> OVERLAPPED {
        let mut position = OVERLAPPED::default();
        position.Anonymous.Anonymous.OffsetHigh = 1 << 30;
        position.Anonymous.Anonymous.Offset = self as u32;
        position
    }

    /// Returns true if it took the lock. With `wait` it always does.
    pub fn lock(self, file: &File, wait: bool) -> io::Result<bool> {
        let at_once = if wait { 0 } else { LOCKFILE_FAIL_IMMEDIATELY };
        self.lock_with(file, LOCKFILE_EXCLUSIVE_LOCK | at_once)
    }

    fn lock_with(self, file: &File, flags: u32) -> io::Result<bool> {
        let (handle, mut position) = (file.as_raw_handle(), self.position());
        // SAFETY: the handle is open, and not for overlapped I/O, so the call is over when it returns.
        match check(unsafe { LockFileEx(handle, flags, 0, 1, 0, &raw mut position) }) {
            Err(error) if is_one_of(&error, &[ERROR_LOCK_VIOLATION]) => Ok(false),
            locked => locked.map(|()| true),
        }
    }

    pub fn unlock(self, file: &File) -> io::Result<()> {
        let mut position = self.position();
        // SAFETY: as in `lock_with`.
        check(unsafe { UnlockFileEx(file.as_raw_handle(), 0, 1, 0, &raw mut position) })
    }

    /// Whether another open file has it locked. This one must not have. Two that ask at once do not
    /// get in each other's way, since they take shared locks.
    pub fn is_locked(self, file: &File) -> io::Result<bool> {
        if !self.lock_with(file, LOCKFILE_FAIL_IMMEDIATELY)? {
            return Ok(true);
        }
        self.unlock(file).map(|()| false)
    }
}

/// An empty file beside an index. The index is reserved while someone has this open and shares it with
/// no one. One that a power cut has left reserves nothing.
pub(super) struct ReservationFile(OsPath);

impl ReservationFile {
    /// It is named after the index's identity, since a file has many spellings of its name.
    pub fn of(target: &OsPath, id: FileId) -> Self {
        Self(target.sibling(format!(".{:x}.twopage-lock", id.1)))
    }

    pub fn take(&self) -> io::Result<File> {
        self.0.create(&Creation {
            access: GENERIC_READ,
            share: 0,
            // Every writer must be able to ask for it, and to take over one that was left.
            descriptor: Some(&Descriptor::for_everyone()?),
            disposition: OPEN_ALWAYS,
            flags: FILE_FLAG_DELETE_ON_CLOSE,
        })
    }

    /// Each commit asks this, and nearly always finds no file, so that answer is not tried again.
    pub fn is_taken(&self) -> io::Result<bool> {
        let start = Instant::now();
        loop {
            match self.0.open_with(GENERIC_READ, 0) {
                Err(error) if is_one_of(&error, &[ERROR_SHARING_VIOLATION]) => return Ok(true),
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
                // Access is denied to a file that is being deleted.
                Err(error)
                    if is_one_of(&error, &[ERROR_ACCESS_DENIED]) && start.elapsed() < PATIENCE =>
                {
                    thread::sleep(Duration::from_millis(1));
                }
                opened => return opened.map(|_| false),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_open_reservation_file_reserves() {
        let folder = tempfile::tempdir().unwrap();
        let index = OsPath::new(&folder.path().join("index.tp"));
        let [reservation, other] = [1, 2].map(|id| ReservationFile::of(&index, FileId(0, id)));
        for was_left in [false, true] {
            if was_left {
                File::create(&reservation.0.path).unwrap();
            }
            assert!(!reservation.is_taken().unwrap());
            let held = reservation.take().unwrap();
            assert!(reservation.is_taken().unwrap() && !other.is_taken().unwrap());
            drop(held);
            assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        }
    }
}
