//! What a handler of Ctrl-C does before it ends the process: stop the other threads from changing any
//! index, and remove the temporary names that exist.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// For the signal handler of the `twopage` command, and not part of the stable API.
///
/// It is async-signal-safe. Threads that write stop for ever, so the process must end next.
#[cfg(feature = "cli")]
pub fn abandon_writes() {
    INTERRUPTED.store(true, SeqCst);
    super::system::remove_temporary_names();
}

/// Never returns once a handler is ending the process. To the file, that is the same as a kill.
pub(super) fn stop_if_interrupted() {
    while INTERRUPTED.load(SeqCst) {
        std::thread::park();
    }
}
