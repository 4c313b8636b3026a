//! [`Batch`]: any number of changes in one commit, in bounded memory.

use std::fmt;
use std::sync::Arc;

use super::changes::{APPEND, BatchReport, Changes, PUT};
use super::commit::Writer;
use super::compact;
use crate::storage::publish::NewFile;
use crate::{Error, Index, Piece, Result, loader};
#[cfg(doc)]
use crate::{Store, StoreOptions, Transaction};

/// Any number of puts and removals that become visible and durable together, or not at all.
///
/// Unlike a [`Transaction`], it cannot read its own changes, and it stays within
/// [`StoreOptions::batch_memory`]: it sorts the changes by hash, in unnamed files beside the index
/// if need be, and the commit then visits each segment once. The changes of a key apply in order.
///
/// It holds the writer's lock until it is committed or dropped, and dropping it rolls back.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = twopage::Store::create(folder.path().join("stock.tp"))?;
/// let mut batch = store.batch()?;
/// batch.put("bolts", "40")?;
/// batch.put("nuts", "12")?;
/// batch.remove("nuts")?;
/// assert_eq!(batch.commit()?.added, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "dropping a batch rolls it back"]
pub struct Batch {
    writer: Writer,
    changes: Changes,
}

impl Batch {
    pub(super) fn new(writer: Writer) -> Self {
        let options = &writer.shared().options;
        let (memory, callbacks) = (options.batch_memory, options.callbacks.clone());
        Self {
            changes: Changes::new(
                &writer.newest,
                writer.newest.codec.clone(),
                memory,
                callbacks,
            ),
            writer,
        }
    }

    /// Gives `key` this value, in place of any that it had.
    ///
    /// # Errors
    ///
    /// After [`Error::KeyTooLong`], [`Error::ValueTooLong`] or [`Error::WrongPart`] the batch can
    /// go on. After [`Error::Io`] it cannot, and later calls give [`Error::Aborted`].
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.changes.sorter.add(key.as_ref(), value.as_ref(), PUT)
    }

    /// Adds a value after those that `key` has by then, if any. The commit copies the key's old values
    /// once, however many are appended.
    ///
    /// # Errors
    ///
    /// As for [`Batch::put`]. The batch can also go on after [`Error::CannotAppend`].
    pub fn append(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.writer.newest.check_has_lists()?;
        (self.changes.sorter).add(key.as_ref(), value.as_ref(), APPEND)
    }

    /// Puts the records of `items`, as [`Builder::insert_in_parallel`](crate::Builder::insert_in_parallel)
    /// inserts them. It uses a thread for each core, as far as [`StoreOptions::batch_memory`] allows.
    ///
    /// # Errors
    ///
    /// That of the earliest item for which `fill` fails, or [`Error::Io`]. The batch then cannot go on.
    pub fn put_in_parallel<T: Send, E: From<Error> + Send>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        fill: impl Fn(T, &mut Piece<'_>) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let threads = loader::threads(None, self.writer.shared().options.batch_memory);
        (self.changes.sorter).add_in_parallel(items, threads, Some(PUT), fill)
    }

    /// Like [`Batch::put_in_parallel`], but it [appends](Batch::append) the records.
    ///
    /// # Errors
    ///
    /// As for [`Batch::put_in_parallel`], and [`Error::CannotAppend`].
    pub fn append_in_parallel<T: Send, E: From<Error> + Send>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        fill: impl Fn(T, &mut Piece<'_>) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        self.writer.newest.check_has_lists()?;
        let threads = loader::threads(None, self.writer.shared().options.batch_memory);
        (self.changes.sorter).add_in_parallel(items, threads, Some(APPEND), fill)
    }

    /// Removes `key` with all its values, if it is there.
    ///
    /// # Errors
    ///
    /// [`Error::Io`], which ends the batch as for [`Batch::put`].
    pub fn remove(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.changes.remove(&self.writer.newest, key.as_ref())
    }

    /// Replaces the index's [metadata](Index::metadata), in the same commit.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidOption`] past [`MAX_METADATA_LEN`](crate::MAX_METADATA_LEN) bytes.
    pub fn set_metadata(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        Error::check_metadata(bytes.as_ref())
            .map(|()| self.changes.metadata = bytes.as_ref().into())
    }

    /// The index as it was when the batch began. No other writer can change it before the commit.
    #[must_use]
    pub fn snapshot(&self) -> Index {
        self.writer.shared().index(&self.writer.newest)
    }

    /// Makes the changes visible and durable, as [`Transaction::commit`] does.
    ///
    /// If its puts reach most blocks of a file with no extents, and a compaction would be due after
    /// them, this writes a new file in place of the old one, unless [`StoreOptions::auto_compact`] is off.
    /// On Windows it always appends, and the compaction follows.
    ///
    /// # Errors
    ///
    /// As for [`Transaction::commit`], and [`Error::Unplaceable`] or [`Error::ValuesTooLong`], after
    /// which the file holds none of the changes.
    pub fn commit(self) -> Result<BatchReport> {
        let (mut writer, mut changes) = (self.writer, self.changes);
        let base = Arc::clone(&writer.newest);
        let callbacks = writer.shared().options.callbacks.clone();
        let progress = |done, total| callbacks.progress(done, total);
        // Where no new file can be made, or a reader could stop its rename, the changes are appended.
        if writer.shared().options.auto_compact
            && writer.handle.location.disk.replaces_open_files()
            && changes.should_rewrite(&base)
            && let Ok(file) = NewFile::create(&writer.handle.location)
        {
            let (index, report) = changes.rewrite(&base, file, &progress)?;
            writer.replace(index, &callbacks, || ())?;
            // The changes are durable, so no later error may pass for that of the commit.
            if let Err(error) = writer.shared().refresh() {
                *writer.shared().compaction_error.lock() = Some(error);
            }
            drop(writer);
            base.drop_on_a_thread();
            return Ok(report);
        }
        let mut report = changes.report_so_far();
        let has_written = writer.commit(!changes.is_empty(&base), |start| {
            let header;
            (header, report) = changes.append(&base, start, base.header.sequence + 1, &progress)?;
            Ok(header)
        })?;
        drop(base);
        if has_written {
            compact::start_if_due(writer);
        }
        Ok(report)
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("path", &self.writer.handle.location.name())
            .finish_non_exhaustive()
    }
}
