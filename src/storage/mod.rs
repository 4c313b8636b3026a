//! The only part of the crate that maps, writes, syncs and locks.
//!
//! Every call to the system goes through [`Disk`] and [`DiskFile`], so that tests can fail any of
//! them and cut the power between any two.
//!
//! `unix` and `windows` have the same items, and hold all that differs between the systems.

pub(crate) mod appender;
mod compaction;
pub(crate) mod disk_activity;
mod early_sync;
pub(crate) mod headers;
pub(crate) mod interrupt;
mod location;
pub(crate) mod memory;
pub(crate) mod os;
pub(crate) mod publish;
pub(crate) mod read_ahead;
pub(crate) mod scratch;
mod staged;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(not(any(unix, windows)))]
compile_error!("twopage needs Unix or Windows: it maps and locks files");

use std::any::Any;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use compaction::{CompactionLock, FailedCompaction};
pub(crate) use location::{Handle, Location, Lock};
use memory::Memory;
pub(crate) use os::read_at;
use system::Permissions;
pub(crate) use system::fork;
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

/// How long a call is tried again while the file is open elsewhere, as it may be in a virus scanner.
const PATIENCE: Duration = Duration::from_secs(1);

fn in_use(why: &str) -> io::Error {
    let message = format!("{why}; close that and try again");
    io::Error::new(io::ErrorKind::ResourceBusy, message)
}

fn random() -> io::Result<u64> {
    getrandom::u64().map_err(|error| io::Error::other(error.to_string()))
}

fn advise(error: io::Error, advice: &str) -> io::Error {
    io::Error::new(error.kind(), format!("{error}; {advice}"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// Only to take the writer's lock. That needs no more permission than reading does.
    Lock,
    Write,
}

/// Tells one open file from another, whatever their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileId(pub u64, pub u128);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    File(FileId),
    Folder,
    Special,
}

/// Who may open a temporary file.
#[derive(Clone, Copy)]
enum Visibility {
    Private,
    /// Whoever may open any other new file in its folder.
    Usual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Renamed {
    Done,
    /// The system refused because the old file is open. Nothing has changed.
    #[cfg_attr(unix, allow(dead_code))]
    InUse,
}

/// Keeps writers out of a file that its holder has closed. It ends when it is dropped, or with its
/// process.
pub(crate) type Reservation = Box<dyn Any>;

/// Why a sync is made. The crash tests leave out each in turn, to show that each is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Barrier {
    /// A commit's pages, before a header names them.
    Data,
    /// The first header, before its copy is overwritten.
    Header,
    /// A first header left by a writer that died, before its copy is overwritten.
    Recovery,
    /// A large new file, while it is written. It only saves time.
    Early,
    /// A new file, before it gets its name.
    NewFile,
    /// A new file's name, before the build is reported done.
    NewName,
    /// A new file's name, before its first commit: its builder may have died too early.
    FirstCommit,
}

/// A file system. Every path is that of an index, and symbolic links are followed.
pub(crate) trait Disk: Send + Sync {
    fn kind(&self, path: &Path) -> io::Result<Kind>;
    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn DiskFile>>;
    /// A file beside `path` that can later take its name.
    fn stage(&self, path: &Path) -> io::Result<Box<dyn Staged>>;
    /// A file beside `path` that never has a name.
    fn scratch(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>>;
    fn sync_folder(&self, path: &Path, why: Barrier) -> io::Result<()>;
    /// Whether [`Staged::replace`] never gives [`Renamed::InUse`].
    fn replaces_open_files(&self) -> bool {
        true
    }
}

pub(crate) trait DiskFile: Send + Sync {
    fn id(&self) -> io::Result<FileId>;
    fn len(&self) -> io::Result<u64>;
    /// Fills `buffer`, or as much of it as the file has, and gives the number of bytes read.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn truncate(&self, len: u64) -> io::Result<()>;
    fn sync(&self, why: Barrier) -> io::Result<()>;
    /// Takes the writer's lock, and returns true if it did. With `wait` it always does.
    fn lock(&self, wait: bool) -> io::Result<bool>;
    fn unlock(&self) -> io::Result<()>;
    /// For the holder of the writer's lock, after [`Renamed::InUse`].
    fn reserve(&self) -> io::Result<Reservation> {
        Err(io::ErrorKind::Unsupported.into())
    }
    /// For whoever has just taken the writer's lock, and must release it again if this is true.
    fn is_reserved(&self) -> io::Result<bool> {
        Ok(false)
    }
    fn permissions(&self) -> io::Result<Option<Permissions>> {
        Ok(None)
    }
    fn compaction_lock(&self) -> CompactionLock {
        CompactionLock::Unavailable
    }
    /// Takes or releases the compaction lock without waiting, and returns true if it could.
    fn set_compaction_lock(&self, _held: bool) -> bool {
        false
    }
    fn failed_compaction(&self) -> Option<FailedCompaction> {
        None
    }
    fn note_failed_compaction(&self, _failure: FailedCompaction) {}
    /// Maps at least `len` bytes, which the file must have. Any more are for it to grow into.
    fn map(&self, len: u64) -> io::Result<Memory>;
    fn is_on_overlay(&self) -> bool {
        false
    }
    /// A hint: this range will soon be read.
    fn will_read(&self, _offset: u64, _len: u64) {}
    /// A hint: read the huge page that holds this offset, if the system can. This waits for it.
    fn read_huge_page(&self, _offset: u64) {}
    /// A hint: this range was written and will be synced.
    fn will_sync(&self, _offset: u64, _len: u64) {}
}

/// A new file without its name. Dropping it before it has one removes it.
pub(crate) trait Staged: Send + Sync {
    fn file(&self) -> Arc<dyn DiskFile>;
    /// Fails if a file has the name, and it is already clear that this one cannot replace it.
    fn check_replaceable(&mut self) -> io::Result<()> {
        Ok(())
    }
    /// Takes the permissions of the file that it is to replace, if there is one.
    fn inherit(&mut self) -> io::Result<()>;
    /// Takes the name, or fails with [`io::ErrorKind::AlreadyExists`].
    fn link(&mut self) -> io::Result<()>;
    /// Takes the name from the file that has it, atomically.
    fn replace(&mut self) -> io::Result<Renamed>;
}
