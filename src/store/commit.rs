//! The commit protocol, from top to bottom. The steps are numbered as in `format.md`.

use std::sync::Arc;
use std::time::Instant;

use zerocopy::IntoBytes;

use super::shared::{EventOnDrop, Shared};
use super::state::Event;
use crate::callbacks::Callbacks;
use crate::format::header::{HEADER_LEN, Header, RawHeader};
use crate::loader::NewIndex;
use crate::snapshot::{Backing, Snapshot};
use crate::storage::headers::Headers;
use crate::storage::publish::Existing;
use crate::storage::{Barrier, Handle, Lock};
use crate::{Error, Result};

/// The sole right to change a file, and that file's newest commit.
pub(super) struct Writer {
    /// Dropped before the turn ends: the next thread locks the same descriptor.
    lock: Option<Lock>,
    turn: EventOnDrop,
    pub handle: Handle,
    header_state: HeaderState,
    pub newest: Arc<Snapshot>,
    /// Keeps the store open. Dropped last: it may wait for a compaction, which needs the lock.
    _owner: Option<Arc<EventOnDrop>>,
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
    pub fn shared(&self) -> &Arc<Shared> {
        &self.turn.shared
    }

    /// Step 1: takes the lock of the file that the path names, and reads its newest commit.
    /// The caller has just got the store's turn.
    pub fn start(
        shared: &Arc<Shared>,
        owner: Option<&Arc<EventOnDrop>>,
        mut lock: impl FnMut(&Handle) -> Result<Option<Lock>>,
    ) -> Result<Option<Self>> {
        let turn = EventOnDrop::new(shared, Event::EndTurn);
        loop {
            let known = shared.snapshot();
            let handle = known.handle().clone();
            if shared.state.get().is_poisoned() {
                let path = handle.location.name();
                return Err(Error::Poisoned { path });
            }
            let lock = lock(&handle)?;
            // A build or a compaction may have replaced the file. They hold its lock to do so.
            if !handle.is_current()? {
                drop((lock, handle));
                shared.refresh().map(|_| known.drop_on_a_thread())?;
                continue;
            }
            if lock.is_none() {
                return Ok(None);
            }
            let found = Headers::read(&handle)?;
            let newest = known
                .advanced(found.newest(&handle.location)?)?
                .map_or(Ok(known), |newer| shared.accept(newer))?;
            shared.install(&newest);
            newest.check_writable()?;
            return Ok(Some(Self {
                lock,
                turn,
                handle,
                header_state: HeaderState::of(&found, &newest.header),
                newest,
                _owner: owner.cloned(),
            }));
        }
    }

    /// Steps 2 to 6. `append` writes the commit's pages and its commit record from the offset that
    /// it is given, and returns the new header. Returns true if it wrote a commit.
    pub fn commit(
        &mut self,
        has_changes: bool,
        append: impl FnOnce(u64) -> Result<Header>,
    ) -> Result<bool> {
        // Step 2: whoever named this file may have died before the name was durable.
        if self.newest.header.sequence == 0 {
            self.sync_folder(Barrier::FirstCommit)?;
        }
        if !has_changes && self.header_state == HeaderState::Equal {
            return Ok(false);
        }

        self.renew_header_copy()?;

        // What a dead writer left at the end is not reused: if its header reached the page cache and
        // then failed to reach the disk, readers may still be borrowing those bytes.
        let end = self.handle.len()?;
        // No header names what was appended, so it can go, and a full disk gets its space back.
        let next = self.append_and_sync(append, end);
        let next = next.inspect_err(|_| drop(self.handle.file.truncate(end)))?;

        self.or_poison(self.write_first_header(&next.header))?;
        // Step 6. The next commit's step 4 makes this durable.
        self.or_poison(self.write_header_copy(&next.header))?;

        *self.shared().last_commit.lock() = (Instant::now(), next.header.length - end);
        (self.newest, self.header_state) = (Arc::new(next), HeaderState::Equal);
        self.shared().install(&self.newest);
        Ok(true)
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
        append: impl FnOnce(u64) -> Result<Header>,
        end: u64,
    ) -> Result<Snapshot> {
        let alignment = self.newest.page_size().commit_alignment();
        let header = append(end.next_multiple_of(alignment))?;
        self.or_poison(self.handle.sync(Barrier::Data))?;
        self.shared().options.callbacks.check_stop()?;
        if !self.handle.is_current()? {
            return Err(Error::Replaced {
                path: self.handle.location.name(),
            });
        }
        Snapshot::from_header(self.newest.backing.clone(), header, Some(&self.newest))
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

    /// In place of a commit: renames `index` over the file, durably. The writer can then only be
    /// dropped.
    ///
    /// Where the system refuses to replace an open file, `index` must have the records of the newest
    /// commit, and `close` must drop whatever else the caller has of the file.
    pub fn replace(
        &mut self,
        index: NewIndex,
        callbacks: &Callbacks,
        mut close: impl FnMut(),
    ) -> Result<()> {
        let (old, new, header) = (
            self.handle.clone(),
            index.file.handle.never_current(),
            index.header.clone(),
        );
        let (replaced, mut reservation) = (old.id, None);
        let mut close_all = |taken| {
            reservation = Some(taken);
            let copy = Snapshot::from_header(Backing::File(new.clone()), header.clone(), None)?;
            close();
            (self.lock, self.handle, self.newest) = (None, new.clone(), Arc::new(copy));
            self.shared().start_replacing(replaced, &self.newest);
            Ok(())
        };
        let published = index.publish(Existing::ReplaceLocked(old, &mut close_all), callbacks);
        let synced = published.and_then(|()| self.sync_folder(Barrier::NewName));
        synced.and(self.shared().end_replacing())
    }

    fn sync_folder(&self, why: Barrier) -> Result<()> {
        self.or_poison(self.handle.location.sync_folder(why))
    }

    /// After such a step has failed, no one knows what the disk holds.
    fn or_poison(&self, step: Result<()>) -> Result<()> {
        step.inspect_err(|_| _ = self.shared().state.apply(Event::Poison))
    }
}
