//! What the stores of one file know of each other's compactions. It saves double work, and no data
//! depends on it.

/// The lock that says that a file is being compacted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CompactionLock {
    Free,
    /// Through another open file, in this process or another.
    Held,
    /// The system has no such lock, or another program's lock covers that byte.
    Unavailable,
}

/// The sizes of a file when an automatic compaction failed. That would most likely fail again at
/// every commit, and slow each.
#[derive(Clone, Copy)]
pub(crate) struct FailedCompaction {
    pub length: u64,
    pub live_bytes: u64,
}

impl FailedCompaction {
    /// True until the file has grown by a quarter, or has lost half of its live bytes. A shorter
    /// file is another, which was copied over it.
    pub fn still_holds(self, length: u64, live_bytes: u64) -> bool {
        let grown = length.checked_sub(self.length);
        grown.is_some_and(|grown| grown < self.length / 4) && live_bytes > self.live_bytes / 2
    }
}
