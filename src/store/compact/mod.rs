//! Compaction: the live records go through the loader into a file that replaces the old one.
//!
//! Committed bytes never change, so a large file is copied from a snapshot with no lock. The copy
//! then catches up with the commits made meanwhile. The writer's lock is held only for the last
//! of those, and for the rename.

pub(super) mod auto;
mod diff;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use super::batch::changes::Changes;
use super::commit::Writer;
use super::shared::Shared;
use super::threshold::{self, compaction_threshold, live_bytes};
use crate::callbacks::Callbacks;
use crate::format::header::Header;
use crate::format::{Fault, Params};
use crate::loader::snapshot_source::{Reuse, SnapshotSource};
use crate::loader::{self, Output, Plan};
use crate::place::sizing;
use crate::snapshot::{Backing, Snapshot};
use crate::storage::publish::{Existing, NewFile};
use crate::storage::{Access, Barrier, CompactionLock, Handle};
use crate::{Error, Result};

/// More threads than this only wait for the disk.
const MAX_THREADS: usize = 8;
/// While commits are being made, the copy is synced after this many segments. Their own syncs then
/// never wait for the disk behind more than that.
const SEGMENTS_A_SYNC: u64 = 8;
/// The budget for sorting the changes of one round of catching up.
const CATCH_UP_MEMORY: u64 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CompactionMode {
    /// Solve every segment again, as a build would.
    Full,
    /// For a file that is being written to. Healthy segments are copied as they are, and the
    /// others get [room for inserts](sizing::fill_with_room).
    Quick,
}

/// The compaction lock, held through an open file of its own.
struct Exclusive(Handle);

impl Drop for Exclusive {
    fn drop(&mut self) {
        // Closing would not release it while a forked child has the descriptor.
        self.0.file.set_compaction_lock(false);
    }
}

pub(super) struct Compaction {
    shared: Arc<Shared>,
    mode: CompactionMode,
    callbacks: Callbacks,
    file: NewFile,
    /// The commit of the old file whose records the new one holds, or is about to.
    copied: Arc<Snapshot>,
    /// The old file's length at the last look. It changes if commits are being made.
    length_seen: AtomicU64,
    /// `None` if the writer's lock has to be held throughout.
    exclusive: Option<Exclusive>,
}

/// The parameters of a file that takes over from `old`.
pub(super) fn next_params(old: &Snapshot) -> Result<Params> {
    let salt = (old.backing.location().random()? as u32).max(1);
    Ok(Params {
        salt,
        ..old.header.params
    })
}

fn source(snapshot: &Snapshot, mode: CompactionMode) -> SnapshotSource<'_> {
    let Header { params, totals, .. } = snapshot.header;
    match mode {
        CompactionMode::Full => SnapshotSource::new(snapshot, params, Reuse::None),
        CompactionMode::Quick => {
            let fill = sizing::fill_with_room(totals, params);
            SnapshotSource::new(snapshot, Params { fill, ..params }, Reuse::Healthy)
        }
    }
}

/// Renames `file` over the writer's, durably, and releases the lock.
pub(super) fn publish(
    writer: Writer,
    file: NewFile,
    header: &Header,
    callbacks: &Callbacks,
) -> Result<Arc<Shared>> {
    file.publish(header, Existing::ReplaceLocked(&writer.handle), callbacks)?;
    writer.sync_folder(Barrier::NewName)?;
    Ok(Arc::clone(writer.shared()))
}

/// Publishes `file`, and moves the store to it.
pub(super) fn replace(
    writer: Writer,
    file: NewFile,
    header: &Header,
    mode: CompactionMode,
    callbacks: &Callbacks,
) -> Result<()> {
    let shared = publish(writer, file, header, callbacks)?;
    match mode {
        CompactionMode::Full => shared.refresh().map(drop),
        CompactionMode::Quick => shared.leave_replaced_file(),
    }
}

/// Waits for any other compaction of the file, and then makes one on this thread.
pub(super) fn compact(shared: &Arc<Shared>, mode: CompactionMode) -> Result<()> {
    let mut callbacks = shared.options.callbacks.clone();
    loop {
        let writer = Writer::wait(shared, &mut callbacks)?;
        if !is_running(&writer.handle) {
            let compaction = Compaction::new(&writer, mode, callbacks)?;
            if compaction.exclusive.is_none() {
                return compaction.run_locked(writer);
            }
            drop(writer);
            return compaction.run_beside_writers();
        }
        wait_for_end(writer.into_handle(), None, &mut callbacks)?;
    }
}

fn is_running(handle: &Handle) -> bool {
    handle.file.compaction_lock() == CompactionLock::Held
}

/// Waits until the file's compaction ends or `limit` has passed. Only a wait with no limit is
/// reported.
fn wait_for_end(handle: Handle, limit: Option<Duration>, callbacks: &mut Callbacks) -> Result<()> {
    if limit.is_none() {
        callbacks.waiting()?;
    }
    let start = Instant::now();
    while is_running(&handle) {
        let left = limit.map(|limit| limit.saturating_sub(start.elapsed()));
        if left == Some(Duration::ZERO) {
            break;
        }
        thread::sleep(poll_interval(start).min(left.unwrap_or(Duration::MAX)));
        callbacks.check_stop()?;
    }
    Ok(())
}

/// Short at first, and longer the longer the wait has been.
fn poll_interval(start: Instant) -> Duration {
    (start.elapsed() / 64).clamp(Duration::from_micros(200), Duration::from_millis(20))
}

impl Compaction {
    /// No other compaction of the file is running.
    fn new(writer: &Writer, mode: CompactionMode, callbacks: Callbacks) -> Result<Self> {
        let (shared, location) = (writer.shared(), &writer.handle.location);
        let file = NewFile::create(location)?;
        let is_large = live_bytes(&writer.newest.header) > locked_work(shared, &writer.newest);
        let mut exclusive = None;
        if is_large && writer.handle.file.compaction_lock() == CompactionLock::Free {
            let handle = location.open(Access::Write)?;
            exclusive = handle
                .file
                .set_compaction_lock(true)
                .then(|| Exclusive(handle));
        }
        Ok(Self {
            shared: Arc::clone(shared),
            mode,
            callbacks,
            file,
            copied: Arc::clone(&writer.newest),
            length_seen: writer.newest.header.length.into(),
            exclusive,
        })
    }

    fn run_locked(self, writer: Writer) -> Result<()> {
        let header = self.copy()?;
        drop(self.copied);
        replace(writer, self.file, &header, self.mode, &self.callbacks)
    }

    fn run_beside_writers(self) -> Result<()> {
        let shared = Arc::clone(&self.shared);
        match self
            .copy()
            .and_then(|header| self.catch_up_and_replace(header))
        {
            // A build or another compaction has made a fresh file, so the work is not needed.
            Err(Error::Replaced { .. }) => shared.leave_replaced_file(),
            result => result,
        }
    }

    /// Writes the records of `self.copied`, and returns the new file's header.
    fn copy(&self) -> Result<Header> {
        let old = &*self.copied;
        let source = source(old, self.mode);
        let depth = sizing::depth(old.header.totals, old.header.params);
        let ranges = &old.header.params.part.segments(depth);
        let plan = Plan {
            ranges,
            threads: loader::threads(None, u64::MAX).min(MAX_THREADS),
            callbacks: &self.callbacks,
            after_segment: &|done, total| {
                self.after_segment(done)?;
                self.callbacks.progress(done, total)
            },
        };
        let mut output = Output::new_file(&self.file.handle, next_params(old)?, &old.codec)?;
        loader::write_segments(&mut output, &source, &plan)?;
        if output.totals != old.header.totals {
            return Err(old.damaged(Fault::Counts.at(0)));
        }
        output.finish_file(Arc::clone(&old.header.metadata), old.header.values)
    }

    /// Stops if the old file has been replaced, and syncs the copy in steps beside commits.
    fn after_segment(&self, done: u64) -> Result<()> {
        let old = super::handle_of(&self.copied);
        if !old.is_current()? {
            return Err(self.replaced());
        }
        if done.is_multiple_of(SEGMENTS_A_SYNC) {
            let length = old.len()?;
            if self.length_seen.swap(length, Relaxed) != length {
                self.file.handle.sync(Barrier::NewFile)?;
            }
        }
        Ok(())
    }

    fn catch_up_and_replace(mut self, header: Header) -> Result<()> {
        let backing = Backing::File(self.file.handle.clone());
        let mut copy = Snapshot::from_header(backing, header, None)?;
        loop {
            // The sync under the lock then has only the last changes to write.
            self.file.handle.sync(Barrier::NewFile)?;
            let Some(writer) = self.lock()? else {
                return Ok(());
            };
            let newest = Arc::clone(&writer.newest);
            if !newest.backing.is(&self.copied.backing) {
                return Err(self.replaced());
            }
            let behind = newest
                .header
                .length
                .saturating_sub(self.copied.header.length);
            // Writers that do not slow down for a compaction could stay ahead of it for ever.
            let is_outrun = copy.header.length > compaction_threshold(&copy.header);
            if behind <= locked_work(&self.shared, &newest) || is_outrun {
                let header = self.catch_up(&copy, newest)?;
                drop((self.copied, copy));
                return replace(writer, self.file, &header, self.mode, &self.callbacks);
            }
            drop(writer);
            let header = self.catch_up(&copy, newest)?;
            copy = Snapshot::from_header(copy.backing.clone(), header, Some(&copy))?;
        }
    }

    /// Appends to `copy` what has changed up to `newest`, and returns its next header.
    fn catch_up(&mut self, copy: &Snapshot, newest: Arc<Snapshot>) -> Result<Header> {
        let mut changes = Changes::new(copy, CATCH_UP_MEMORY, self.callbacks.clone());
        changes.metadata = Arc::clone(&newest.header.metadata);
        diff::changes_between(&self.copied, &newest, &mut changes, copy)?;
        let after_segment = |done, _| self.after_segment(done);
        let header = match changes.is_empty(copy) {
            true => copy.header.clone(),
            // The file must get its name with sequence 0: that tells the first writer to sync the
            // folder, in case this process dies before it does.
            false => {
                changes
                    .append(
                        copy,
                        &self.file.handle,
                        copy.header.length,
                        0,
                        &after_segment,
                    )?
                    .0
            }
        };
        if (header.totals, header.values) != (newest.header.totals, newest.header.values) {
            return Err(newest.damaged(Fault::Counts.at(0)));
        }
        self.copied = newest;
        Ok(header)
    }

    /// Waits for the writer's lock. `None` if the store has been dropped and the lock stays taken:
    /// the thread that waits in the drop may hold it, through another store.
    fn lock(&self) -> Result<Option<Writer>> {
        const PATIENCE: Duration = Duration::from_secs(1);
        let start = Instant::now();
        loop {
            let writer = Writer::try_for_compaction(&self.shared, &self.callbacks)?;
            if writer.is_some() || self.shared.state.lock().closing && start.elapsed() > PATIENCE {
                return Ok(writer);
            }
            thread::sleep(poll_interval(start));
            self.callbacks.check_stop()?;
        }
    }

    fn replaced(&self) -> Error {
        Error::Replaced {
            path: self.file.handle.location.name(),
        }
    }
}

fn locked_work(shared: &Shared, snapshot: &Snapshot) -> u64 {
    let default = threshold::locked_work(snapshot.page_size());
    shared.options.locked_work.unwrap_or(default)
}
