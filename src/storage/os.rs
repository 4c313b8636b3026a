//! The real file system.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::staged::OsStaged;
use super::system::{self, OsFile, OsPath, Permissions, temporary};
use super::{Access, Barrier, Disk, DiskFile, Kind, Staged, Visibility};

#[derive(Default)]
pub(crate) struct OsDisk {
    /// It says where relative paths start.
    origin: OsPath,
    /// For a new file that replaces none.
    permissions: Option<Permissions>,
}

impl OsDisk {
    /// The disk, and a path on it that means what `path` means now, whatever the working folder.
    pub(super) fn resolve(path: &Path, permissions: Option<Permissions>) -> (Self, PathBuf) {
        let mut origin = OsPath::new(path);
        let path = std::mem::take(&mut origin.path);
        (
            Self {
                origin,
                permissions,
            },
            path,
        )
    }

    fn at(&self, path: &Path) -> OsPath {
        self.origin.with_path(path.to_owned())
    }
}

impl Disk for OsDisk {
    fn kind(&self, path: &Path) -> io::Result<Kind> {
        self.at(path).kind()
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Arc<dyn DiskFile>> {
        Ok(Arc::new(OsFile::open(&self.at(path), access)?))
    }

    fn stage(&self, path: &Path) -> io::Result<Box<dyn Staged>> {
        let staged = OsStaged::new(self.at(path), self.permissions.clone())?;
        Ok(Box::new(staged))
    }

    fn scratch(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        // Not the system's temporary folder, which is often memory.
        let target = self.at(path).follow_links()?;
        let (file, _name) =
            temporary::create(&target, Visibility::Private, self.permissions.as_ref())?;
        Ok(Arc::new(OsFile::new(file)))
    }

    fn sync_folder(&self, path: &Path, why: Barrier) -> io::Result<()> {
        system::sync_folder(&self.at(path), why)
    }

    fn replaces_open_files(&self) -> bool {
        system::REPLACES_OPEN_FILES
    }
}

/// Fills `buffer`, unless the file ends first. Returns the number of bytes read.
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut done = 0;
    while done < buffer.len() {
        match system::read_some(file, &mut buffer[done..], offset + done as u64)? {
            0 => break,
            read => done += read,
        }
    }
    Ok(done)
}
