//! Automatic compaction: starting one after a commit, and slowing the writers that outrun it.

use std::sync::{Arc, Weak};
use std::thread;

use super::{Compaction, CompactionMode, is_running, wait_for_end};
use crate::Result;
use crate::callbacks::Callbacks;
use crate::storage::DiskFile;
use crate::store::commit::Writer;
use crate::store::shared::Shared;
use crate::store::threshold::{compaction_threshold, delay};

/// Starts a writer, once the file may grow.
pub(in crate::store) fn wait_to_write(shared: &Arc<Shared>) -> Result<Writer> {
    let mut callbacks = shared.options.callbacks.clone();
    loop {
        let writer = Writer::wait(shared, &mut callbacks)?;
        if may_write(&writer) {
            return Ok(writer);
        }
        wait_for_end(writer.into_handle(), None, &mut callbacks)?;
    }
}

/// False while the file is as long as it may get during a compaction, and one is running.
pub(in crate::store) fn may_write(writer: &Writer) -> bool {
    !writer.shared().options.auto_compact
        || delay(&writer.newest.header, 0).is_some()
        || !is_running(&writer.handle)
}

/// Ends a writer whose commit has lengthened the file by `appended` bytes.
pub(in crate::store) fn after_commit(writer: Writer, appended: u64) {
    let (shared, header) = (Arc::clone(writer.shared()), &writer.newest.header);
    if appended == 0
        || !shared.options.auto_compact
        || header.length <= compaction_threshold(header)
    {
        return;
    }
    let (delay, mut callbacks) = (delay(header, appended), shared.options.callbacks.clone());
    // The commit is durable, so a request to stop only ends these waits.
    if is_running(&writer.handle) {
        return drop(wait_for_end(writer.into_handle(), delay, &mut callbacks));
    }
    // What failed once would most likely fail at every commit, and slow each.
    let retry = Retry {
        file: Arc::downgrade(&writer.handle.file),
        from: header.length + header.length / 4,
    };
    let is_put_off = |last: &Retry| last.file.ptr_eq(&retry.file) && header.length < last.from;
    if shared.state.lock().retry.as_ref().is_some_and(is_put_off) {
        return;
    }
    let task = Task::new(shared, retry);
    match Compaction::new(&writer, CompactionMode::Quick, Callbacks::default()) {
        Err(error) => task.end(Err(error)),
        Ok(compaction) if compaction.exclusive.is_none() => task.end(compaction.run_locked(writer)),
        Ok(compaction) => {
            let handle = writer.into_handle();
            task.spawn(compaction);
            callbacks.on_lock_wait = None;
            let _ = wait_for_end(handle, delay, &mut callbacks);
        }
    }
}

/// After a failed compaction, the file and the length from which to try again.
#[derive(Clone)]
pub(in crate::store) struct Retry {
    file: Weak<dyn DiskFile>,
    from: u64,
}

/// An automatic compaction, as its store counts it.
struct Task {
    shared: Arc<Shared>,
    retry: Retry,
}

impl Task {
    fn new(shared: Arc<Shared>, retry: Retry) -> Self {
        shared.state.lock().compactions += 1;
        Self { shared, retry }
    }

    /// Without a thread, it runs on this one.
    fn spawn(self, compaction: Compaction) {
        let work = Arc::new(parking_lot::Mutex::new(Some((self, compaction))));
        let run = move || {
            if let Some((task, compaction)) = work.lock().take() {
                task.end(compaction.run_beside_writers());
            }
        };
        let thread = thread::Builder::new().name("twopage-compact".into());
        if thread.spawn(run.clone()).is_err() {
            run();
        }
    }

    fn end(self, result: Result<()>) {
        if let Err(error) = result {
            let mut state = self.shared.state.lock();
            state.retry = Some(self.retry.clone());
            state.compaction_error = Some(error);
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.shared.state.lock().compactions -= 1;
        self.shared.changed.notify_all();
    }
}
