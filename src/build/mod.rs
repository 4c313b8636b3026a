//! Building: [`Builder`], its options, and merges.

mod merge;
mod options;

use std::fmt;
use std::path::Path;

pub use options::BuildOptions;

#[cfg(doc)]
use crate::OnDuplicate;
use crate::loader::sorted_source::Duplicates;
use crate::loader::{Collector, NewIndex};
use crate::storage::publish::Existing;
use crate::{Error, Piece, Result};

/// Builds a new index file from records in any order, in bounded memory.
///
/// The file appears, whole and synced, in [`Builder::finish`]. Until then, and if the build
/// fails or the builder is dropped, whatever lies at the path stays as it is.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("colours.tp");
/// let mut builder = twopage::Builder::new(&path)?;
/// builder.insert("red", "#f00")?;
/// builder.insert(b"\x00\xff", [1, 2, 3])?;
/// assert_eq!(builder.finish()?.records, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is written until `finish` is called"]
pub struct Builder {
    collector: Collector,
    options: BuildOptions,
    position: u64,
}

/// What a build made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BuildReport {
    /// The records in the file, which is the number of keys.
    pub records: u64,
    /// The values of all those keys. Only [`OnDuplicate::All`] gives a key more than one.
    pub values: u64,
    /// The records dropped because they repeated a key with the value that it had.
    pub duplicates: u64,
    /// The records that repeated a key with another value, which [`OnDuplicate`] settled.
    pub conflicts: u64,
    /// The keys that lie in their second block, so that finding them takes two pages. A join of
    /// parts copies blocks without reading their keys, and gives 0.
    pub away: u64,
    /// The length of the file.
    pub file_bytes: u64,
    /// The hash seed.
    pub seed: u64,
}

impl BuildReport {
    fn of(index: &NewIndex, duplicates: &Duplicates) -> Self {
        let header = &index.header;
        Self {
            records: header.totals.records,
            values: header.value_count(),
            duplicates: duplicates.identical,
            conflicts: duplicates.conflicts,
            away: index.away,
            file_bytes: header.length,
            seed: header.params.seed.0,
        }
    }
}

impl Builder {
    /// Starts a build with the default [`BuildOptions`].
    ///
    /// # Errors
    ///
    /// As for [`BuildOptions::create`].
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().create(path)
    }

    /// Adds a record. Repeated keys are found by [`Builder::finish`].
    ///
    /// # Errors
    ///
    /// After [`Error::KeyTooLong`], [`Error::ValueTooLong`] or [`Error::WrongPart`] the build can
    /// go on. After [`Error::Io`] it cannot, and later calls give [`Error::Aborted`].
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.insert_at(key, value, self.position.wrapping_add(1))
    }

    /// Adds a record with a position of your choice, such as its line number, by which
    /// [`Error::DuplicateKey`] names it. [`Builder::insert`] counts on from the last position,
    /// starting at 1. Positions have no effect on the file.
    ///
    /// # Errors
    ///
    /// As for [`Builder::insert`].
    #[inline]
    pub fn insert_at(
        &mut self,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
        position: u64,
    ) -> Result<()> {
        self.position = position;
        self.collector.add(key.as_ref(), value.as_ref(), position)
    }

    /// Inserts records from several [threads](BuildOptions::threads). This thread draws `items`, and
    /// any thread calls `fill` to turn one into records. The file is the same as if the records of
    /// each item had been inserted in turn.
    ///
    /// An item should make a few hundred kilobytes of records. Past 2 MiB, it waits for the earlier ones.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let mut builder = twopage::Builder::new(folder.path().join("squares.tp"))?;
    /// builder.insert_in_parallel((0..100_000u64).step_by(10_000), |start, piece| {
    ///     (start..start + 10_000).try_for_each(|n| piece.insert_at(n.to_string(), (n * n).to_string(), n))
    /// })?;
    /// assert_eq!(builder.finish()?.records, 100_000);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// That of the earliest item for which `fill` fails, or [`Error::Io`]. The build then cannot go on.
    pub fn insert_in_parallel<T: Send, E: From<Error> + Send>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        fill: impl Fn(T, &mut Piece<'_>) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.collector.add_in_parallel(items, fill)
    }

    /// Places the keys, writes and syncs the file, and gives it its name atomically.
    ///
    /// A file that had the name is replaced, and its mode and owner are kept; a symbolic link is
    /// followed. If a [`Transaction`](crate::Transaction) is open on that file, in this process
    /// or another, this waits for its end. Open snapshots keep reading the old file until they
    /// are refreshed. On Windows they may stop the rename, as in
    /// [`Store::compact`](crate::Store::compact).
    ///
    /// # Errors
    ///
    /// Chiefly [`Error::DuplicateKey`], [`Error::ValuesTooLong`], [`Error::Unplaceable`],
    /// [`Error::Io`], and [`Error::Aborted`] after a failed insert. The path then names what it named
    /// before, unless only a sync after the rename failed.
    pub fn finish(self) -> Result<BuildReport> {
        self.publish(Existing::Replace)
    }

    fn publish(self, existing: Existing<'_>) -> Result<BuildReport> {
        let (index, duplicates) = self.collector.write()?;
        self.options.publish(index, &duplicates, existing)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("path", &self.collector.location().name())
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
