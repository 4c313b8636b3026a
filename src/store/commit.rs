//! The commit protocol, from top to bottom. The steps are numbered as in `format.md`.

use std::sync::Arc;

use zerocopy::IntoBytes;

use super::preallocation::{AppendPosition, Preallocation};
use super::shared::{Shared, WriterGuard};
use super::threshold::compaction_threshold;
use crate::callbacks::Callbacks;
use crate::format::header::{HEADER_LEN, Header, RawHeader};
use crate::snapshot::Snapshot;
use crate::storage::headers::Headers;
use crate::storage::{Barrier, Handle, Lock};
use crate::{Error, Result};

/// The sole right to change a file, and that file's newest commit.
pub(super) struct Writer {
    /// Dropped before the guard: the next thread locks the same descriptor.
    _lock: Lock,
    guard: WriterGuard,
    pub handle: Handle,
    header_state: HeaderState,
    pub newest: Arc<Snapshot>,
}

/// Which headers name the newest commit. From this a writer knows which header is durable, and so
/// which it may overwrite: even a write of the same bytes can be garbled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum HeaderState {
    /// The first is durable, because no copy is written until it is.
    Equal,
    /// The first is durable, for the same reason.
    CopyInvalid,
    /// The copy is durable. The first may be in the page cache only, or it may be the only durable
    /// record of an acknowledged commit.
    CopyBehind,
    /// The copy is durable, because the first is not written until it is. Only a new commit may
    /// mend the first: if it were made equal to the copy, the next writer would take it as durable.
    FirstBehind,
}

impl HeaderState {
    fn of(found: &Headers, newest: &Header) -> Self {
        let is_newest = |raw: &RawHeader| raw.decode().map(|header| header == *newest);
        match found.raw.each_ref().map(is_newest) {
            [Ok(true), Ok(true)] => Self::Equal,
            [Ok(true), Ok(false)] => Self::CopyBehind,
            [Ok(true), Err(_)] => Self::CopyInvalid,
            _ => Self::FirstBehind,
        }
    }
}

impl Writer {
    pub fn wait(shared: &Arc<Shared>, callbacks: &mut Callbacks) -> Result<Self> {
        let guard = WriterGuard::take(shared, callbacks)?;
        let writer = Self::start(guard, |handle| handle.lock(callbacks).map(Some))?;
        Ok(writer.expect("waiting for the lock ends with it"))
    }

    pub fn try_now(shared: &Arc<Shared>) -> Result<Option<Self>> {
        WriterGuard::try_take(shared).map_or(Ok(None), |guard| Self::start(guard, Handle::try_lock))
    }

    /// Waits for the store's own writer, but not for that of another store.
    pub fn try_for_compaction(shared: &Arc<Shared>, callbacks: &Callbacks) -> Result<Option<Self>> {
        Self::start(
            WriterGuard::take_for_compaction(shared, callbacks)?,
            Handle::try_lock,
        )
    }

    /// Releases the lock.
    pub fn into_handle(self) -> Handle {
        self.handle
    }

    pub fn shared(&self) -> &Arc<Shared> {
        &self.guard.0
    }

    /// Step 1: takes the lock of the file that the path names, and reads its newest commit.
    fn start(
        guard: WriterGuard,
        mut lock: impl FnMut(&Handle) -> Result<Option<Lock>>,
    ) -> Result<Option<Self>> {
        let shared = &guard.0;
        loop {
            let known = shared.snapshot();
            let handle = super::handle_of(&known).clone();
            if shared.state.lock().poisoned {
                return Err(Error::Poisoned {
                    path: handle.location.name(),
                });
            }
            let lock = lock(&handle)?;
            // A build or a compaction may have replaced the file. They hold its lock to do so.
            if !handle.is_current()? {
                drop((lock, handle, known));
                shared.leave_replaced_file()?;
                continue;
            }
            let Some(lock) = lock else { return Ok(None) };
            let found = Headers::read(&handle)?;
            let newest = known
                .advanced(found.newest(&handle.location)?)?
                .map_or(Ok(known), |newer| shared.accept(newer))?;
            shared.install(&newest);
            super::check_writable(&newest)?;
            return Ok(Some(Self {
                _lock: lock,
                guard,
                handle,
                header_state: HeaderState::of(&found, &newest.header),
                newest,
            }));
        }
    }

    /// Steps 2 to 6. `append` writes the commit's pages and its commit record from the offset that
    /// it is given, and returns the new header. Returns how many bytes the file has gained.
    pub fn commit(
        &mut self,
        has_changes: bool,
        append: impl FnOnce(&Handle, u64) -> Result<Header>,
    ) -> Result<u64> {
        // Step 2: whoever named this file may have died before the name was durable.
        if self.newest.header.sequence == 0 {
            self.sync_folder(Barrier::FirstCommit)?;
        }
        if !has_changes && self.header_state == HeaderState::Equal {
            return Ok(0);
        }

        self.renew_header_copy()?;

        let last = self.shared().state.lock().preallocation.take();
        let position = AppendPosition::find(&self.handle, &self.newest.header, last)?;
        // No header names what was appended, so it can go, and a full disk gets its space back.
        let (next, preallocation) = self
            .append_and_sync(append, &position)
            .inspect_err(|_| drop(self.handle.file.truncate(position.own_from)))?;

        self.or_poison(self.write_first_header(&next.header))?;
        // Step 6. The next commit's step 4 makes this durable.
        self.or_poison(self.write_header_copy(&next.header))?;

        self.shared().state.lock().preallocation = Some(preallocation);
        let gained = next.header.length - self.newest.header.length;
        (self.newest, self.header_state) = (Arc::new(next), HeaderState::Equal);
        self.shared().install(&self.newest);
        Ok(gained)
    }

    /// Step 3: ensures that the sync of step 4 leaves a durable copy of the last header.
    fn renew_header_copy(&self) -> Result<()> {
        match self.header_state {
            HeaderState::FirstBehind => return Ok(()),
            HeaderState::CopyBehind => self.or_poison(self.handle.sync(Barrier::Recovery))?,
            // A failed sync may have dropped a copy that still reads right.
            HeaderState::Equal | HeaderState::CopyInvalid => {}
        }
        self.write_header_copy(&self.newest.header)
    }

    /// Step 4, the last that can be undone.
    fn append_and_sync(
        &self,
        append: impl FnOnce(&Handle, u64) -> Result<Header>,
        position: &AppendPosition,
    ) -> Result<(Snapshot, Preallocation)> {
        let alignment = self.newest.page_size().commit_alignment();
        let header = append(&self.handle, position.own_from.next_multiple_of(alignment))?;
        let limit = compaction_threshold(&header);
        let preallocation = position.preallocate(&self.handle, header.length, limit);
        self.or_poison(self.handle.sync(Barrier::Data))?;
        self.shared().options.callbacks.check_stop()?;
        if !self.handle.is_current()? {
            return Err(Error::Replaced {
                path: self.handle.location.name(),
            });
        }
        let next = Snapshot::from_header(self.newest.backing.clone(), header, Some(&self.newest))?;
        Ok((next, preallocation))
    }

    /// Step 5. The copy is durable by now, so a power cut cannot take both headers.
    fn write_first_header(&self, header: &Header) -> Result<()> {
        let (old, new) = (self.newest.header.encode(), header.encode());
        // The write starts at the first byte that changes. Otherwise a write that stopped early
        // could leave this header unsynced and yet equal to its copy.
        let pairs = old.as_bytes().iter().zip(new.as_bytes());
        let same = match self.header_state {
            HeaderState::FirstBehind => 0,
            _ => pairs.take_while(|(old, new)| old == new).count(),
        };
        self.handle.write_at(&new.as_bytes()[same..], same as u64)?;
        self.handle.sync(Barrier::Header)
    }

    /// The first header must be durable.
    fn write_header_copy(&self, header: &Header) -> Result<()> {
        self.handle
            .write_at(header.encode().as_bytes(), HEADER_LEN as u64)
    }

    pub fn sync_folder(&self, why: Barrier) -> Result<()> {
        self.or_poison(self.handle.location.sync_folder(why))
    }

    /// After such a step has failed, no one knows what the disk holds.
    fn or_poison(&self, step: Result<()>) -> Result<()> {
        step.inspect_err(|_| self.shared().state.lock().poisoned = true)
    }
}
