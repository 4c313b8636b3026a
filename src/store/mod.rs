//! Changing an index online: [`Store`], [`Transaction`] and [`Batch`].

mod append;
mod batch;
mod commit;
mod compact;
mod compress;
mod draft;
mod grow;
mod insert;
mod options;
pub(crate) mod preallocation;
mod segment;
mod shared;
pub(crate) mod threshold;
mod transaction;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub use batch::{Batch, BatchReport};
use commit::Writer;
pub(crate) use compact::CompactionMode;
use compact::auto;
pub use options::StoreOptions;
use shared::{Owner, Shared};
pub use transaction::Transaction;

use crate::snapshot::{Backing, Snapshot};
use crate::storage::Handle;
use crate::{BuildOptions, Error, Index, Result};

/// An index opened for writing.
///
/// It holds no lock between transactions, so any number of stores, in any number of processes,
/// can have one file open and take turns. Clones share one handle, and threads can share a store.
/// Dropping the last clone waits for the store's [compaction](StoreOptions::auto_compact), if one
/// is running.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("stock.tp");
/// let store = twopage::Store::create(&path)?;
/// let before = store.snapshot();
///
/// let mut txn = store.write()?;
/// txn.put("bolts", "40")?;
/// txn.commit()?;
///
/// assert_eq!(store.snapshot().get("bolts")?, Some(&b"40"[..]));
/// assert_eq!(before.get("bolts")?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Store {
    owner: Arc<Owner>,
}

impl Store {
    fn new(snapshot: Snapshot, options: StoreOptions) -> Result<Self> {
        check_writable(&snapshot)?;
        snapshot.check_compression(options.allow_compressed)?;
        let owner = Arc::new(Owner(Arc::new(Shared::new(snapshot, options))));
        Ok(Self { owner })
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.owner.0
    }

    /// Opens the index at `path`, and creates an empty one first if there is none. For a new
    /// file's options, see [`StoreOptions::open_or_create`].
    ///
    /// # Errors
    ///
    /// As for [`Store::open`]. A file that is not an index is refused, and never replaced.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        StoreOptions::new().open_or_create(path, &BuildOptions::new())
    }

    /// Creates an empty index with the default options, and opens it.
    ///
    /// # Errors
    ///
    /// [`Error::AlreadyExists`] if there is a file at `path`, or [`Error::Io`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        StoreOptions::new().create(path)
    }

    /// Opens an index for writing. Opening changes nothing and waits for no one.
    ///
    /// # Errors
    ///
    /// As for [`Index::open`], and [`Error::UnknownWriterFlags`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        StoreOptions::new().open(path)
    }

    /// Waits for the writer's lock, and starts a transaction on the newest commit at the path.
    ///
    /// A thread that already holds a transaction on the file would wait for ever.
    ///
    /// # Errors
    ///
    /// As for [`Store::open`], and [`Error::Poisoned`].
    pub fn write(&self) -> Result<Transaction> {
        let writer = auto::wait_to_write(self.shared())?;
        Ok(Transaction::new(writer, Arc::clone(&self.owner)))
    }

    /// Like [`Store::write`], but gives `None` at once if another writer has the lock, or if the
    /// file may not grow until a compaction ends. It waits only for the last step of this store's
    /// own compaction.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`].
    pub fn try_write(&self) -> Result<Option<Transaction>> {
        let writer = Writer::try_now(self.shared())?.filter(auto::may_write);
        Ok(writer.map(|writer| Transaction::new(writer, Arc::clone(&self.owner))))
    }

    /// Like [`Store::write`], but starts a [`Batch`], which can be of any size.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`].
    pub fn batch(&self) -> Result<Batch> {
        let writer = auto::wait_to_write(self.shared())?;
        Ok(Batch::new(writer, Arc::clone(&self.owner)))
    }

    /// The newest commit that this store knows of. It does no I/O: for the commits of other
    /// stores, call [`Store::refresh`] first.
    #[must_use]
    pub fn snapshot(&self) -> Index {
        self.shared().index(&self.shared().snapshot())
    }

    /// Moves on to the newest commit at the path, and returns true if the snapshot changed.
    /// It does not wait for writers.
    ///
    /// # Errors
    ///
    /// As for [`Index::open`]. The store then keeps the commit that it had.
    pub fn refresh(&self) -> Result<bool> {
        self.shared().refresh()
    }

    /// Rewrites the index as a build would, without dead pages, and renames it into place.
    ///
    /// On Linux, commits to a large file go on meanwhile, and are carried over. Writers wait only
    /// for the last few megabytes and the rename. Elsewhere, and for a file of up to 4,096 pages and
    /// 16 MiB, they wait throughout. Readers never wait. The disk needs room for both files.
    ///
    /// It first waits for the writer's lock, and for any other compaction of the file. If a build
    /// replaces the file meanwhile, the work is dropped.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`]. Whatever the error, the path holds the same records as before.
    /// If only the sync of the folder failed, the store then gives [`Error::Poisoned`].
    pub fn compact(&self) -> Result<()> {
        self.compact_in(CompactionMode::Full)
    }

    /// Trains a dictionary on the values that the index has now, and rewrites the index with it. A
    /// file that was not [compressed](BuildOptions::compress) becomes so.
    ///
    /// Unlike [`Store::compact`], it keeps writers waiting throughout. It takes about as long as a
    /// build, and stays within [`StoreOptions::batch_memory`].
    ///
    /// # Errors
    ///
    /// As for [`Store::compact`], and [`Error::InvalidOption`] without
    /// [`StoreOptions::allow_compressed`].
    pub fn compress(&self) -> Result<()> {
        compress::compress(self.shared())
    }

    pub(crate) fn compact_in(&self, mode: CompactionMode) -> Result<()> {
        compact::compact(self.shared(), mode)
    }

    /// Waits until this store's automatic compaction has ended, if one is running. That needs the
    /// writer's lock, so a thread that holds a transaction on the file would wait for ever.
    pub fn wait_for_compaction(&self) {
        self.shared().wait_for_compactions();
    }

    /// Why the last automatic compaction failed, if one has failed since this was last called.
    /// The commit that started it still succeeded, and another is tried when the file has grown
    /// by a quarter.
    #[must_use]
    pub fn take_compaction_error(&self) -> Option<Error> {
        self.shared().state.lock().compaction_error.take()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("snapshot", &self.snapshot())
            .field("options", &self.shared().options)
            .finish()
    }
}

fn handle_of(snapshot: &Snapshot) -> &Handle {
    match &snapshot.backing {
        Backing::File(handle) => handle,
        Backing::Bytes(..) => unreachable!("a store has a file"),
    }
}

fn check_writable(snapshot: &Snapshot) -> Result<()> {
    match snapshot.header.unknown_writer_flags {
        0 => Ok(()),
        flags => Err(Error::UnknownWriterFlags {
            path: snapshot.backing.location().name(),
            flags,
        }),
    }
}
