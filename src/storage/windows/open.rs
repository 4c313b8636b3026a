//! Opening and creating files, and finding out which file was opened.

#![allow(unsafe_code)]

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_FILE_NOT_FOUND, ERROR_SHARING_VIOLATION, GENERIC_READ,
    GENERIC_WRITE, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Security::SECURITY_ATTRIBUTES;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, CreateFileW, FILE_ATTRIBUTE_TAG_INFO, FILE_FLAG_BACKUP_SEMANTICS,
    FILE_ID_INFO, FILE_INFO_BY_HANDLE_CLASS, FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE,
    FILE_TYPE_DISK, FileAttributeTagInfo, FileIdInfo, GetFileInformationByHandle,
    GetFileInformationByHandleEx, GetFileType,
};

use super::permissions::Descriptor;
use super::{OsPath, check, is_one_of};
use crate::storage::{Access, FileId, Kind, PATIENCE, in_use};

/// Others may read, write and replace the file meanwhile.
pub(super) const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

/// While a rename replaces a file, an attempt to open it may find none, or be denied. So those errors
/// count only at the last of so many attempts.
const ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(2);

/// The arguments of `CreateFileW`. std cannot give a new file a security descriptor.
pub(super) struct Creation<'a> {
    pub access: u32,
    pub share: u32,
    /// Without one, the file gets the ACL that its folder passes on.
    pub descriptor: Option<&'a Descriptor>,
    pub disposition: u32,
    pub flags: u32,
}

impl OsPath {
    pub fn kind(&self) -> io::Result<Kind> {
        // With no access asked for, it does not matter how others share the file.
        let file = self.open_patiently(0, FILE_FLAG_BACKUP_SEMANTICS)?;
        // SAFETY: the handle is open.
        if unsafe { GetFileType(file.as_raw_handle()) } != FILE_TYPE_DISK {
            return Ok(Kind::Special);
        }
        if file.metadata()?.is_dir() {
            return Ok(Kind::Folder);
        }
        id_of(&file).map(Kind::File)
    }

    /// Opens a file that exists.
    pub fn open(&self, access: Access) -> io::Result<File> {
        match access {
            Access::Read | Access::Lock => self.open_patiently(GENERIC_READ, 0),
            Access::Write => self.open_patiently(GENERIC_READ | GENERIC_WRITE, 0),
        }
    }

    /// Also tries again while another program has the file open and shares too little.
    fn open_patiently(&self, access: u32, flags: u32) -> io::Result<File> {
        let start = Instant::now();
        loop {
            match self.open_past_rename(access, flags) {
                Err(error) if is_one_of(&error, &[ERROR_SHARING_VIOLATION]) => {
                    if start.elapsed() > PATIENCE {
                        return Err(in_use("another program has it open"));
                    }
                }
                opened => return opened,
            }
            thread::sleep(PAUSE);
        }
    }

    /// Tries again while another program may be replacing the file.
    pub(super) fn open_past_rename(&self, access: u32, flags: u32) -> io::Result<File> {
        for _ in 1..ATTEMPTS {
            match self.open_with(access, flags) {
                Err(error) if is_one_of(&error, &[ERROR_FILE_NOT_FOUND, ERROR_ACCESS_DENIED]) => {
                    thread::sleep(PAUSE);
                }
                opened => return opened,
            }
        }
        self.open_with(access, flags)
    }

    pub(super) fn open_with(&self, access: u32, flags: u32) -> io::Result<File> {
        OpenOptions::new()
            .access_mode(access)
            .share_mode(SHARE_ALL)
            .custom_flags(flags)
            .open(&self.path)
    }

    pub(super) fn create(&self, how: &Creation<'_>) -> io::Result<File> {
        let path = self.wide()?;
        let security = SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: how.descriptor.map_or(ptr::null_mut(), Descriptor::as_ptr),
            // A child process must not keep the file open, or locked.
            bInheritHandle: 0,
        };
        // SAFETY: the path ends in a zero, and it and the descriptor outlive the call.
        let handle = unsafe {
            CreateFileW(
                path.as_ptr(),
                how.access,
                how.share,
                &raw const security,
                how.disposition,
                how.flags,
                ptr::null_mut(),
            )
        };
        if handle == INVALID_HANDLE_VALUE {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the handle is open, and has no other owner.
        Ok(unsafe { File::from_raw_handle(handle) })
    }
}

/// # Safety
///
/// `T` must be the struct that belongs to `class`.
unsafe fn information<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> Option<T> {
    let (handle, mut info, size) = (file.as_raw_handle(), T::default(), size_of::<T>() as u32);
    // SAFETY: the handle is open, and the caller vouches for the struct.
    let done = unsafe { GetFileInformationByHandleEx(handle, class, (&raw mut info).cast(), size) };
    (done != 0).then_some(info)
}

pub(super) fn reparse_tag(file: &File) -> Option<u32> {
    // SAFETY: the struct belongs to this class.
    let found: FILE_ATTRIBUTE_TAG_INFO = unsafe { information(file, FileAttributeTagInfo) }?;
    Some(found.ReparseTag)
}

/// ReFS needs 128 bits to tell its files apart. Not every file system gives them, and not every one
/// says so with the same error.
pub(super) fn id_of(file: &File) -> io::Result<FileId> {
    // SAFETY: the struct belongs to this class.
    if let Some(long) = unsafe { information::<FILE_ID_INFO>(file, FileIdInfo) }
        && let number @ 1.. = u128::from_le_bytes(long.FileId.Identifier)
    {
        return Ok(FileId(long.VolumeSerialNumber, number));
    }
    let mut short = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the call writes only to `short`.
    check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &raw mut short) })?;
    let number = u128::from(short.nFileIndexHigh) << 32 | u128::from(short.nFileIndexLow);
    Ok(FileId(short.dwVolumeSerialNumber.into(), number))
}
