//! The one way in for writers. Here they wait for a compaction, and they hold no lock meanwhile.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::commit::Writer;
use super::compact::{self, is_running};
use super::shared::EventOnDrop;
use super::threshold::{delay, live_bytes};
use crate::Result;
use crate::storage::Handle;

const UNTIL_THE_END: Duration = Duration::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It waits for a compaction only as long as the size of the file demands.
    Commit,
    /// It waits for the end of any other compaction.
    Compaction,
}

pub(super) fn admit(owner: &Arc<EventOnDrop>, purpose: Purpose) -> Result<Writer> {
    let (shared, mut callbacks) = (&owner.shared, owner.shared.options.callbacks.clone());
    let mut may_compact = purpose == Purpose::Commit;
    let began = Instant::now();
    loop {
        shared.state.write(&mut callbacks)?;
        let lock = |handle: &Handle| handle.lock(&mut callbacks);
        let Some(writer) = Writer::start(shared, Some(owner), lock)? else {
            // Another program has reserved the file.
            callbacks.sleep(began, UNTIL_THE_END)?;
            continue;
        };
        let pause = pause(&writer, purpose);
        let is_large = live_bytes(&writer.newest.header) > shared.max_locked_bytes();
        if !pause.is_zero() && is_running(shared, &writer.handle) {
            let (file, start) = (writer.handle.id, Instant::now());
            drop(writer);
            if pause == UNTIL_THE_END {
                callbacks.waiting()?;
            }
            let must_wait = |handle: &Handle| {
                Ok(handle.id == file && is_running(shared, handle) && handle.is_current()?)
            };
            while start.elapsed() < pause && must_wait(shared.snapshot().handle())? {
                callbacks.sleep(start, pause.saturating_sub(start.elapsed()))?;
            }
        } else if pause == UNTIL_THE_END && is_large && std::mem::take(&mut may_compact) {
            // It is at its limit, so its last compaction died with its process, or never began.
            compact::start_if_due(writer);
        } else {
            return Ok(writer);
        }
    }
}

/// `None` instead of a wait for another writer, or for the end of a compaction.
pub(super) fn try_admit(owner: &Arc<EventOnDrop>) -> Result<Option<Writer>> {
    let shared = &owner.shared;
    if !shared.state.try_write(&shared.options.callbacks)? {
        return Ok(None);
    }
    let writer = Writer::start(shared, Some(owner), Handle::try_lock)?;
    Ok(writer.filter(|writer| {
        pause(writer, Purpose::Commit) < UNTIL_THE_END || !is_running(shared, &writer.handle)
    }))
}

/// How much longer to wait for a compaction, if one is running.
fn pause(writer: &Writer, purpose: Purpose) -> Duration {
    let (time, appended) = *writer.shared().last_commit.lock();
    match (purpose, delay(&writer.newest.header, appended)) {
        (Purpose::Commit, _) if !writer.shared().options.auto_compact => Duration::ZERO,
        (Purpose::Commit, Some(delay)) => delay.saturating_sub(time.elapsed()),
        _ => UNTIL_THE_END,
    }
}
