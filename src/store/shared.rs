//! What the clones of a store share: its options, its state and its newest snapshot.

use std::mem::replace;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Mutex, RwLock, RwLockUpgradableReadGuard};

use super::options::StoreOptions;
use super::state::{Event, SharedState, State};
use super::threshold;
use crate::callbacks::Callbacks;
use crate::snapshot::Snapshot;
use crate::storage::{Access, FileId, Location, fork};
use crate::{Error, Index, Result};

pub(super) struct Shared {
    pub location: Location,
    pub options: StoreOptions,
    pub state: SharedState,
    /// When the store last committed, and how many bytes that appended.
    pub last_commit: Mutex<(Instant, u64)>,
    pub compaction_error: Mutex<Option<Error>>,
    current: RwLock<Arc<Snapshot>>,
    /// The file that the store has reserved and closed, to replace it with that of `current`.
    replacing: Mutex<Option<FileId>>,
}

/// Applies an event when it is dropped, except in a forked child: that has no part in what its
/// parent began.
pub(super) struct EventOnDrop {
    pub shared: Arc<Shared>,
    on_drop: Event,
    generation: u64,
}

impl EventOnDrop {
    pub fn new(shared: &Arc<Shared>, on_drop: Event) -> Self {
        Self {
            shared: Arc::clone(shared),
            on_drop,
            generation: fork::generation(),
        }
    }

    pub fn is_inherited(&self) -> bool {
        self.generation != fork::generation()
    }
}

impl Drop for EventOnDrop {
    fn drop(&mut self) {
        if !self.is_inherited() {
            self.shared.state.apply(self.on_drop);
            if self.on_drop == Event::Close {
                let _ = (self.shared.state).wait_while(State::is_compacting, &Callbacks::default());
            }
        }
    }
}

impl Shared {
    pub fn new(snapshot: Snapshot, options: StoreOptions) -> Self {
        Self {
            location: snapshot.backing.location().clone(),
            options,
            state: SharedState::default(),
            last_commit: Mutex::new((Instant::now(), 0)),
            compaction_error: Mutex::default(),
            current: RwLock::new(Arc::new(snapshot)),
            replacing: Mutex::default(),
        }
    }

    pub fn max_locked_bytes(&self) -> u64 {
        let default = threshold::max_locked_bytes(self.snapshot().page_size());
        self.options.max_locked_bytes.unwrap_or(default)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.current.read())
    }

    /// Updates go one at a time, so a slow one cannot put an older snapshot over a newer.
    /// Readers are held up only while the pointer is swapped, never by I/O or by an unmapping.
    pub fn refresh(&self) -> Result<bool> {
        let current = self.current.upgradable_read();
        // No one can commit to a reserved file, and opening it would stop the rename.
        let replacing = *self.replacing.lock();
        if replacing.is_some() && self.location.current()? == replacing {
            return Ok(false);
        }
        let Some(newer) = current.refreshed(Access::Write)? else {
            return Ok(false);
        };
        let newer = self.accept(newer)?;
        let _old = replace(&mut *RwLockUpgradableReadGuard::upgrade(current), newer);
        Ok(true)
    }

    /// Every later snapshot that the store finds passes here, so it never has one that it may not read.
    pub fn accept(&self, snapshot: Snapshot) -> Result<Arc<Snapshot>> {
        snapshot.check_compression(self.options.allow_compressed)?;
        Ok(Arc::new(snapshot))
    }

    pub fn index(&self, snapshot: &Arc<Snapshot>) -> Index {
        Index::new(Arc::clone(snapshot), self.options.allow_compressed)
    }

    /// Makes current a snapshot that the holder of the writer's lock knows to be the newest.
    pub fn install(&self, newest: &Arc<Snapshot>) {
        let current = self.current.upgradable_read();
        let newest = Arc::clone(newest);
        let _old = replace(&mut *RwLockUpgradableReadGuard::upgrade(current), newest);
    }

    /// Closes the store's file. Until [`Self::end_replacing`], readers get `copy`, which has the same
    /// records and is [never current](crate::storage::Handle::never_current).
    pub fn start_replacing(&self, file: FileId, copy: &Arc<Snapshot>) {
        *self.replacing.lock() = Some(file);
        self.install(copy);
    }

    /// If the store has closed its file, opens the one that the path names now.
    pub fn end_replacing(&self) -> Result<()> {
        let replaced = self.replacing.lock().take();
        if replaced.is_some() {
            self.refresh()?;
        }
        Ok(())
    }
}
