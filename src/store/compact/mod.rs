//! Compaction: the live records go through the loader into a file that replaces the old one.
//!
//! Committed bytes never change, so a large file is copied from a snapshot with no lock. The copy
//! then catches up with the commits made meanwhile. The writer's lock is held only for the last
//! of those, and for the rename.

mod copy;
mod diff;

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use copy::CompactionMode;
use copy::FileCopy;

use super::commit::Writer;
use super::shared::{EventOnDrop, Shared};
use super::state::{Event, State};
use super::threshold::{compaction_threshold, live_bytes};
use crate::callbacks::Callbacks;
use crate::snapshot::Snapshot;
use crate::storage::{Barrier, CompactionLock, FailedCompaction, FileId, Handle};
use crate::{Error, Result};

/// Whether this store or any other is compacting the file beside its writers.
pub(super) fn is_running(shared: &Shared, handle: &Handle) -> bool {
    shared.state.get().is_compacting() || handle.file.compaction_lock() == CompactionLock::Held
}

/// Makes a compaction on this thread. No other is running.
pub(super) fn compact(mut writer: Writer, mode: CompactionMode) -> Result<()> {
    let callbacks = writer.shared().options.callbacks.clone();
    let mut compaction = Compaction::new(&writer, mode, callbacks);
    if compaction.running.is_none() {
        return compaction.finish(&mut writer, None);
    }
    drop(writer);
    compaction.run_beside_writers()
}

/// Ends a writer. If a compaction is due, that of a small file is made now, and that of a large
/// one starts on a thread.
pub(super) fn start_if_due(mut writer: Writer) {
    let (shared, header, handle) = (writer.shared(), &writer.newest.header, &writer.handle);
    let still_holds = |last: FailedCompaction| last.still_holds(header.length, live_bytes(header));
    if !shared.options.auto_compact
        || header.length <= compaction_threshold(header)
        || is_running(shared, handle)
        || (handle.file.failed_compaction()).is_some_and(still_holds)
    {
        return;
    }
    let mut compaction = Compaction::new(&writer, CompactionMode::Quick, Callbacks::default());
    // A thread that cannot be started must not take the compaction with it.
    let (sender, receiver) = mpsc::channel::<Compaction>();
    let run = move || {
        if let Ok(mut compaction) = receiver.recv() {
            let result = compaction.run_beside_writers();
            compaction.note(result);
        }
    };
    let thread = thread::Builder::new().name("twopage-compact".into());
    if compaction.running.is_some() && thread.spawn(run).is_ok() {
        let _ = sender.send(compaction);
    } else {
        let result = compaction.finish(&mut writer, None);
        compaction.note(result);
    }
}

struct Compaction {
    /// `None` if the writer's lock has to be held throughout.
    running: Option<EventOnDrop>,
    shared: Arc<Shared>,
    mode: CompactionMode,
    callbacks: Callbacks,
    file: FileId,
    /// Dropped last, so that the old file is freed while no one waits. `None` once the file had to
    /// be closed for the rename.
    first: Option<Arc<Snapshot>>,
}

impl Compaction {
    fn new(writer: &Writer, mode: CompactionMode, callbacks: Callbacks) -> Self {
        let (shared, file) = (writer.shared(), &writer.handle.file);
        let is_beside_writers = live_bytes(&writer.newest.header) > shared.max_locked_bytes()
            && file.compaction_lock() == CompactionLock::Free
            && file.set_compaction_lock(true)
            && shared.state.apply(Event::StartCompaction);
        Self {
            running: is_beside_writers.then(|| EventOnDrop::new(shared, Event::EndCompaction)),
            shared: Arc::clone(shared),
            mode,
            callbacks,
            file: writer.handle.id,
            first: Some(Arc::clone(&writer.newest)),
        }
    }

    fn first(&self) -> &Arc<Snapshot> {
        self.first.as_ref().expect("only the last step closes it")
    }

    fn run_beside_writers(&mut self) -> Result<()> {
        let (mut newest, mut copy, mut spent) = (Arc::clone(self.first()), None, 0);
        loop {
            copy = match self.update(copy, newest) {
                Err(Error::Replaced { .. }) => None,
                updated => Some(updated?),
            };
            if let Some(copy) = &copy {
                // The sync under the lock then has only the last changes to write.
                copy.index.file.handle.sync(Barrier::NewFile)?;
            }
            let Some(mut writer) = self.lock()? else {
                return Ok(());
            };
            newest = Arc::clone(&writer.newest);
            let live = live_bytes(&newest.header);
            let behind = copy.as_ref().and_then(|copy| copy.behind(&newest));
            // It is freed after the lock has been released.
            let _useless = copy.take_if(|_| behind.is_none()).map(|copy| copy.index);
            let work = behind.unwrap_or(live);
            // Writers that do not slow down for a compaction could stay ahead of it for ever, so it
            // gives them no more time than two copies take.
            if work <= self.shared.max_locked_bytes() || spent > 2 * live {
                drop(newest);
                let finished = self.finish(&mut writer, copy);
                drop(writer);
                return finished;
            }
            spent += work;
            drop(writer);
        }
    }

    /// Waits for the writer's lock. `None` if a build has replaced the file, so that the work is not
    /// needed. Also if the store has been dropped and the lock stays taken: the thread that waits in
    /// the drop may hold it, through another store.
    fn lock(&self) -> Result<Option<Writer>> {
        const PATIENCE: Duration = Duration::from_secs(1);
        let (state, callbacks, start) = (&self.shared.state, &self.callbacks, Instant::now());
        while self.first().handle().is_current()? {
            state.catch_up(callbacks)?;
            let writer = Writer::start(&self.shared, None, Handle::try_lock)?;
            if writer.is_some() || state.get() == State::Closing && start.elapsed() > PATIENCE {
                return Ok(writer.filter(|writer| writer.newest.backing.is(&self.first().backing)));
            }
            callbacks.sleep(start, PATIENCE)?;
        }
        self.shared.refresh().map(|_| None)
    }

    /// Brings the copy up to date or makes one, and moves the path and the store to it.
    fn finish(&mut self, writer: &mut Writer, copy: Option<FileCopy>) -> Result<()> {
        let index = self.update(copy, Arc::clone(&writer.newest))?.index;
        writer.replace(index, &self.callbacks.clone(), || {
            self.unlock();
            self.first = None;
        })?;
        self.shared.refresh().map(drop)
    }

    /// Keeps the error of an automatic compaction.
    fn note(&self, result: Result<()>) {
        let Err(error) = result else { return };
        let old = (self.first.clone()).unwrap_or_else(|| self.shared.snapshot());
        if old.handle().id == self.file {
            let length = old.handle().len().unwrap_or(old.header.length);
            let live_bytes = live_bytes(&old.header);
            (old.handle().file).note_failed_compaction(FailedCompaction { length, live_bytes });
        }
        *self.shared.compaction_error.lock() = Some(error);
    }

    fn unlock(&self) {
        if let (Some(_), Some(first)) = (&self.running, &self.first) {
            first.handle().file.set_compaction_lock(false);
        }
    }
}

impl Drop for Compaction {
    fn drop(&mut self) {
        self.unlock();
    }
}
