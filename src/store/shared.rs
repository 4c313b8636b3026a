//! What the clones of a store share: its newest snapshot, which thread may write, and the count of
//! its running compactions.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard, RwLock, RwLockUpgradableReadGuard};

use super::StoreOptions;
use super::compact::auto::Retry;
use super::preallocation::Preallocation;
use crate::callbacks::{Callbacks, STOP_POLL};
use crate::snapshot::Snapshot;
use crate::storage::Access;
use crate::{Error, Index, Result};

/// Freeing a file longer than this takes longer than many commits.
const SLOW_TO_FREE: u64 = 32 << 20;

#[derive(Default)]
pub(super) struct State {
    /// Whether a thread has the guard. `flock` cannot tell the threads of a store apart.
    writing: bool,
    /// Whether that thread is a compaction's, which keeps it only for a moment.
    compacting: bool,
    /// The compactions that wait for the guard. They get it before any writer does.
    waiting: usize,
    pub poisoned: bool,
    pub preallocation: Option<Preallocation>,
    /// The automatic compactions that have not ended.
    pub compactions: usize,
    pub retry: Option<Retry>,
    pub compaction_error: Option<Error>,
    /// Whether the store's last clone, transaction and batch are gone.
    pub closing: bool,
}

pub(super) struct Shared {
    pub options: StoreOptions,
    pub state: Mutex<State>,
    /// Notified when the guard is released, and when a compaction ends.
    pub changed: Condvar,
    current: RwLock<Arc<Snapshot>>,
}

/// Held by a store's clones, transactions and batches, and not by its compactions.
/// The last holder waits for those to end.
pub(super) struct Owner(pub Arc<Shared>);

impl Drop for Owner {
    fn drop(&mut self) {
        self.0.state.lock().closing = true;
        self.0.wait_for_compactions();
    }
}

impl Shared {
    pub fn new(snapshot: Snapshot, options: StoreOptions) -> Self {
        let current = RwLock::new(Arc::new(snapshot));
        Self {
            options,
            state: Mutex::default(),
            changed: Condvar::new(),
            current,
        }
    }

    pub fn wait_for_compactions(&self) {
        self.changed
            .wait_while(&mut self.state.lock(), |state| state.compactions > 0);
    }

    /// Returns the state, locked, once `condition` is false.
    fn wait_while(
        &self,
        condition: impl Fn(&mut State) -> bool,
        callbacks: &Callbacks,
    ) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state.lock();
        while condition(&mut state) {
            if callbacks.stop_when.is_none() {
                self.changed.wait(&mut state);
            } else {
                self.changed.wait_for(&mut state, STOP_POLL);
                MutexGuard::unlocked(&mut state, || callbacks.check_stop())?;
            }
        }
        Ok(state)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&self.current.read())
    }

    pub fn refresh(&self) -> Result<bool> {
        self.update(|current| {
            let newer = current.refreshed(Access::Write)?;
            newer.map(|newer| self.accept(newer)).transpose()
        })
    }

    /// Every later snapshot that the store finds passes here, so it never has one that it may not read.
    pub fn accept(&self, snapshot: Snapshot) -> Result<Arc<Snapshot>> {
        snapshot.check_compression(self.options.allow_compressed)?;
        Ok(Arc::new(snapshot))
    }

    pub fn index(&self, snapshot: &Arc<Snapshot>) -> Index {
        Index::new(Arc::clone(snapshot), self.options.allow_compressed)
    }

    /// Refreshes after the file has been replaced. The last holder of the old file waits while it
    /// is unmapped and its space is freed, so for a large file that is left to a thread.
    pub fn leave_replaced_file(&self) -> Result<()> {
        let old = self.snapshot();
        self.refresh()?;
        if old.header.length > SLOW_TO_FREE {
            // Other writers let go of it within a moment. Without a thread, it is dropped here.
            let _ = thread::Builder::new().spawn(move || {
                let (file, start) = (&super::handle_of(&old).file, Instant::now());
                while Arc::strong_count(file) + Arc::strong_count(&old) > 2
                    && start.elapsed() < Duration::from_secs(1)
                {
                    thread::sleep(Duration::from_millis(5));
                }
            });
        }
        Ok(())
    }

    /// Makes current a snapshot that the holder of the writer's lock knows to be the newest.
    pub fn install(&self, newest: &Arc<Snapshot>) {
        let Ok(_) = self.update::<std::convert::Infallible>(|_| Ok(Some(Arc::clone(newest))));
    }

    /// Updates go one at a time, so a slow one cannot put an older snapshot over a newer.
    /// Readers are held up only while the pointer is swapped, never by I/O or by an unmapping.
    fn update<E>(
        &self,
        next: impl FnOnce(&Snapshot) -> Result<Option<Arc<Snapshot>>, E>,
    ) -> Result<bool, E> {
        let current = self.current.upgradable_read();
        let Some(next) = next(&current)? else {
            return Ok(false);
        };
        let old = std::mem::replace(&mut *RwLockUpgradableReadGuard::upgrade(current), next);
        drop(old);
        Ok(true)
    }
}

/// The right to write among the threads of one store. Any thread may release it.
pub(super) struct WriterGuard(pub Arc<Shared>);

impl WriterGuard {
    /// `None` if a writer has it. It waits only for the last step of this store's compaction.
    pub fn try_take(shared: &Arc<Shared>) -> Option<Self> {
        let mut state = shared.state.lock();
        shared.changed.wait_while(&mut state, |state| {
            state.compacting || !state.writing && state.waiting > 0
        });
        let taken = std::mem::replace(&mut state.writing, true);
        (!taken).then(|| Self(Arc::clone(shared)))
    }

    pub fn take(shared: &Arc<Shared>, callbacks: &mut Callbacks) -> Result<Self> {
        if let Some(guard) = Self::try_take(shared) {
            return Ok(guard);
        }
        callbacks.waiting()?;
        let is_taken = |state: &mut State| state.writing || state.waiting > 0;
        shared.wait_while(is_taken, callbacks)?.writing = true;
        Ok(Self(Arc::clone(shared)))
    }

    pub fn take_for_compaction(shared: &Arc<Shared>, callbacks: &Callbacks) -> Result<Self> {
        shared.state.lock().waiting += 1;
        match shared.wait_while(|state| state.writing, callbacks) {
            Ok(mut state) => {
                state.waiting -= 1;
                (state.writing, state.compacting) = (true, true);
                Ok(Self(Arc::clone(shared)))
            }
            Err(stopped) => {
                shared.state.lock().waiting -= 1;
                shared.changed.notify_all();
                Err(stopped)
            }
        }
    }
}

impl Drop for WriterGuard {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        (state.writing, state.compacting) = (false, false);
        self.0.changed.notify_all();
    }
}
