//! An open file of the real file system.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt;

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_FILE_NOT_FOUND, ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ADD_FILE, FILE_FLAG_BACKUP_SEMANTICS, FILE_WRITE_DATA,
};

use super::lock::{Byte, ReservationFile};
use super::open::id_of;
use super::path::OsPath;
use super::{Permissions, UNSUPPORTED, is_one_of};
use crate::storage::interrupt::stop_if_interrupted;
use crate::storage::memory::Memory;
use crate::storage::{
    Access, Barrier, CompactionLock, DiskFile, FailedCompaction, FileId, Reservation, read_at,
};

pub(in crate::storage) struct OsFile {
    pub file: File,
    /// For an index that has a name.
    writer: Option<Writer>,
    has_compaction_lock: Mutex<bool>,
    last_failure: Mutex<Option<FailedCompaction>>,
}

/// Windows makes one call at a time on a handle. With one of its own, a writer that waits for the lock
/// holds up no reader.
struct Writer {
    file: File,
    reservation: ReservationFile,
}

impl OsFile {
    pub fn open(path: &OsPath, access: Access) -> io::Result<Self> {
        loop {
            let mut opened = Self::new(path.open(Access::Read)?);
            if access == Access::Read {
                return Ok(opened);
            }
            let id = opened.id()?;
            let reservation = ReservationFile::of(&path.follow_links()?, id);
            let file = path.open(access)?;
            // Otherwise the file was replaced between the two calls.
            if id_of(&file)? == id {
                opened.writer = Some(Writer { file, reservation });
                return Ok(opened);
            }
        }
    }

    pub fn new(file: File) -> Self {
        Self {
            file,
            writer: None,
            has_compaction_lock: Mutex::new(false),
            last_failure: Mutex::default(),
        }
    }

    fn writer(&self) -> &File {
        (self.writer.as_ref()).map_or(&self.file, |writer| &writer.file)
    }
}

impl DiskFile for OsFile {
    fn id(&self) -> io::Result<FileId> {
        id_of(&self.file)
    }

    fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        read_at(&self.file, buffer, offset)
    }

    fn write_at(&self, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
        stop_if_interrupted();
        while !bytes.is_empty() {
            match self.writer().seek_write(bytes, plain_offset(offset)?)? {
                0 => return Err(ErrorKind::WriteZero.into()),
                written => (bytes, offset) = (&bytes[written..], offset + written as u64),
            }
        }
        Ok(())
    }

    /// Windows may refuse this while the file is mapped.
    fn truncate(&self, len: u64) -> io::Result<()> {
        self.writer().set_len(len)
    }

    fn sync(&self, why: Barrier) -> io::Result<()> {
        match why {
            // The writes go through the same handle, and would only wait for it.
            Barrier::Early => Ok(()),
            _ => self.writer().sync_all(),
        }
    }

    fn lock(&self, wait: bool) -> io::Result<bool> {
        Byte::Writer.lock(self.writer(), wait)
    }

    fn unlock(&self) -> io::Result<()> {
        Byte::Writer.unlock(self.writer())
    }

    fn reserve(&self) -> io::Result<Reservation> {
        let writer = self.writer.as_ref().ok_or(ErrorKind::Unsupported)?;
        Ok(Box::new(writer.reservation.take()?))
    }

    fn is_reserved(&self) -> io::Result<bool> {
        (self.writer.as_ref()).map_or(Ok(false), |writer| writer.reservation.is_taken())
    }

    fn permissions(&self) -> io::Result<Option<Permissions>> {
        Permissions::of(&self.file).map(Some)
    }

    /// It goes through the readers' handle, since the other may be waiting for the writer's lock.
    fn compaction_lock(&self) -> CompactionLock {
        let is_own = self.has_compaction_lock.lock();
        if *is_own {
            return CompactionLock::Free;
        }
        match Byte::Compaction.is_locked(&self.file) {
            Ok(true) => CompactionLock::Held,
            Ok(false) => CompactionLock::Free,
            Err(_) => CompactionLock::Unavailable,
        }
    }

    fn set_compaction_lock(&self, held: bool) -> bool {
        let mut is_own = self.has_compaction_lock.lock();
        if held && !*is_own {
            *is_own = Byte::Compaction.lock(&self.file, false).unwrap_or(false);
        } else if !held && *is_own {
            *is_own = Byte::Compaction.unlock(&self.file).is_err();
        }
        *is_own == held
    }

    fn failed_compaction(&self) -> Option<FailedCompaction> {
        *self.last_failure.lock()
    }

    fn note_failed_compaction(&self, failure: FailedCompaction) {
        *self.last_failure.lock() = Some(failure);
    }

    /// A read-only mapping cannot pass the end of the file, so each commit needs a new one.
    fn map(&self, len: u64) -> io::Result<Memory> {
        Memory::map(&self.file, len)
    }
}

/// One read, which may give fewer bytes than the file has.
pub(in crate::storage) fn read_some(
    file: &File,
    buffer: &mut [u8],
    offset: u64,
) -> io::Result<usize> {
    file.seek_read(buffer, plain_offset(offset)?)
}

/// To Windows an offset is signed, and some negative ones mean the file's end or its position.
fn plain_offset(offset: u64) -> io::Result<u64> {
    i64::try_from(offset).map_or(Err(ErrorKind::InvalidInput.into()), |_| Ok(offset))
}

/// Flushing a file also flushes its name, and so does flushing its folder. The user may lack the right
/// to do either, and not every file system flushes folders, so both are tried.
pub(in crate::storage) fn sync_folder(path: &OsPath, _why: Barrier) -> io::Result<()> {
    let target = path.follow_links()?;
    let flush = |path: &OsPath, access| {
        let opened = path.open_with(access, FILE_FLAG_BACKUP_SEMANTICS);
        opened.and_then(|file| file.sync_all())
    };
    let is_refusal = |error: &io::Error| {
        let refusals = [
            ERROR_ACCESS_DENIED,
            ERROR_FILE_NOT_FOUND,
            ERROR_SHARING_VIOLATION,
        ];
        is_one_of(error, &refusals) || is_one_of(error, UNSUPPORTED)
    };
    match [
        flush(&target, FILE_WRITE_DATA),
        flush(&target.folder(), FILE_ADD_FILE),
    ] {
        [Ok(()), Err(error)] | [Err(error), Ok(())] if is_refusal(&error) => Ok(()),
        [file, folder] => file.and(folder),
    }
}
