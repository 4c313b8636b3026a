//! The options of a store.

use std::fmt;
use std::sync::Arc;

use crate::callbacks::Callbacks;
use crate::loader::DEFAULT_MEMORY;
#[cfg(doc)]
use crate::{BuildOptions, Store};
use crate::{Error, Result};

/// How to open a [`Store`].
#[derive(Clone)]
#[must_use]
pub struct StoreOptions {
    pub(super) auto_compact: bool,
    pub(super) allow_compressed: bool,
    pub(super) batch_memory: u64,
    pub(super) callbacks: Callbacks,
    /// In place of [`super::threshold::max_locked_bytes`], so that tests need no large files.
    pub(crate) max_locked_bytes: Option<u64>,
}

impl Default for StoreOptions {
    fn default() -> Self {
        Self {
            auto_compact: true,
            allow_compressed: false,
            batch_memory: DEFAULT_MEMORY,
            callbacks: Callbacks::default(),
            max_locked_bytes: None,
        }
    }
}

impl StoreOptions {
    /// The options of [`Store::open`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a commit starts a compaction when the file has more dead bytes than live ones, and
    /// at least 256 pages of them. On by default.
    ///
    /// A small file is compacted in the commit. On Linux and Windows a large one is compacted on a
    /// thread, and commits go on meanwhile: see [`Store::compact`]. Writers that outrun a compaction
    /// wait before they start, so that the file stays within three times its live bytes.
    ///
    /// With it off, this store neither starts a compaction nor slows down for one.
    pub fn auto_compact(mut self, on: bool) -> Self {
        self.auto_compact = on;
        self
    }

    /// Whether to open a compressed file, or move on to one that has replaced this one. Off by
    /// default, as for [an index](crate::IndexOptions::allow_compressed). Its snapshots inherit it.
    pub fn allow_compressed(mut self, allow: bool) -> Self {
        self.allow_compressed = allow;
        self
    }

    /// The memory budget of each [`Batch`](crate::Batch) and each compaction, in bytes. The default is 1 GiB.
    ///
    /// Changes beyond about a third of it, and large values beyond an eighth, go to unnamed files in
    /// the index's folder. Whatever the budget, a batch may take about 64 MiB.
    pub fn batch_memory(mut self, bytes: u64) -> Self {
        self.batch_memory = bytes;
        self
    }

    /// Calls `notify(done, total)` as [`Store::compact`] and [`Batch::commit`](crate::Batch::commit)
    /// get through their segments, from any of their threads but from one at a time. A compaction
    /// counts from the start again if other writers change most of the file meanwhile.
    pub fn on_progress(mut self, notify: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        self.callbacks.on_progress = Some(Arc::new(notify));
        self
    }

    /// Calls `notify` whenever [`Store::write`], [`Store::batch`] or [`Store::compact`] has to wait
    /// for the lock, and whenever a writer has to wait for the end of a running compaction.
    pub fn on_lock_wait(mut self, notify: impl Fn() + Send + Sync + 'static) -> Self {
        self.callbacks.on_lock_wait = Some(Arc::new(notify));
        self
    }

    /// Ends a commit, a compaction or a writer's wait with [`Error::Stopped`] once `should_stop`
    /// returns true. The file then holds none of the changes, and the store can write again.
    ///
    /// It is asked as for [a build](BuildOptions::stop_when). It does not stop an automatic
    /// compaction, or the wait for one when the store closes.
    pub fn stop_when(mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.callbacks.stop_when = Some(Arc::new(should_stop));
        self
    }

    /// A store must not write a file that it would then refuse to open.
    pub(super) fn check_can_compress(&self) -> Result<()> {
        if !self.allow_compressed {
            let name = "`StoreOptions::allow_compressed`";
            return Err(Error::invalid(name, "on to compress a file", "off"));
        }
        Ok(())
    }
}

impl fmt::Debug for StoreOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoreOptions")
            .field("auto_compact", &self.auto_compact)
            .field("allow_compressed", &self.allow_compressed)
            .field("batch_memory", &self.batch_memory)
            .finish_non_exhaustive()
    }
}
