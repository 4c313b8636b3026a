//! Building: [`Builder`] sorts records by hash as they come, and the loader makes the file.

mod merge;
mod options;
mod values;

use std::fmt;
use std::path::Path;

pub use options::BuildOptions;
pub(crate) use options::check_metadata;

use crate::Result;
use crate::format::Params;
use crate::format::header::Header;
use crate::loader::key_table::SortContext;
use crate::loader::sorted_source::SortedSource;
use crate::loader::{self, Output, Plan};
use crate::place::sizing;
use crate::sort::{BucketQueue, SizeEstimator, Sorter, SpilledExtents};
use crate::storage::Location;
use crate::storage::publish::{Existing, NewFile};
use crate::values::{Codec, Sample, train};
#[cfg(doc)]
use crate::{Error, OnDuplicate};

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
    file: NewFile,
    params: Params,
    options: BuildOptions,
    sorter: Sorter,
    estimator: SizeEstimator,
    position: u64,
    /// Empty unless the file is compressed.
    sample: Sample,
    /// Scratch space.
    list: Vec<u8>,
    decoded: Vec<u8>,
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
    fn of(header: &Header) -> Self {
        Self {
            records: header.totals.records,
            values: header.value_count(),
            duplicates: 0,
            conflicts: 0,
            away: 0,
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

    pub(crate) fn start(
        location: &Location,
        params: Params,
        options: BuildOptions,
    ) -> Result<Self> {
        let file = NewFile::create(location)?;
        let extents = match params.value_format.is_plain() {
            true => SpilledExtents::in_index(&file.handle, params),
            false => SpilledExtents::new(location, options.memory / 16),
        };
        Ok(Self {
            file,
            params,
            sorter: Sorter::new(location, params, options.memory, extents),
            options,
            estimator: SizeEstimator::new(),
            position: 0,
            sample: Sample::new(),
            list: Vec::new(),
            decoded: Vec::new(),
        })
    }

    /// Adds a record. Repeated keys are found by [`Builder::finish`].
    ///
    /// # Errors
    ///
    /// After [`Error::KeyTooLong`], [`Error::ValueTooLong`] or [`Error::WrongPart`] the build can
    /// go on. After [`Error::Io`] it cannot, and later calls give [`Error::Aborted`].
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.add(key.as_ref(), value.as_ref(), self.position.wrapping_add(1))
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
        self.add(key.as_ref(), value.as_ref(), position)
    }

    fn add(&mut self, key: &[u8], value: &[u8], position: u64) -> Result<()> {
        self.position = position;
        if !self.params.value_format.is_plain() {
            return self.add_value(key, value);
        }
        let (hash, size) = self.sorter.add(key, value, position)?;
        self.estimator.note(hash, size);
        Ok(())
    }

    /// Places the keys, writes and syncs the file, and gives it its name atomically.
    ///
    /// A file that had the name is replaced, and its mode and owner are kept; a symbolic link is
    /// followed. If a [`Transaction`](crate::Transaction) is open on that file, in this process
    /// or another, this waits for its end. Open snapshots keep reading the old file until they
    /// are refreshed.
    ///
    /// # Errors
    ///
    /// Chiefly [`Error::DuplicateKey`], [`Error::ValuesTooLong`], [`Error::Unplaceable`],
    /// [`Error::Io`], and [`Error::Aborted`] after a failed insert. The path then names what it named
    /// before, unless only a sync after the rename failed.
    pub fn finish(self) -> Result<BuildReport> {
        self.publish(Existing::Replace)
    }

    pub(crate) fn publish(self, existing: Existing<'_>) -> Result<BuildReport> {
        let callbacks = self.options.callbacks.clone();
        let (file, header, report) = self.write()?;
        file.publish(&header, existing, &callbacks).map(|()| report)
    }

    /// Writes all of the file but its headers.
    pub(crate) fn write(self) -> Result<(NewFile, Header, BuildReport)> {
        let Self {
            mut file,
            params,
            options,
            ..
        } = self;
        let (buckets, mut extents) = self.sorter.finish()?;
        let kept = extents.keep_in_place(&buckets, params)?;
        if kept.is_none() && extents.are_written() {
            // The first file has become a temporary one, from which they are copied.
            file = NewFile::create(&file.handle.location)?;
        }
        let (location, threads) = (&file.handle.location, options.thread_count());
        let trained = params.value_format.compressed.then(|| train(self.sample));
        let (dictionary, share) = trained.unzip();
        let codec = Codec::new(params.value_format, dictionary);
        let estimate = (self.estimator).estimate(share.unwrap_or(1.0), params.page_size);
        let depth = sizing::depth(estimate, params);
        let context = SortContext {
            location,
            params,
            extents: &extents,
        };
        let queue = BucketQueue::new(location, buckets, depth, threads, options.memory);
        let source = SortedSource::new(context, options.on_duplicate, &codec, queue);
        let ranges = &params.part.segments(depth);
        let plan = Plan {
            ranges,
            threads,
            callbacks: &options.callbacks,
            after_segment: &|done, total| options.callbacks.progress(done, total),
        };
        let mut output = match kept {
            Some(appender) => Output::after(appender, location, params),
            None => Output::new_file(&file.handle, params, &codec)?,
        };
        loader::write_segments(&mut output, &source, &plan)?;
        let (values, duplicates) = (source.listed_values(), source.finish()?);
        drop(extents);
        options.check_enough(location, output.totals.records)?;
        let header = output.finish_file(options.metadata.unwrap_or_default(), values)?;
        let report = BuildReport {
            duplicates: duplicates.identical,
            conflicts: duplicates.conflicts,
            away: output.away,
            ..BuildReport::of(&header)
        };
        Ok((file, header, report))
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("path", &self.file.handle.location.name())
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
