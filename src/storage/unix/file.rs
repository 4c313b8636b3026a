//! An open file of the real file system.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;

use rustix::io::Errno;

use super::fork::{self, Uninherited};
use super::last_failure::LastFailure;
use super::path::{OsPath, id_of};
use super::permissions::Permissions;
use super::{compaction_lock, hints};
use crate::storage::interrupt::stop_if_interrupted;
use crate::storage::memory::Memory;
use crate::storage::{
    Access, Barrier, CompactionLock, DiskFile, FailedCompaction, FileId, read_at,
};

/// Whether `File::lock` keeps out the other open files of this process too. Solaris and AIX build
/// it on `fcntl`, whose locks belong to the process and end when it closes any descriptor of the
/// file. Where std has no `File::lock`, that gives an error itself.
const LOCKS_BELONG_TO_OPEN_FILES: bool = !cfg!(any(target_os = "solaris", target_os = "aix"));

pub(in crate::storage) struct OsFile {
    pub file: File,
    /// For changing and locking an index that has a name.
    writer: Option<Uninherited>,
    last_failure: LastFailure,
}

impl OsFile {
    pub fn open(path: &OsPath, access: Access) -> io::Result<Self> {
        loop {
            let mut opened = Self::new(path.open(access)?);
            hints::random_access(&opened.file);
            if access == Access::Read {
                return Ok(opened);
            }
            opened.writer = Some(fork::open_uninherited(|| path.open(access))?);
            // Otherwise the file was replaced between the two calls.
            if id_of(&rustix::fs::fstat(opened.writer()?)?) == opened.id()? {
                return Ok(opened);
            }
        }
    }

    pub fn new(file: File) -> Self {
        Self {
            file,
            writer: None,
            last_failure: LastFailure::default(),
        }
    }

    fn writer(&self) -> io::Result<&File> {
        self.writer
            .as_ref()
            .map_or(Ok(&self.file), Uninherited::get)
    }
}

impl DiskFile for OsFile {
    fn id(&self) -> io::Result<FileId> {
        Ok(id_of(&rustix::fs::fstat(&self.file)?))
    }

    fn len(&self) -> io::Result<u64> {
        // Unlike `fstat`, this asks for no times. Nothing here uses the position that it moves.
        Ok(rustix::fs::seek(&self.file, rustix::fs::SeekFrom::End(0))?)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        read_at(&self.file, buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        stop_if_interrupted();
        self.writer()?.write_all_at(bytes, offset)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.writer()?.set_len(len)
    }

    fn sync(&self, why: Barrier) -> io::Result<()> {
        // `fdatasync` covers the length, but not a new file's mode, owner and links.
        let synced = match why {
            Barrier::NewFile | Barrier::NewName => self.writer()?.sync_all(),
            _ => self.writer()?.sync_data(),
        };
        or_plain_fsync(self.writer()?, synced)
    }

    fn lock(&self, wait: bool) -> io::Result<bool> {
        if !LOCKS_BELONG_TO_OPEN_FILES {
            let reason = "this system's file locks do not keep the writers of one process apart";
            return Err(io::Error::new(io::ErrorKind::Unsupported, reason));
        }
        if wait {
            return retry(|| self.writer()?.lock()).map(|()| true);
        }
        match self.writer()?.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn unlock(&self) -> io::Result<()> {
        self.writer()?.unlock()
    }

    fn permissions(&self) -> io::Result<Option<Permissions>> {
        Permissions::of(&self.file).map(Some)
    }

    fn compaction_lock(&self) -> CompactionLock {
        self.writer()
            .map_or(CompactionLock::Unavailable, compaction_lock::state)
    }

    fn set_compaction_lock(&self, held: bool) -> bool {
        self.writer()
            .is_ok_and(|file| compaction_lock::set(file, held))
    }

    fn failed_compaction(&self) -> Option<FailedCompaction> {
        self.last_failure.get(&self.file)
    }

    fn note_failed_compaction(&self, failure: FailedCompaction) {
        self.last_failure.set(&self.file, failure);
    }

    fn map(&self, len: u64) -> io::Result<Memory> {
        // A file grows to about twice its size between compactions.
        if has_spare_address_space()
            && let Ok(memory) = Memory::map(&self.file, len.saturating_mul(3).max(64 << 20))
        {
            return Ok(memory);
        }
        Memory::map(&self.file, len)
    }

    #[cfg(target_os = "linux")]
    fn is_on_overlay(&self) -> bool {
        const OVERLAYFS_SUPER_MAGIC: u32 = 0x794C_7630;
        rustix::fs::fstatfs(&self.file)
            .map_or(true, |found| found.f_type as u32 == OVERLAYFS_SUPER_MAGIC)
    }

    fn will_read(&self, offset: u64, len: u64) {
        hints::will_read(&self.file, offset, len);
    }

    fn read_huge_page(&self, offset: u64) {
        hints::read_huge_page(&self.file, offset);
    }

    fn will_sync(&self, offset: u64, len: u64) {
        hints::start_writeback(&self.file, offset, len);
    }
}

/// Whether a lock failed because its file is open only for reading, as on NFS.
pub(in crate::storage) fn lock_needs_write_access(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::BADF)
}

pub(in crate::storage) fn sync_folder(path: &OsPath, why: Barrier) -> io::Result<()> {
    // The count of a file's links is its own metadata, and was zero at its last sync.
    if why == Barrier::NewName
        && let Ok(file) = OsFile::open(path, Access::Read)
    {
        file.sync(why)?;
    }
    let folder = path.follow_links()?.folder().open(Access::Read)?;
    match or_plain_fsync(&folder, folder.sync_all()) {
        // The file system has no such operation, so there is nothing more to ask of it.
        Err(error) if Errno::from_io_error(&error) == Some(Errno::INVAL) => Ok(()),
        result => result,
    }
}

/// On macOS std syncs with `F_FULLFSYNC`, which some file systems refuse, and `fsync` is then the
/// most that can be had. Any other error stands: a second sync could pass though data was lost.
fn or_plain_fsync(file: &File, synced: io::Result<()>) -> io::Result<()> {
    const REFUSALS: [Errno; 4] = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];
    match synced.as_ref().err().and_then(Errno::from_io_error) {
        // The unit test runs this on every system.
        Some(errno) if cfg!(any(target_vendor = "apple", test)) && REFUSALS.contains(&errno) => {
            retry(|| Ok(rustix::fs::fsync(file)?))
        }
        _ => synced,
    }
}

/// Whether address space is so plentiful that an unused mapping takes none that the heap needs.
fn has_spare_address_space() -> bool {
    #[cfg(not(target_os = "openbsd"))]
    {
        use rustix::process::{Resource, getrlimit};
        if getrlimit(Resource::As).current.is_some() {
            return false;
        }
    }
    usize::BITS >= 64
}

/// Repeats a call that a signal has interrupted.
fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// One read, which may give fewer bytes than the file has.
pub(in crate::storage) fn read_some(
    file: &File,
    buffer: &mut [u8],
    offset: u64,
) -> io::Result<usize> {
    retry(|| file.read_at(buffer, offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refused_sync_falls_back_to_fsync() {
        let after = |file: &File, errno: Errno| {
            let error = or_plain_fsync(file, Err(errno.into())).err();
            error.as_ref().and_then(Errno::from_io_error)
        };
        let file = tempfile::tempfile().unwrap();
        for refusal in [Errno::NOTSUP, Errno::NOTTY, Errno::INVAL] {
            assert_eq!(after(&file, refusal), None);
        }
        for failure in [Errno::IO, Errno::NOSPC] {
            assert_eq!(after(&file, failure), Some(failure));
        }
        // No pipe can be synced, so this shows that `fsync` is called.
        let pipe = std::os::fd::OwnedFd::from(io::pipe().unwrap().1);
        assert!(after(&pipe.into(), Errno::NOTTY).is_some_and(|errno| errno != Errno::NOTTY));
    }
}
