//! An index's path, an open file at that path, and its lock. Their errors name the path.

use std::any::Any;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::os::OsDisk;
use super::system::lock_needs_write_access;
use super::{Access, Barrier, Disk, DiskFile, FileId, Kind, Permissions, Reservation, fork};
use crate::callbacks::{Callbacks, STOP_POLL};
use crate::format::{FaultAt, PageSize, Params};
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Location {
    pub disk: Arc<dyn Disk>,
    /// The path on `disk`. A change of working folder does not change which file it means.
    pub path: Arc<Path>,
    /// The path as it was given, for messages.
    given: Arc<Path>,
}

impl Location {
    pub fn new(path: &Path) -> Self {
        Self::on_os(path, None)
    }

    /// The location for a copy of `original`. A new file there gets the original's permissions.
    pub fn for_copy(path: &Path, original: &Handle) -> Result<Self> {
        let permissions = original.file.permissions();
        let permissions = permissions.map_err(original.location.failed("read its permissions"))?;
        Ok(Self::on_os(path, permissions))
    }

    fn on_os(given: &Path, permissions: Option<Permissions>) -> Self {
        let (disk, path) = OsDisk::resolve(given, permissions);
        Self {
            disk: Arc::new(disk),
            path: path.into(),
            given: given.into(),
        }
    }

    #[cfg(test)]
    pub fn on(disk: Arc<dyn Disk>, path: &Path) -> Self {
        Self {
            disk,
            ..Self::new(path)
        }
    }

    pub fn given(&self) -> &Path {
        &self.given
    }

    pub fn name(&self) -> PathBuf {
        self.given.to_path_buf()
    }

    /// For `map_err`: the error of a system call made to `action`.
    pub fn failed(&self, action: &'static str) -> impl Fn(io::Error) -> Error {
        move |cause| Error::Io {
            path: self.name(),
            action,
            cause,
        }
    }

    #[cold]
    pub fn damaged(&self, fault_at: FaultAt, page_size: PageSize) -> Error {
        Error::damaged(&self.given, fault_at, page_size)
    }

    /// The regular file that the path names now, if it names anything.
    pub fn current(&self) -> Result<Option<FileId>> {
        match self.disk.kind(&self.path) {
            Ok(Kind::File(id)) => Ok(Some(id)),
            Ok(kind) => Err(Error::NotAFile {
                path: self.name(),
                folder: kind == Kind::Folder,
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(self.failed("look it up")(error)),
        }
    }

    /// Fails before a build if its name is taken. Publishing the file checks again.
    pub fn refuse_existing(&self) -> Result<()> {
        self.current()?
            .map_or(Ok(()), |_| Err(Error::AlreadyExists { path: self.name() }))
    }

    pub fn open(&self, access: Access) -> Result<Handle> {
        // Opening a device can have effects, so the kind is checked first.
        self.current()?;
        let file = self
            .disk
            .open(&self.path, access)
            .map_err(|error| match access {
                _ if error.kind() == io::ErrorKind::NotFound => {
                    Error::NotFound { path: self.name() }
                }
                Access::Read | Access::Lock => self.failed("open it")(error),
                Access::Write => self.failed("open it for writing")(error),
            })?;
        Ok(Handle {
            read_before_any_write: access == Access::Read,
            ..Handle::new(self.clone(), file)?
        })
    }

    /// Opens the file and waits for its writer's lock. It may have been replaced by then.
    pub fn lock(&self, callbacks: &mut Callbacks) -> Result<(Lock, Handle)> {
        let start = Instant::now();
        let mut lock = |access| loop {
            let handle = self.open(access)?;
            if let Some(lock) = handle.lock(callbacks)? {
                return Ok((lock, handle));
            }
            if handle.is_current()? {
                // Whoever has reserved the file can replace it only while it is closed.
                drop(handle);
                callbacks.sleep(start, Duration::MAX)?;
            }
        };
        // A read-only file can be replaced, but NFS locks only what is open for writing.
        lock(Access::Lock).or_else(|error| match error {
            Error::Io { cause, .. } if lock_needs_write_access(&cause) => lock(Access::Write),
            error => Err(error),
        })
    }

    pub fn random(&self) -> Result<u64> {
        super::random().map_err(self.failed("get a random number"))
    }

    /// The parameters of a file that takes the records of another, and keeps its seed.
    pub fn with_new_salt(&self, params: Params) -> Result<Params> {
        let salt = (self.random()? as u32).max(1);
        Ok(Params { salt, ..params })
    }

    pub fn sync_folder(&self, why: Barrier) -> Result<()> {
        self.disk
            .sync_folder(&self.path, why)
            .map_err(self.failed("sync its folder"))
    }
}

/// An open file, and the location where it was opened or will be published.
#[derive(Clone)]
pub(crate) struct Handle {
    pub location: Location,
    pub file: Arc<dyn DiskFile>,
    pub id: FileId,
    /// That of the process that opened it.
    generation: u64,
    /// Whether it may have been opened before any writer opened it.
    read_before_any_write: bool,
}

impl Handle {
    pub fn new(location: Location, file: Arc<dyn DiskFile>) -> Result<Self> {
        let id = file.id().map_err(location.failed("look it up"))?;
        Ok(Self {
            location,
            file,
            id,
            generation: fork::generation(),
            read_before_any_write: false,
        })
    }

    /// On an overlay file system, as in a container, the first writer gets a copy of the file.
    /// Reads through older descriptors follow it there, but their mappings never do.
    pub fn may_be_copied_up(&self) -> bool {
        self.read_before_any_write && self.file.is_on_overlay()
    }

    /// Opens the path again for reading, now that a writer has changed this file.
    pub fn reopen(&self) -> Result<Self> {
        let mut again = self.location.open(Access::Read)?;
        again.read_before_any_write = again.id != self.id;
        Ok(again)
    }

    /// Calls `read`, and returns its result with a handle whose mapping holds all that it read.
    /// On an overlay, that takes a handle that was opened after the read.
    pub fn read_before_mapping<T>(
        mut self,
        read: impl Fn(&Self) -> Result<T>,
    ) -> Result<(Self, T)> {
        loop {
            let found = read(&self)?;
            if !self.may_be_copied_up() {
                return Ok((self, found));
            }
            let again = self.location.open(Access::Read)?;
            if again.id == self.id {
                return Ok((again, found));
            }
            self = again;
        }
    }

    /// Whether the path still names this file. While it is open, no other can take its identity.
    pub fn is_current(&self) -> Result<bool> {
        self.is_at(&self.location)
    }

    /// The same open file, with the identity of none. A refresh from it opens the path again.
    pub fn never_current(&self) -> Self {
        Self {
            id: FileId(u64::MAX, u128::MAX),
            ..self.clone()
        }
    }

    pub fn is_at(&self, location: &Location) -> Result<bool> {
        Ok(location.current()? == Some(self.id))
    }

    /// Fails if it was opened before a fork that made this process.
    pub fn check_not_inherited(&self) -> Result<()> {
        fork::check(self.generation).map_err(self.location.failed("write"))
    }

    pub fn len(&self) -> Result<u64> {
        self.file
            .len()
            .map_err(self.location.failed("read its length"))
    }

    /// Up to `len` bytes from `offset` on: fewer where the file ends.
    pub fn read_at(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let read = self
            .file
            .read_at(&mut bytes, offset)
            .map_err(self.location.failed("read"))?;
        bytes.truncate(read);
        Ok(bytes)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.file
            .write_at(bytes, offset)
            .map_err(self.location.failed("write"))
    }

    pub fn sync(&self, why: Barrier) -> Result<()> {
        self.file.sync(why).map_err(self.location.failed("sync"))
    }

    pub fn try_lock(&self) -> Result<Option<Lock>> {
        match self.take_lock(false)? {
            Some(_lock) if self.is_reserved()? => Ok(None),
            lock => Ok(lock),
        }
    }

    /// Waits for the writer's lock. `None` if the path is found to name another file first, or if
    /// the file is [reserved](DiskFile::reserve).
    pub fn lock(&self, callbacks: &mut Callbacks) -> Result<Option<Lock>> {
        let mut block = false;
        loop {
            let lock = self.take_lock(block)?;
            if lock.is_some() && self.is_reserved()? {
                drop(lock);
                return callbacks.waiting().map(|()| None);
            }
            if lock.is_some() || !self.is_current()? {
                return Ok(lock);
            }
            callbacks.waiting()?;
            // Nothing could end a wait in the kernel.
            match callbacks.stop_when {
                Some(_) => std::thread::sleep(STOP_POLL),
                None => block = true,
            }
        }
    }

    fn is_reserved(&self) -> Result<bool> {
        (self.file.is_reserved()).map_err(self.location.failed("take the writer's lock"))
    }

    fn take_lock(&self, wait: bool) -> Result<Option<Lock>> {
        let taken = self
            .file
            .lock(wait)
            .map_err(self.location.failed("take the writer's lock"))?;
        Ok(taken.then(|| Lock(Arc::clone(&self.file))))
    }
}

/// The writer's lock on one file.
pub(crate) struct Lock(Arc<dyn DiskFile>);

impl Lock {
    /// For a holder that has nothing else of the file. Calling or dropping it releases the lock.
    pub fn closer(self) -> impl FnMut(Reservation) -> Result<()> {
        let mut held: Box<dyn Any> = Box::new(self);
        move |reservation| {
            drop(std::mem::replace(&mut held, reservation));
            Ok(())
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not release it: snapshots keep the descriptor and its mapping open.
        let _ = self.0.unlock();
    }
}
