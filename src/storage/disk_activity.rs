//! Whether this thread's lookups are being served from a disk or from memory.
//!
//! Asking for a page ahead costs a system call, which is wasted if the page is in memory. A page
//! can be evicted at any time, so only the kernel's count of the thread's reads can tell. The state
//! is the thread's too, so it carries over from one short batch to the next.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::system::hints;

/// How long a reading of the count holds. It is about one read from a solid-state disk, so
/// needless requests cost about as much as the read that set them off. Reading the count takes
/// under a hundredth of it.
const PERIOD: Duration = Duration::from_micros(40);

#[derive(Clone, Copy)]
struct Reading {
    at: Instant,
    count: u64,
    /// Whether the count had changed since the reading before.
    changed: bool,
}

thread_local! {
    static LAST: Cell<Option<Reading>> = const { Cell::new(None) };
}

/// Returns true if this thread has lately read from a disk. Unless it had at the last call, this
/// first runs `sample`, which should touch one of the pages in question.
pub(crate) fn is_reading_disk(sample: impl FnOnce()) -> bool {
    let last = LAST.get();
    if !last.is_some_and(|last| last.changed) {
        sample();
    }
    let at = Instant::now();
    if let Some(last) = last.filter(|last| at < last.at + PERIOD) {
        return last.changed;
    }
    let count = hints::disk_reads();
    #[cfg(test)]
    let count = crate::tests::hooks::disk_reads(count);
    let changed = count != last.map_or(0, |last| last.count);
    LAST.set(Some(Reading { at, count, changed }));
    changed
}
