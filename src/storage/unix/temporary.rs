//! A temporary file beside an index, and the calls that give it the index's name.
//!
//! On Linux it has no name at all until then, so a build that is killed leaves nothing behind.
//! Elsewhere, without `/proc`, and on file systems without `O_TMPFILE`, it is `.NAME.*.twopage-tmp`.
//! The `tempfile` crate does not serve here, because it takes only absolute paths.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;

use rustix::fs::{self, AtFlags, Mode, OFlags};
use xxhash_rust::xxh3::xxh3_64;

use super::listed_name::ListedName;
use super::path::OsPath;
use super::replaceable::explain_rename;
use crate::storage::interrupt::stop_if_interrupted;
use crate::storage::{Renamed, Visibility, random};

/// Creates an empty file beside `target`.
pub(in crate::storage) fn create(
    target: &OsPath,
    visibility: Visibility,
    _original: Option<&super::Permissions>,
) -> io::Result<(File, Option<TemporaryName>)> {
    // The umask narrows it.
    let mode = Mode::from_raw_mode(match visibility {
        Visibility::Private => 0o600,
        Visibility::Usual => 0o666,
    });
    if let Some(file) = unnamed::create(&target.folder(), mode) {
        return Ok((file, None));
    }
    let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL;
    let (file, name) =
        TemporaryName::create(random_path(target)?, |path| path.open_with(flags, mode))?;
    Ok((file, Some(name)))
}

/// Gives `file` the name `target`, or fails with [`io::ErrorKind::AlreadyExists`].
pub(in crate::storage) fn link(
    file: &File,
    name: &mut Option<TemporaryName>,
    target: &OsPath,
) -> io::Result<()> {
    stop_if_interrupted();
    let Some(TemporaryName { path: from, .. }) = name else {
        return unnamed::link(file, target);
    };
    let (base, from, to) = (target.base.fd(), &from.path, &target.path);
    // Some file systems have no hard links, and others no such rename.
    #[cfg(any(target_os = "linux", target_vendor = "apple"))]
    if fs::renameat_with(base, from, base, to, fs::RenameFlags::NOREPLACE).is_ok() {
        return Ok(());
    }
    Ok(fs::linkat(base, from, base, to, AtFlags::empty())?)
}

/// Gives `file` the name `target` in place of the file that has it, atomically. The caller holds
/// that file's lock.
pub(in crate::storage) fn replace(
    file: &File,
    name: &mut Option<TemporaryName>,
    target: &OsPath,
) -> io::Result<Renamed> {
    let name = name
        .take()
        .map_or_else(|| link_for_rename(file, target), Ok);
    let mut name = name.map_err(explain_rename)?;
    stop_if_interrupted();
    let base = target.base.fd();
    fs::renameat(base, &name.path.path, base, &target.path)
        .map_err(|errno| explain_rename(errno.into()))?;
    // The next writer may already be using that name.
    name.exists = false;
    Ok(Renamed::Done)
}

/// No call gives an unnamed file a name that is in use, so it has another for a moment. The lock
/// lets every writer use the same one, and so remove it if a killed writer has left it.
fn link_for_rename(file: &File, target: &OsPath) -> io::Result<TemporaryName> {
    let link = |path| TemporaryName::create(path, |path| unnamed::link(file, path));
    let usual = temporary_path(target, "");
    remove(&usual);
    // In a sticky folder, the name may be another user's.
    let linked = link(usual).or_else(|_| link(random_path(target)?));
    linked.map(|((), name)| name)
}

/// `.NAME{infix}.twopage-tmp`, beside `target`.
fn temporary_path(target: &OsPath, infix: &str) -> OsPath {
    let name = target.path.file_name().unwrap_or_default().as_bytes();
    // The target's own name may already be as long as a name can be.
    let hash = format!("{:016x}", xxh3_64(name));
    let stem = if name.len() <= 200 {
        name
    } else {
        hash.as_bytes()
    };
    let name = [b".", stem, infix.as_bytes(), b".twopage-tmp"].concat();
    target.sibling(OsStr::from_bytes(&name))
}

/// A temporary path that is too random to be in use.
fn random_path(target: &OsPath) -> io::Result<OsPath> {
    Ok(temporary_path(target, &format!(".{:016x}", random()?)))
}

fn remove(path: &OsPath) {
    let _ = fs::unlinkat(path.base.fd(), &path.path, AtFlags::empty());
}

/// Dropping it removes the name, and so does an interrupt.
pub(in crate::storage) struct TemporaryName {
    path: OsPath,
    exists: bool,
    /// The process that made it. A forked child leaves the name to that one.
    process: u32,
    _listed: ListedName,
}

impl TemporaryName {
    /// Calls `make` to create `path`.
    fn create<T>(
        path: OsPath,
        make: impl FnOnce(&OsPath) -> io::Result<T>,
    ) -> io::Result<(T, Self)> {
        let (_listed, made) = ListedName::create(&path.base, path.c_string()?, || make(&path));
        Ok((
            made?,
            Self {
                path,
                exists: true,
                process: std::process::id(),
                _listed,
            },
        ))
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        if self.exists && self.process == std::process::id() {
            remove(&self.path);
        }
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;
    use std::path::PathBuf;

    use super::{AtFlags, File, Mode, OFlags, OsPath, fs, io};

    /// The way to link such a file without privileges.
    fn proc_path(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &OsPath, mode: Mode) -> Option<File> {
        let file = folder.open_with(OFlags::TMPFILE | OFlags::RDWR, mode);
        file.ok().filter(|file| proc_path(file).exists())
    }

    pub fn link(file: &File, to: &OsPath) -> io::Result<()> {
        let (from, flags) = (proc_path(file), AtFlags::SYMLINK_FOLLOW);
        Ok(fs::linkat(fs::CWD, from, to.base.fd(), &to.path, flags)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Mode, OsPath, io};

    pub fn create(_folder: &OsPath, _mode: Mode) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _to: &OsPath) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_process_that_made_a_name_removes_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("temporary");
        for (process, stays) in [(std::process::id() + 1, true), (std::process::id(), false)] {
            let made = TemporaryName::create(OsPath::new(&path), |at| File::create(&at.path));
            made.unwrap().1.process = process;
            assert_eq!(path.exists(), stays);
        }
    }
}
