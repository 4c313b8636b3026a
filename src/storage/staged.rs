//! A new index on the real file system, up to the moment at which it gets its name.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::system::temporary::{self, TemporaryName};
use super::system::{OsFile, OsPath, Permissions, replaceable};
use super::{Access, Barrier, DiskFile, Renamed, Staged, Visibility, advise};

pub(super) struct OsStaged {
    new: Arc<OsFile>,
    name: Option<TemporaryName>,
    path: OsPath,
    /// Where the symbolic links at `path` led at the start.
    target: OsPath,
    /// Those of the file that it replaces or copies, as last read.
    permissions: Option<Permissions>,
}

impl OsStaged {
    /// If there is no file at `path` to take permissions from, it gets `permissions`.
    pub fn new(path: OsPath, permissions: Option<Permissions>) -> io::Result<Self> {
        let target = path.follow_links()?;
        replaceable::check_name(&target)?;
        // Its group and its folder's default ACL could let in users whom the old file keeps out.
        let visibility = if permissions.is_some() || target.kind().is_ok() {
            Visibility::Private
        } else {
            Visibility::Usual
        };
        let (file, name) = temporary::create(&target, visibility, permissions.as_ref())?;
        Ok(Self {
            new: Arc::new(OsFile::new(file)),
            name,
            path,
            target,
            permissions,
        })
    }

    /// The caller locks the file that the path leads to now, so no other may be replaced.
    fn check_target(&self) -> io::Result<()> {
        if self.path.follow_links()?.path == self.target.path {
            return Ok(());
        }
        Err(io::Error::other(
            "a symbolic link now leads elsewhere; start again",
        ))
    }

    /// Those of the file that it is to replace, if there is one.
    fn old_permissions(&self) -> io::Result<Option<Permissions>> {
        match self.target.open(Access::Read) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(advise(
                error,
                "it must be readable to be locked, so make it readable or remove it",
            )),
            old => Permissions::of(&old?).map(Some),
        }
    }
}

impl Staged for OsStaged {
    fn file(&self) -> Arc<dyn DiskFile> {
        self.new.clone()
    }

    fn check_replaceable(&mut self) -> io::Result<()> {
        let Some(old) = self.old_permissions()? else {
            return Ok(());
        };
        self.permissions = Some(old);
        // Both lie on one file system, and locking the old file would get in its writers' way.
        let locked = self.new.lock(false).and_then(|_| self.new.unlock());
        locked.map_err(|error| advise(error, "writers need a file system with working locks"))?;
        replaceable::check(&self.target)
    }

    fn inherit(&mut self) -> io::Result<()> {
        if let Some(old) = self.old_permissions()? {
            return self.permissions.insert(old).give_to(&self.new.file);
        }
        // A copy may go to a file system that keeps no permissions. If this fails, it stays private.
        if let Some(permissions) = &self.permissions {
            let _ = permissions.give_to(&self.new.file);
        }
        Ok(())
    }

    fn link(&mut self) -> io::Result<()> {
        self.check_target()?;
        temporary::link(&self.new.file, &mut self.name, &self.target)?;
        self.name = None;
        Ok(())
    }

    fn replace(&mut self) -> io::Result<Renamed> {
        self.check_target()?;
        // They can have changed during the sync, or the wait for the lock.
        if self.old_permissions()? != self.permissions {
            self.inherit()?;
            self.new.sync(Barrier::NewFile)?;
        }
        temporary::replace(&self.new.file, &mut self.name, &self.target)
    }
}
