//! A temporary file beside an index, and the rename that gives it the index's name.
//!
//! It is `.*.twopage-tmp`, and is marked for deletion until just before the rename. So no one can open
//! it, and a build that is killed leaves nothing behind. A mapped file cannot be marked, so a compaction
//! that is killed while it tries its rename again does leave one. The next temporary file removes that.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, ErrorKind};
use std::mem::offset_of;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_USER_MAPPED_FILE, GENERIC_READ,
    GENERIC_WRITE,
};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, DELETE, FILE_ATTRIBUTE_ENCRYPTED, FILE_FLAG_DELETE_ON_CLOSE,
    FILE_FLAG_OPEN_REPARSE_POINT, FILE_INFO_BY_HANDLE_CLASS, FILE_RENAME_INFO, FileDispositionInfo,
    FileRenameInfo, FileRenameInfoEx, OPEN_EXISTING, SetFileInformationByHandle, WRITE_DAC,
    WRITE_OWNER,
};
use windows_sys::Win32::System::WindowsProgramming::{
    FILE_RENAME_FLAG_POSIX_SEMANTICS, FILE_RENAME_FLAG_REPLACE_IF_EXISTS,
};
use zerocopy::IntoBytes;

use super::open::{Creation, SHARE_ALL};
use super::path::OsPath;
use super::permissions::{Descriptor, Permissions, is_encrypted};
use super::{UNSUPPORTED, check, is_one_of};
use crate::storage::interrupt::stop_if_interrupted;
use crate::storage::{Renamed, Visibility, random};

/// The temporary names that exist. It is locked while one is made or renamed.
static NAMES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Dropping it removes the name, and so does an interrupt.
pub(in crate::storage) struct TemporaryName(PathBuf);

impl Drop for TemporaryName {
    fn drop(&mut self) {
        let mut names = NAMES.lock();
        names.retain(|name| *name != self.0);
        remove(&self.0);
    }
}

/// The list stays locked, so no other name is made or renamed.
#[cfg(feature = "cli")]
pub(in crate::storage) fn remove_temporary_names() {
    let names = NAMES.lock();
    names.iter().for_each(|name| remove(name));
    std::mem::forget(names);
}

/// Unlike `DeleteFileW`, this also serves for a file that is mapped.
fn remove(name: &Path) {
    let _ = OsPath::new(name).open_with(DELETE, FILE_FLAG_DELETE_ON_CLOSE);
}

/// Its owner has a temporary file open from its creation on, so one that no one has open was left behind.
fn remove_abandoned(target: &OsPath) {
    let is_ours = |path: &&OsPath| {
        let stem = path.path.file_stem().unwrap_or_default().as_encoded_bytes();
        stem.len() == 17 && stem[1..].iter().all(u8::is_ascii_hexdigit)
    };
    for path in target
        .sibling(".*.twopage-tmp")
        .matches()
        .iter()
        .filter(is_ours)
    {
        let _ = path.create(&Creation {
            access: DELETE,
            share: 0,
            descriptor: None,
            disposition: OPEN_EXISTING,
            flags: FILE_FLAG_DELETE_ON_CLOSE | FILE_FLAG_OPEN_REPARSE_POINT,
        });
    }
}

/// Creates an empty file beside `target`. It is encrypted if `target` or `original` is.
pub(in crate::storage) fn create(
    target: &OsPath,
    visibility: Visibility,
    original: Option<&Permissions>,
) -> io::Result<(File, Option<TemporaryName>)> {
    remove_abandoned(target);
    let path = target.sibling(format!(".{:016x}.twopage-tmp", random()?));
    let descriptor = match visibility {
        Visibility::Private => Some(Descriptor::for_user()?),
        Visibility::Usual => None,
    };
    let encrypts = target.path.metadata().is_ok_and(|old| is_encrypted(&old))
        || original.is_some_and(|original| original.is_encrypted);
    let create = |rights| {
        path.create(&Creation {
            access: GENERIC_READ | GENERIC_WRITE | DELETE | rights,
            share: SHARE_ALL,
            descriptor: descriptor.as_ref(),
            disposition: CREATE_NEW,
            flags: if encrypts {
                FILE_ATTRIBUTE_ENCRYPTED
            } else {
                0
            },
        })
    };
    let mut names = NAMES.lock();
    // A file server may let its users create files, and yet not set their permissions.
    let file = match create(WRITE_DAC | WRITE_OWNER) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => create(0)?,
        created => created?,
    };
    names.push(path.path.clone());
    drop(names);
    // If this fails, only a kill leaves the file behind.
    let _ = mark_for_deletion(&file, true);
    Ok((file, Some(TemporaryName(path.path))))
}

/// Gives `file` the name `target`, or fails with [`io::ErrorKind::AlreadyExists`].
pub(in crate::storage) fn link(
    file: &File,
    _name: &mut Option<TemporaryName>,
    target: &OsPath,
) -> io::Result<()> {
    rename(file, FileRenameInfo, 0, target)
}

/// Gives `file` the name `target` in place of the file that has it, atomically.
pub(in crate::storage) fn replace(
    file: &File,
    _name: &mut Option<TemporaryName>,
    target: &OsPath,
) -> io::Result<Renamed> {
    let replace = FILE_RENAME_FLAG_REPLACE_IF_EXISTS;
    // Only the first can replace an open file, and it needs NTFS and Windows 10 or later.
    let renamed = match rename(
        file,
        FileRenameInfoEx,
        replace | FILE_RENAME_FLAG_POSIX_SEMANTICS,
        target,
    ) {
        Err(error) if is_one_of(&error, UNSUPPORTED) => {
            rename(file, FileRenameInfo, replace, target)
        }
        renamed => renamed,
    };
    let in_use = [
        ERROR_ACCESS_DENIED,
        ERROR_SHARING_VIOLATION,
        ERROR_USER_MAPPED_FILE,
    ];
    match renamed {
        Err(error) if is_one_of(&error, &in_use) => Ok(Renamed::InUse),
        renamed => renamed.map(|()| Renamed::Done),
    }
}

/// For `FileRenameInfo`, the lowest byte of `flags` is `ReplaceIfExists`.
fn rename(
    file: &File,
    class: FILE_INFO_BY_HANDLE_CLASS,
    flags: u32,
    target: &OsPath,
) -> io::Result<()> {
    let name = target.wide()?;
    let (name, name_at) = (name.as_bytes(), offset_of!(FILE_RENAME_INFO, FileName));
    // The length leaves out the zero at the end.
    let len = u32::try_from(name.len() - 2).map_err(|_| ErrorKind::InvalidFilename)?;
    let mut words = vec![0u64; (size_of::<FILE_RENAME_INFO>() + name.len()).div_ceil(8)];
    let info = words.as_mut_bytes();
    info[..4].copy_from_slice(&flags.to_le_bytes());
    info[offset_of!(FILE_RENAME_INFO, FileNameLength)..][..4].copy_from_slice(&len.to_le_bytes());
    info[name_at..][..name.len()].copy_from_slice(name);

    stop_if_interrupted();
    let _names = NAMES.lock();
    mark_for_deletion(file, false)?;
    // SAFETY: it is an aligned `FILE_RENAME_INFO`, whose only pointer is null.
    let renamed = unsafe { set_information(file, class, info) };
    renamed.inspect_err(|_| drop(mark_for_deletion(file, true)))
}

fn mark_for_deletion(file: &File, is_marked: bool) -> io::Result<()> {
    // SAFETY: a `FILE_DISPOSITION_INFO` is one byte.
    unsafe { set_information(file, FileDispositionInfo, &[is_marked.into()]) }
}

/// # Safety
///
/// `info` must hold the struct that belongs to `class`.
unsafe fn set_information(
    file: &File,
    class: FILE_INFO_BY_HANDLE_CLASS,
    info: &[u8],
) -> io::Result<()> {
    let (handle, len) = (file.as_raw_handle(), info.len() as u32);
    // SAFETY: the handle is open, and the caller vouches for the bytes.
    check(unsafe { SetFileInformationByHandle(handle, class, info.as_ptr().cast(), len) })
}
