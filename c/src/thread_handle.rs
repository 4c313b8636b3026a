//! Keeping leak checkers quiet about the main thread's handle.
//!
//! Scoped threads make std allocate a handle for their caller. It never frees the main thread's, and
//! keeps only a pointer into its middle, which valgrind reports as a possible leak of the C program.
//! A clone points to its start.

/// Call it before any work that may start scoped threads.
pub(crate) fn keep_reachable() {
    #[cfg(target_os = "linux")]
    {
        use std::sync::Mutex;
        use std::thread::{self, Thread};

        static MAIN: Mutex<Option<Thread>> = Mutex::new(None);
        // SAFETY: the call takes no argument.
        let thread = unsafe { libc::syscall(libc::SYS_gettid) };
        // A forked child may have inherited the mutex locked.
        if u32::try_from(thread) == Ok(std::process::id())
            && let Ok(mut main) = MAIN.try_lock()
        {
            *main = Some(thread::current());
        }
    }
}
