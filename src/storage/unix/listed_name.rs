//! The list of the temporary names that exist, which a signal handler can read.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use parking_lot::RwLock;

use super::path::Base;
use crate::storage::interrupt::stop_if_interrupted;

/// The number of threads that are creating a temporary name.
static CREATING: AtomicUsize = AtomicUsize::new(0);
/// A handler can neither allocate nor wait for a lock, so each name has a slot of its own. A name
/// that finds no free slot is not listed; the command has far fewer at a time.
static SLOTS: [Slot; 16] = [const { Slot::new() }; 16];

struct Slot {
    taken: AtomicBool,
    /// It is locked for writing only before the name is created and after it is gone.
    name: RwLock<Option<(Base, CString)>>,
}

impl Slot {
    const fn new() -> Self {
        Self {
            taken: AtomicBool::new(false),
            name: RwLock::new(None),
        }
    }
}

/// It is async-signal-safe.
#[cfg(feature = "cli")]
pub(in crate::storage) fn remove_temporary_names() {
    // The wait has a limit because the handler may have interrupted such a thread.
    for _ in (0..100).take_while(|_| CREATING.load(SeqCst) > 0) {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    for slot in SLOTS.iter().filter_map(|slot| slot.name.try_read()) {
        if let Some((base, name)) = &*slot {
            let _ = rustix::fs::unlinkat(base.fd(), name.as_c_str(), rustix::fs::AtFlags::empty());
        }
        // Unlocking could have to wake a thread, which a handler may not do.
        std::mem::forget(slot);
    }
}

/// Until this is dropped, an interrupt removes one name.
pub(super) struct ListedName(Option<&'static Slot>);

impl ListedName {
    /// Lists `name`, and then calls `create` to make it.
    pub fn create<T>(base: &Base, name: CString, create: impl FnOnce() -> T) -> (Self, T) {
        let slot = SLOTS.iter().find(|slot| !slot.taken.swap(true, SeqCst));
        if let Some(slot) = slot {
            *slot.name.write() = Some((base.clone(), name));
        }
        CREATING.fetch_add(1, SeqCst);
        stop_if_interrupted();
        let created = create();
        CREATING.fetch_sub(1, SeqCst);
        (Self(slot), created)
    }
}

impl Drop for ListedName {
    fn drop(&mut self) {
        if let Some(slot) = self.0 {
            *slot.name.write() = None;
            slot.taken.store(false, SeqCst);
        }
    }
}
