//! A path that does not depend on the working folder and can be of any length, and the names that a
//! folder lists.

#![allow(unsafe_code)]

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
use windows_sys::Win32::Storage::FileSystem::{
    FindClose, FindFirstFileW, FindNextFileW, WIN32_FIND_DATAW,
};

#[derive(Clone, Default)]
pub(in crate::storage) struct OsPath {
    pub path: PathBuf,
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

    /// With the name that the folder lists, if the file exists. A rename to another spelling would
    /// change the name's case, or put a short name in place of the long one.
    pub(super) fn as_listed(&self) -> Option<Self> {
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
}
