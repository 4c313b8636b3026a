//! The options of an index, and opening one.

use std::path::Path;
use std::sync::Arc;

use super::Index;
use crate::Result;
use crate::snapshot::{Backing, Snapshot};
use crate::storage::headers::Headers;
use crate::storage::memory::Memory;
use crate::storage::{Access, Location};

/// How to open an [`Index`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct IndexOptions {
    pub(super) preload: bool,
    pub(super) allow_compressed: bool,
}

impl IndexOptions {
    /// The options of [`Index::open`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to [preload](Index::preload) the file. A [refresh](Index::refresh) then also
    /// preloads any file that has replaced it. Off by default.
    pub fn preload(mut self, preload: bool) -> Self {
        self.preload = preload;
        self
    }

    /// Whether to open a [compressed](crate::BuildOptions::compress) file, or refresh onto one.
    /// Off by default, so that a program that only borrows values fails there, with
    /// [`Error::Compressed`](crate::Error::Compressed), and not at a later lookup.
    ///
    /// Turn it on if the program gets all its values from [`Index::read`] and
    /// [`Values::read_next`](crate::Values::read_next), which serve every file.
    pub fn allow_compressed(mut self, allow: bool) -> Self {
        self.allow_compressed = allow;
        self
    }

    /// Opens the newest commit of a file.
    ///
    /// # Errors
    ///
    /// As for [`Index::open`] and [`Index::preload`].
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Index> {
        self.accept(Snapshot::open(&Location::new(path.as_ref()), Access::Read)?)
    }

    /// [`Index::from_bytes`] with these options.
    ///
    /// # Errors
    ///
    /// As for [`IndexOptions::open`], with `<bytes>` as the path.
    pub fn open_bytes(&self, bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Index> {
        let location = Location::new(Path::new("<bytes>"));
        let header = Headers::from_bytes(bytes.as_ref()).newest(&location)?;
        let backing = Backing::Bytes(location, Memory::Owned(Arc::new(bytes)));
        self.accept(Snapshot::from_header(backing, header, None)?)
    }

    fn accept(&self, snapshot: Snapshot) -> Result<Index> {
        snapshot.check_compression(self.allow_compressed)?;
        let index = Index {
            snapshot: Arc::new(snapshot),
            options: self.clone(),
        };
        if self.preload {
            index.preload()?;
        }
        Ok(index)
    }
}
