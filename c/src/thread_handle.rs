//! Keeping leak checkers quiet about the main thread's handle.
//!
//! Scoped threads make std allocate a handle for their caller. It never frees the main thread's, and
//! keeps only a pointer into its middle, which valgrind reports as a possible leak of the C program.
//! A clone points to its start.

use std::sync::Mutex;
use std::thread::{self, Thread};

/// That of the thread that ended last, which at exit is the main one.
static LAST_ENDED: Mutex<Option<Thread>> = Mutex::new(None);

struct Handle(Thread);

impl Drop for Handle {
    fn drop(&mut self) {
        // A forked child may have inherited the mutex locked.
        if let Ok(mut last) = LAST_ENDED.try_lock() {
            *last = Some(self.0.clone());
        }
    }
}

/// Call it before any work that may start scoped threads.
pub(crate) fn keep_reachable() {
    thread_local!(static HANDLE: Handle = Handle(thread::current()));
    let _ = HANDLE.try_with(|_| {});
}
