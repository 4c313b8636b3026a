//! Finding the file that a path leads to through symbolic links.

use std::fs;
use std::io;
use std::path::{Component, PathBuf};

use windows_sys::Win32::Foundation::ERROR_CANT_RESOLVE_FILENAME;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT,
};
use windows_sys::Win32::System::SystemServices::IO_REPARSE_TAG_SYMLINK;

use super::OsPath;
use super::open::reparse_tag;

impl OsPath {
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
        (reparse_tag(&link)? == IO_REPARSE_TAG_SYMLINK).then_some(target)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
