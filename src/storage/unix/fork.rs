//! Open files that a forked child does not inherit.
//!
//! A lock belongs to an open file, and lasts while any process has that file open or mapped. A child
//! that shared one could release its parent's lock, or keep it after the parent has died. So locks are
//! taken through files that are never mapped, and a child closes those at once.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
// Unlike those of `parking_lot`, these mutexes can be unlocked in a child whose other threads are gone.
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

type Files = MutexGuard<'static, Vec<RawFd>>;

static FILES: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());
static FORKS: AtomicU64 = AtomicU64::new(0);
/// During a fork, the id of the parent. Otherwise 0.
static PARENT: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// Held across a fork, so that the child gets no file that is open and not yet listed.
    static FORKING: Cell<Option<ManuallyDrop<Files>>> = const { Cell::new(None) };
}

/// Tells a process from its parent, once the handlers are registered.
pub(crate) fn generation() -> u64 {
    // The program's own handler may run before ours, and use the library.
    let parent = PARENT.load(Relaxed);
    if parent != 0 && parent != std::process::id() {
        in_child();
    }
    FORKS.load(Relaxed)
}

pub(super) struct Uninherited {
    /// In a child it has been closed already.
    file: ManuallyDrop<File>,
    generation: u64,
}

impl Uninherited {
    pub fn get(&self) -> io::Result<&File> {
        check(self.generation).map(|()| &*self.file)
    }
}

impl Drop for Uninherited {
    fn drop(&mut self) {
        if self.generation == generation() {
            with_files(|files| files.retain(|&other| other != self.file.as_raw_fd()));
            // SAFETY: this is its last use.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        }
    }
}

/// Fails in a child of the process of this generation.
pub(in crate::storage) fn check(generation: u64) -> io::Result<()> {
    if generation != self::generation() {
        let why =
            "the change was begun before a fork, and only the parent has its lock; start another";
        return Err(io::Error::other(why));
    }
    Ok(())
}

/// Handlers that are registered later run before ours. A program's may wait for a thread that needs
/// [`FILES`], so ours must be the earlier.
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() -> libc::c_int = register_handlers;

/// Returns 0, or the number of an error.
extern "C" fn register_handlers() -> libc::c_int {
    static REGISTERED: OnceLock<libc::c_int> = OnceLock::new();
    // SAFETY: the handlers do not unwind. That of the child allocates nothing, and takes no lock.
    *REGISTERED.get_or_init(|| unsafe {
        libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child))
    })
}

pub(super) fn open_uninherited(open: impl FnOnce() -> io::Result<File>) -> io::Result<Uninherited> {
    if let errno @ 1.. = register_handlers() {
        return Err(io::Error::from_raw_os_error(errno));
    }
    let generation = generation();
    with_files(|files| {
        let file = ManuallyDrop::new(open()?);
        files.push(file.as_raw_fd());
        Ok(Uninherited { file, generation })
    })
}

/// In a fork handler of the program's own, this thread may hold the lock already.
fn with_files<T>(change: impl FnOnce(&mut Vec<RawFd>) -> T) -> T {
    let Some(mut held) = FORKING.take() else {
        return change(&mut lock_files());
    };
    let result = change(&mut held);
    FORKING.set(Some(held));
    result
}

fn lock_files() -> Files {
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn before() {
    FORKING.set(Some(ManuallyDrop::new(lock_files())));
    PARENT.store(std::process::id(), Relaxed);
}

extern "C" fn in_parent() {
    PARENT.store(0, Relaxed);
    drop(FORKING.take().map(ManuallyDrop::into_inner));
}

/// A second call does nothing.
extern "C" fn in_child() {
    let Some(mut files) = FORKING.take().map(ManuallyDrop::into_inner) else {
        return;
    };
    PARENT.store(0, Relaxed);
    FORKS.fetch_add(1, Relaxed);
    for file in files.drain(..) {
        // SAFETY: its `Uninherited` is of an earlier generation now, so neither uses nor closes it.
        unsafe { libc::close(file) };
    }
}
