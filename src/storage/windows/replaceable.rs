//! Finding out before a build or a compaction that its rename would fail, and saying what to do about
//! it. The rename itself gives the same error for a lack of rights as for an open file.

use std::io::{self, ErrorKind};
use std::os::windows::ffi::OsStrExt;

use windows_sys::Win32::Storage::FileSystem::DELETE;

use super::path::OsPath;
use crate::storage::advise;

/// Fails if no new file could get the name `target`.
pub(in crate::storage) fn check_name(target: &OsPath) -> io::Result<()> {
    if target.path.as_os_str().as_encoded_bytes().ends_with(b"\\") {
        return Err(ErrorKind::IsADirectory.into());
    }
    // A colon starts the name of a stream in another file.
    let name = target.path.file_name().unwrap_or_default();
    if name.as_encoded_bytes().contains(&b':') || name.encode_wide().count() > 255 {
        let why = "the name of a file cannot have a colon, or over 255 characters";
        return Err(io::Error::new(ErrorKind::InvalidFilename, why));
    }
    Ok(())
}

/// Fails if no new file could replace the file at `target`. Passing is no promise that one can.
pub(in crate::storage) fn check(target: &OsPath) -> io::Result<()> {
    if target
        .path
        .metadata()
        .is_ok_and(|old| old.permissions().readonly())
    {
        let advice = "the file is read-only, so clear that attribute";
        return Err(advise(ErrorKind::PermissionDenied.into(), advice));
    }
    match target.open_past_rename(DELETE, 0) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            Err(advise(error, "that takes the right to delete the file"))
        }
        _ => Ok(()),
    }
}
