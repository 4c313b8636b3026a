//! Changing an index online: [`Store`], [`Transaction`] and [`Batch`].

mod admit;
mod batch;
mod changes;
mod commit;
mod compact;
mod compress;
mod draft;
mod grow;
mod insert;
mod options;
mod segment;
mod shared;
mod state;
pub(crate) mod threshold;
mod transaction;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use admit::{Purpose, admit, try_admit};
pub use batch::Batch;
pub use changes::BatchReport;
pub(crate) use compact::CompactionMode;
pub use options::StoreOptions;
use shared::{EventOnDrop, Shared};
use state::{Event, State};
pub use transaction::Transaction;

use crate::snapshot::Snapshot;
use crate::storage::{Access, Location};
use crate::{BuildOptions, Error, Index, Result};

/// An index opened for writing.
///
/// It holds no lock between transactions, so any number of stores, in any number of processes,
/// can have one file open and take turns. Clones share one handle, and threads can share a store.
/// The store closes with its last clone, transaction or batch, and that waits for its
/// [compaction](StoreOptions::auto_compact), if one is running.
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
    /// Transactions and batches hold it too, and compactions do not.
    owner: Arc<EventOnDrop>,
    /// What takes its place in a forked child, where its threads are gone and may have left it locked.
    in_child: Arc<OnceLock<Store>>,
}

impl StoreOptions {
    /// Creates an empty index and opens it.
    ///
    /// # Errors
    ///
    /// As for [`Store::create`].
    pub fn create(&self, path: impl AsRef<Path>) -> Result<Store> {
        let location = Location::new(path.as_ref());
        location.refuse_existing()?;
        BuildOptions::new().create_empty(&location)?;
        self.open_at(&location)
    }

    /// Opens the index at `path`. If there is none, it first creates an empty one with the options
    /// `new`. Of several programs that do so at once, one creates the file and all open it.
    ///
    /// # Errors
    ///
    /// As for [`Store::open_or_create`], and as for [`BuildOptions::create`] if there is no file.
    /// [`Error::InvalidOption`] if `new` compresses and these options do not allow that.
    pub fn open_or_create(&self, path: impl AsRef<Path>, new: &BuildOptions) -> Result<Store> {
        if new.compresses() {
            self.check_can_compress()?;
        }
        let location = Location::new(path.as_ref());
        match self.open_at(&location) {
            Err(Error::NotFound { .. }) => match new.create_empty(&location) {
                Ok(()) | Err(Error::AlreadyExists { .. }) => self.open_at(&location),
                Err(error) => Err(error),
            },
            opened => opened,
        }
    }

    /// Opens an index for writing.
    ///
    /// # Errors
    ///
    /// As for [`Store::open`].
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Store> {
        self.open_at(&Location::new(path.as_ref()))
    }

    pub(crate) fn open_at(&self, location: &Location) -> Result<Store> {
        let snapshot = Snapshot::open(location, Access::Write)?;
        snapshot.check_writable()?;
        snapshot.check_compression(self.allow_compressed)?;
        let shared = Arc::new(Shared::new(snapshot, self.clone()));
        let owner = Arc::new(EventOnDrop::new(&shared, Event::Close));
        let in_child = Arc::default();
        Ok(Store { owner, in_child })
    }
}

impl Store {
    fn owner(&self) -> Result<&Arc<EventOnDrop>> {
        if !self.owner.is_inherited() {
            return Ok(&self.owner);
        }
        if let Some(store) = self.in_child.get() {
            return store.owner();
        }
        let store = (self.owner.shared.options).open_at(&self.owner.shared.location)?;
        self.in_child.get_or_init(|| store).owner()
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
        admit(self.owner()?, Purpose::Commit).map(Transaction::new)
    }

    /// Like [`Store::write`], but gives `None` at once if another writer has the lock, or if the
    /// file may not grow until a compaction ends. It waits only for the last step of this store's
    /// own compaction.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`].
    pub fn try_write(&self) -> Result<Option<Transaction>> {
        Ok(try_admit(self.owner()?)?.map(Transaction::new))
    }

    /// Like [`Store::write`], but starts a [`Batch`], which can be of any size.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`].
    pub fn batch(&self) -> Result<Batch> {
        admit(self.owner()?, Purpose::Commit).map(Batch::new)
    }

    /// The newest commit that this store knows of. It does no I/O: for the commits of other
    /// stores, call [`Store::refresh`] first.
    #[must_use]
    pub fn snapshot(&self) -> Index {
        let shared = &self.owner().unwrap_or(&self.owner).shared;
        shared.index(&shared.snapshot())
    }

    /// Moves on to the newest commit at the path, and returns true if the snapshot changed.
    /// It does not wait for writers.
    ///
    /// # Errors
    ///
    /// As for [`Index::open`]. The store then keeps the commit that it had.
    pub fn refresh(&self) -> Result<bool> {
        self.owner()?.shared.refresh()
    }

    /// Rewrites the index as a build would, without dead pages, and renames it into place.
    ///
    /// On Linux and Windows, commits to a large file go on meanwhile, and are carried over. Writers
    /// wait only for the last few megabytes and the rename. Elsewhere, and for a file of up to 4,096
    /// pages and 16 MiB, they wait throughout. Readers never wait. The disk needs room for both files.
    ///
    /// It first waits for the writer's lock, and for any other compaction of the file. If a build
    /// replaces the file meanwhile, the work is dropped.
    ///
    /// # Errors
    ///
    /// As for [`Store::write`]. Whatever the error, the path holds the same records as before.
    /// If only the sync of the folder failed, the store then gives [`Error::Poisoned`].
    ///
    /// Windows may refuse to replace a file that another program or store has open, or of which an
    /// [`Index`] is kept. After a second of tries, that gives [`Error::Io`] of the kind
    /// [`ResourceBusy`](std::io::ErrorKind::ResourceBusy). Commits go on.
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
        self.owner.shared.options.check_can_compress()?;
        compress::compress(admit(self.owner()?, Purpose::Compaction)?)
    }

    pub(crate) fn compact_in(&self, mode: CompactionMode) -> Result<()> {
        compact::compact(admit(self.owner()?, Purpose::Compaction)?, mode)
    }

    /// Waits until this store's compaction has ended, or [`StoreOptions::stop_when`] returns true.
    /// A compaction needs the lock, so a thread that holds a transaction would wait for ever.
    pub fn wait_for_compaction(&self) {
        if let Ok(EventOnDrop { shared, .. }) = self.owner().map(Arc::as_ref) {
            let _ = (shared.state).wait_while(State::is_compacting, &shared.options.callbacks);
        }
    }

    /// Why the last automatic compaction failed, if one has failed since this was last called.
    /// The commit that started it still succeeded, and no store tries another until the file has
    /// grown by a quarter, or lost half of its live bytes. On Windows, other stores do not learn of it.
    #[must_use]
    pub fn take_compaction_error(&self) -> Option<Error> {
        self.owner().ok()?.shared.compaction_error.lock().take()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("snapshot", &self.snapshot())
            .field("options", &self.owner.shared.options)
            .finish()
    }
}
