//! A new file on the real file system, up to the moment at which it gets its name.
//!
//! On Linux it has no name at all until then, so a build that is killed leaves nothing behind.
//! Elsewhere, and on file systems without `O_TMPFILE`, it is `.NAME.*.twopage-tmp`.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use super::os::{folder_of, follow_links};
use super::{DiskFile, Staged};

pub(super) struct OsStaged {
    file: Arc<File>,
    path: PathBuf,
    /// Where the symbolic links at `path` led at the start.
    target: PathBuf,
    /// Its temporary name, if it has one.
    temporary: Option<TempPath>,
}

impl OsStaged {
    pub fn new(path: &Path) -> io::Result<Self> {
        let (path, target) = (path.to_owned(), follow_links(path)?);
        // The umask narrows this. While it is written, it is no more open than the old file.
        let mode = fs::metadata(&target).map_or(0o666, |old| old.mode() & 0o666);
        // What would fail only at the end of a long build is tried at its start.
        File::open(folder_of(&target))?;
        if target.as_os_str().as_bytes().ends_with(b"/") {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        if let Some(file) = unnamed::create(folder_of(&target), mode) {
            return Ok(Self {
                file: Arc::new(file),
                path,
                target,
                temporary: None,
            });
        }
        let (file, temporary) = with_temporary_name(&target, |path| {
            File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .mode(mode)
                .open(path)
        })?;
        Ok(Self {
            file: Arc::new(file),
            path,
            target,
            temporary: Some(temporary),
        })
    }

    /// The caller locks the file that the path leads to now, so no other may be replaced.
    fn check_target(&self) -> io::Result<()> {
        if follow_links(&self.path)? == self.target {
            return Ok(());
        }
        Err(io::Error::other(
            "a symbolic link now leads elsewhere; start again",
        ))
    }
}

/// Calls `make` with unused names beside `target` until it creates one.
fn with_temporary_name<T>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, TempPath)> {
    // The target's own name may already be as long as a name can be.
    let name = target
        .file_name()
        .map(OsStrExt::as_bytes)
        .filter(|name| name.len() <= 200);
    let prefix = OsString::from_vec([b".", name.unwrap_or_default(), b"."].concat());
    let made = tempfile::Builder::new()
        .prefix(&prefix)
        .suffix(".twopage-tmp")
        .make_in(folder_of(target), make);
    made.map(NamedTempFile::into_parts)
}

impl Staged for OsStaged {
    fn file(&self) -> Arc<dyn DiskFile> {
        self.file.clone()
    }

    fn inherit(&self) -> io::Result<()> {
        let old = match fs::metadata(&self.target) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            old => old?,
        };
        // Only root may give a file away; others keep the group if they belong to it.
        if fchown(&*self.file, Some(old.uid()), Some(old.gid())).is_err() {
            let _ = fchown(&*self.file, None, Some(old.gid()));
        }
        // After the owner, whose change clears the set-ID bits. Some file systems have one mode
        // for all files, and refuse to set even that.
        if self.file.metadata()?.mode() == old.mode() {
            return Ok(());
        }
        self.file.set_permissions(old.permissions())
    }

    fn link(&mut self) -> io::Result<()> {
        self.check_target()?;
        match self.temporary.take() {
            None => unnamed::link(&self.file, &self.target),
            Some(temporary) => temporary
                .persist_noclobber(&self.target)
                .map_err(|refusal| {
                    self.temporary = Some(refusal.path);
                    refusal.error
                }),
        }
    }

    fn replace(&mut self) -> io::Result<()> {
        self.check_target()?;
        // No call gives an unnamed file a name that is in use, so it has another for a moment.
        let temporary = match self.temporary.take() {
            Some(temporary) => temporary,
            None => with_temporary_name(&self.target, |path| unnamed::link(&self.file, path))?.1,
        };
        temporary
            .persist(&self.target)
            .map_err(|refusal| refusal.error)
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, PathBuf, io};

    /// The way to link such a file without privileges.
    fn proc_path(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        proc_path(&file).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(
            CWD,
            proc_path(file),
            CWD,
            path,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub fn create(_folder: &Path, _mode: u32) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
