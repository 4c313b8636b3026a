//! A path that does not depend on the working folder and can be of any length, and the calls that
//! take one.

#![allow(unsafe_code)]

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_CANT_RESOLVE_FILENAME, ERROR_FILE_NOT_FOUND,
    ERROR_SHARING_VIOLATION, GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Security::SECURITY_ATTRIBUTES;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, CreateFileW, FILE_ATTRIBUTE_TAG_INFO, FILE_FLAG_BACKUP_SEMANTICS,
    FILE_FLAG_OPEN_REPARSE_POINT, FILE_ID_INFO, FILE_INFO_BY_HANDLE_CLASS, FILE_SHARE_DELETE,
    FILE_SHARE_READ, FILE_SHARE_WRITE, FILE_TYPE_DISK, FileAttributeTagInfo, FileIdInfo, FindClose,
    FindFirstFileW, FindNextFileW, GetFileInformationByHandle, GetFileInformationByHandleEx,
    GetFileType, WIN32_FIND_DATAW,
};
use windows_sys::Win32::System::SystemServices::IO_REPARSE_TAG_SYMLINK;

use super::permissions::Descriptor;
use super::{check, is_one_of};
use crate::storage::{Access, FileId, Kind, PATIENCE, in_use};

/// Others may read, write and replace the file meanwhile.
pub(super) const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

/// While a rename replaces a file, an attempt to open it may find none, or be denied. So those errors
/// count only at the last of so many attempts.
const ATTEMPTS: u32 = 5;
const PAUSE: Duration = Duration::from_millis(2);

#[derive(Clone, Default)]
pub(in crate::storage) struct OsPath {
    pub path: PathBuf,
}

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
    /// Makes `path` absolute and verbatim, as in `\\?\C:\index.tp`. Only such a path may be longer
    /// than 260 characters.
    pub fn new(path: &Path) -> Self {
        // A path that cannot be made absolute cannot be opened either, which gives the error.
        let Ok(absolute) = std::path::absolute(path) else {
            return Self { path: path.into() };
        };
        let (start, replaced) = match absolute.components().next() {
            Some(Component::Prefix(prefix)) => match prefix.kind() {
                Prefix::Disk(_) => (r"\\?\", 0),
                Prefix::UNC(..) => (r"\\?\UNC\", r"\\".len()),
                _ => ("", 0),
            },
            _ => ("", 0),
        };
        let rest = absolute.as_os_str().encode_wide().skip(replaced);
        let wide: Vec<_> = start.encode_utf16().chain(rest).collect();
        let path = OsString::from_wide(&wide).into();
        Self { path }
    }

    pub fn with_path(&self, path: PathBuf) -> Self {
        Self { path }
    }

    pub fn folder(&self) -> Self {
        self.with_path(self.path.parent().unwrap_or(&self.path).to_owned())
    }

    pub fn sibling(&self, name: impl AsRef<Path>) -> Self {
        Self::new(&self.folder().path.join(name))
    }

    /// As UTF-16, with a zero at its end and none before.
    pub fn wide(&self) -> io::Result<Vec<u16>> {
        let mut wide: Vec<_> = self.path.as_os_str().encode_wide().collect();
        if wide.contains(&0) {
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        wide.push(0);
        Ok(wide)
    }

    /// Where the symbolic links at this path lead. Unlike `canonicalize`, the end need not exist.
    pub fn follow_links(&self) -> io::Result<Self> {
        let path = match self.link_target() {
            Some(_) => self.without_links(Self::link_target)?,
            None => self.clone(),
        };
        Ok(path.as_listed().unwrap_or(path))
    }

    /// As the system does, it follows the links among the folders first, so that a `..` in a later
    /// link starts from where those lead.
    fn without_links(&self, link_target: impl Fn(&Self) -> Option<PathBuf>) -> io::Result<Self> {
        let mut path = self.clone();
        // The system itself follows 63 at most.
        for _ in 0..=63 {
            let (mut start, mut rest) = (Self::default(), path.path.components());
            let Some(target) = rest.find_map(|part| {
                start.path.push(part);
                matches!(part, Component::Normal(_)).then(|| link_target(&start))?
            }) else {
                return Ok(path);
            };
            let mut followed = start.sibling(target);
            followed.path.extend(rest);
            path = followed;
        }
        let code = ERROR_CANT_RESOLVE_FILENAME.cast_signed();
        Err(io::Error::from_raw_os_error(code))
    }

    /// `None` for a junction, which std counts as a link: a `..` leads back through that.
    fn link_target(&self) -> Option<PathBuf> {
        let target = fs::read_link(&self.path).ok()?;
        let flags = FILE_FLAG_OPEN_REPARSE_POINT | FILE_FLAG_BACKUP_SEMANTICS;
        let link = self.open_with(0, flags).ok()?;
        // SAFETY: the struct belongs to this class.
        let found: FILE_ATTRIBUTE_TAG_INFO = unsafe { information(&link, FileAttributeTagInfo) }?;
        (found.ReparseTag == IO_REPARSE_TAG_SYMLINK).then_some(target)
    }

    /// With the name that the folder lists, if the file exists. A rename to another spelling would
    /// change the name's case, or put a short name in place of the long one.
    fn as_listed(&self) -> Option<Self> {
        // No file has a wildcard in its name.
        self.path.is_file().then(|| self.matches().pop())?
    }

    /// The files in its folder that match its name, which is a pattern. An error ends the list.
    pub(super) fn matches(&self) -> Vec<Self> {
        let (mut matches, mut found) = (Vec::new(), WIN32_FIND_DATAW::default());
        let Ok(pattern) = self.wide() else {
            return matches;
        };
        // SAFETY: the pattern ends in a zero, and the call writes only to `found`.
        let search = unsafe { FindFirstFileW(pattern.as_ptr(), &raw mut found) };
        if search == INVALID_HANDLE_VALUE {
            return matches;
        }
        loop {
            let name = found.cFileName.split(|&unit| unit == 0).next();
            let name = OsString::from_wide(name.unwrap_or_default());
            matches.push(self.with_path(self.path.with_file_name(name)));
            // SAFETY: the search is open, and the call writes only to `found`.
            if unsafe { FindNextFileW(search, &raw mut found) } == 0 {
                // SAFETY: the search is ours, and is not used again.
                unsafe { FindClose(search) };
                return matches;
            }
        }
    }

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_a_path_becomes_verbatim() {
        for (given, expected) in [
            (r"C:\a b\..\é/index.tp", r"\\?\C:\é\index.tp"),
            (r"\\server\share\index.tp", r"\\?\UNC\server\share\index.tp"),
            (r"\\?\C:\ends in a dot.", r"\\?\C:\ends in a dot."),
        ] {
            assert_eq!(OsPath::new(given.as_ref()).path.as_os_str(), expected);
        }
        let link = OsPath::new(r"C:\a\b\link".as_ref());
        assert_eq!(link.sibling(r"..\c.tp").path.as_os_str(), r"\\?\C:\a\c.tp");
        assert_eq!(link.sibling(r"D:\c.tp").path.as_os_str(), r"\\?\D:\c.tp");
    }

    #[test]
    fn a_relative_link_starts_from_where_the_links_among_its_folders_lead() {
        let links = [
            (r"\\?\C:\current", r"D:\v2"),
            (r"\\?\C:\current\index.tp", r"..\data\x.tp"),
            (r"\\?\D:\v2\index.tp", r"..\data\x.tp"),
            (r"\\?\C:\circle.tp", "circle.tp"),
        ];
        let follow = |given: &str| {
            OsPath::new(given.as_ref()).without_links(|at| {
                let link = links.iter().find(|link| at.path.as_os_str() == link.0);
                link.map(|link| link.1.into())
            })
        };
        let followed = follow(r"C:\current\index.tp").unwrap();
        assert_eq!(followed.path.as_os_str(), r"\\?\D:\data\x.tp");
        assert!(follow(r"C:\circle.tp").is_err());
    }
}
