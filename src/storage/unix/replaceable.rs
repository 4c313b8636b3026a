//! Finding out before a build or a compaction that its rename would fail, and saying what to do about
//! it.

use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;

use rustix::io::Errno;

use super::path::OsPath;
use crate::storage::{Access, advise};

/// Fails if no new file could get the name `target`.
pub(in crate::storage) fn check_name(target: &OsPath) -> io::Result<()> {
    // The sync of the folder needs this, and would fail only at the end of a long build.
    target.folder().open(Access::Read)?;
    if target.path.as_os_str().as_bytes().ends_with(b"/") {
        return Err(ErrorKind::IsADirectory.into());
    }
    Ok(())
}

/// Fails if no new file could replace the file at `target`. Passing is no promise that one can.
pub(in crate::storage) fn check(target: &OsPath) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    predict_rename(target).map_err(|errno| explain_rename(errno.into()))?;
    #[cfg(not(target_os = "linux"))]
    let _ = target;
    Ok(())
}

/// The error that a rename over `target` would give.
#[cfg(target_os = "linux")]
fn predict_rename(target: &OsPath) -> Result<(), Errno> {
    use rustix::fs::{AtFlags, StatxAttributes, StatxFlags, statx, unlinkat};
    let (base, path) = (target.base.fd(), &target.path);
    let found = statx(base, path, AtFlags::empty(), StatxFlags::empty());
    if found.is_ok_and(|found| found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)) {
        return Err(Errno::BUSY);
    }
    // `rmdir` cannot remove a file. But before it finds that this is no folder, Linux makes the
    // checks that it makes for a rename: the sticky bit, the attributes, and our capabilities.
    match unlinkat(base, path, AtFlags::REMOVEDIR) {
        Err(Errno::PERM) => Err(Errno::PERM),
        _ => Ok(()),
    }
}

/// Adds advice to the error of a rename over the old file.
pub(super) fn explain_rename(error: io::Error) -> io::Error {
    let advice = match Errno::from_io_error(&error) {
        Some(Errno::BUSY) => "the file is a mount point, so mount its folder instead",
        Some(Errno::PERM) => {
            "in a sticky folder, run as the file's owner or use another folder; \
             otherwise clear the immutable or append-only attribute of the file or its folder"
        }
        _ => return error,
    };
    advise(error, advice)
}
