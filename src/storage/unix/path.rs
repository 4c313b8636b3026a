//! A path on the real file system that does not depend on the working folder, and the calls that
//! take one.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{self, AtFlags, CWD, FileType, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use crate::storage::{Access, FileId, Kind};

/// The folder at which a relative path starts. An absolute path needs none.
#[derive(Clone, Default)]
pub(super) struct Base(Option<Arc<OwnedFd>>);

impl Base {
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.0.as_ref().map_or(CWD, AsFd::as_fd)
    }
}

#[derive(Clone, Default)]
pub(in crate::storage) struct OsPath {
    pub(super) base: Base,
    pub path: PathBuf,
}

impl OsPath {
    /// Makes `path` absolute. Where that would not reach the file, as below a folder that the user
    /// may not search, it stays relative and the working folder is held open.
    pub fn new(path: &Path) -> Self {
        let absolute = std::path::absolute(path).ok();
        let needs_base = path.is_relative()
            && !path.as_os_str().is_empty()
            && !absolute.as_deref().is_some_and(is_reachable);
        match needs_base.then(open_working_folder).flatten() {
            Some(folder) => Self {
                base: Base(Some(Arc::new(folder))),
                path: Path::new(".").join(path),
            },
            // A path that cannot be made absolute cannot be opened either, which gives the error.
            None => Self {
                base: Base::default(),
                path: absolute.unwrap_or_else(|| path.to_owned()),
            },
        }
    }

    /// Another path that starts at the same folder.
    pub fn with_path(&self, path: PathBuf) -> Self {
        let base = self.base.clone();
        Self { base, path }
    }

    pub fn folder(&self) -> Self {
        self.with_path(self.path.parent().unwrap_or(&self.path).to_owned())
    }

    pub fn sibling(&self, name: &OsStr) -> Self {
        self.with_path(self.folder().path.join(name))
    }

    pub fn c_string(&self) -> io::Result<CString> {
        Ok(CString::new(self.path.as_os_str().as_bytes())?)
    }

    /// Where the symbolic links at this path lead. Unlike `canonicalize`, the end need not exist.
    pub fn follow_links(&self) -> io::Result<Self> {
        let mut path = self.clone();
        for _ in 0..40 {
            let Ok(target) = fs::readlinkat(path.base.fd(), &path.path, Vec::new()) else {
                return Ok(path);
            };
            path = path.sibling(OsStr::from_bytes(target.as_bytes()));
        }
        Err(Errno::LOOP.into())
    }

    pub fn kind(&self) -> io::Result<Kind> {
        #[cfg(target_os = "linux")]
        if let Some(id) = self.regular_file_id() {
            return Ok(Kind::File(id));
        }
        let found = fs::statat(self.base.fd(), &self.path, AtFlags::empty())?;
        Ok(match FileType::from_raw_mode(found.st_mode as _) {
            FileType::RegularFile => Kind::File(id_of(&found)),
            FileType::Directory => Kind::Folder,
            _ => Kind::Special,
        })
    }

    /// Asks for no times. Once those have been asked for, Linux gives the next write a finer one,
    /// and each sync of a commit may then have to write the inode too.
    #[cfg(target_os = "linux")]
    fn regular_file_id(&self) -> Option<FileId> {
        let wanted = fs::StatxFlags::TYPE | fs::StatxFlags::INO;
        let found = fs::statx(self.base.fd(), &self.path, AtFlags::empty(), wanted).ok()?;
        let is_file = found.stx_mask & wanted.bits() == wanted.bits()
            && FileType::from_raw_mode(found.stx_mode.into()) == FileType::RegularFile;
        let device = fs::makedev(found.stx_dev_major, found.stx_dev_minor);
        is_file.then_some(FileId(device, found.stx_ino.into()))
    }

    /// Opens a file or a folder that exists.
    pub fn open(&self, access: Access) -> io::Result<File> {
        let flags = match access {
            Access::Read | Access::Lock => OFlags::RDONLY,
            Access::Write => OFlags::RDWR,
        };
        // Should the path have just become a pipe, this must not wait for its other end.
        match self.open_with(flags | OFlags::NONBLOCK, Mode::empty()) {
            // A lease, such as a file server holds. Only regular files have them, and the system
            // limits the wait.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.open_with(flags, Mode::empty())
            }
            opened => opened,
        }
    }

    pub fn open_with(&self, flags: OFlags, mode: Mode) -> io::Result<File> {
        let open = || fs::openat(self.base.fd(), &self.path, flags | OFlags::CLOEXEC, mode);
        Ok(retry_on_intr(open)?.into())
    }
}

pub(super) fn id_of(found: &fs::Stat) -> FileId {
    FileId(found.st_dev as _, found.st_ino as _)
}

/// Whether `absolute`, a path in the working folder, leads where the relative one does.
fn is_reachable(absolute: &Path) -> bool {
    // What a temporary name beside it can add.
    const NAME_MAX: usize = 255;
    let id = |folder: &Path| fs::stat(folder).ok().as_ref().map(id_of);
    absolute.as_os_str().len() + NAME_MAX < libc::PATH_MAX as usize
        && std::env::current_dir().is_ok_and(|folder| id(&folder) == id(Path::new(".")))
}

fn open_working_folder() -> Option<OwnedFd> {
    // This needs no permission to read the folder.
    #[cfg(any(target_os = "linux", target_os = "freebsd"))]
    let access = OFlags::PATH;
    #[cfg(not(any(target_os = "linux", target_os = "freebsd")))]
    let access = OFlags::RDONLY;
    fs::open(".", access | OFlags::CLOEXEC, Mode::empty()).ok()
}
