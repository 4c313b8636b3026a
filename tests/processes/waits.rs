//! Who waits for a compaction that stands still, and what ends the wait.

#![cfg(any(target_os = "linux", windows))]

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use twopage::{Error, Index, Store, StoreOptions};

use crate::compaction::{build, check_file, large_index};
use crate::history::{assert_sound, empty_index, length, options, set};

/// Runs `work` while a compaction has copied one segment. Returns how many it then copies in all.
fn beside_a_stalled_compaction(path: &Path, work: impl FnOnce()) -> u64 {
    let ((starts, started), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    let (resumed, copied) = (Mutex::new(resumed), Arc::new(AtomicU64::new(0)));
    let count = Arc::clone(&copied);
    let options = StoreOptions::new().on_progress(move |_, _| {
        count.fetch_add(1, Relaxed);
        let _ = (starts.send(()), resumed.lock().unwrap().recv());
    });
    let store = options.open(path).unwrap();
    thread::scope(|scope| {
        let _resume = resume;
        scope.spawn(|| store.compact().unwrap());
        started.recv().unwrap();
        work();
    });
    copied.load(Relaxed)
}

/// Takes the file far past the length at which writers wait.
fn clear(store: &Store) {
    let mut txn = store.write().unwrap();
    txn.clear().unwrap();
    txn.put("left", "1").unwrap();
    txn.commit().unwrap();
}

#[test]
fn a_commit_never_waits_and_the_next_writer_waits_until_it_is_stopped() {
    let (_folder, path) = large_index();
    let has_waited = Arc::new(AtomicBool::new(false));
    let waits = Arc::clone(&has_waited);
    let options = StoreOptions::new().on_lock_wait(move || waits.store(true, Relaxed));
    let (asked, waited) = (AtomicU64::new(0), Arc::clone(&has_waited));
    let options =
        options.stop_when(move || waited.load(Relaxed) && asked.fetch_add(1, Relaxed) % 5 == 4);
    let store = options.allow_compressed(true).open(&path).unwrap();
    beside_a_stalled_compaction(&path, move || {
        clear(&store);
        assert!(!has_waited.load(Relaxed));
        assert!(store.try_write().unwrap().is_none());
        assert!(matches!(store.write(), Err(Error::Stopped { .. })));
        assert!(matches!(store.batch(), Err(Error::Stopped { .. })));
        assert!(matches!(store.compact(), Err(Error::Stopped { .. })));
        assert!(matches!(store.compress(), Err(Error::Stopped { .. })));
    });
}

#[test]
fn a_writer_that_waits_holds_no_lock_and_goes_on_when_the_file_is_replaced() {
    let (_folder, path) = large_index();
    let (waits, waiting) = mpsc::channel();
    let options = StoreOptions::new().on_lock_wait(move || waits.send(()).unwrap());
    let store = options.open(&path).unwrap();
    beside_a_stalled_compaction(&path, || {
        clear(&store);
        thread::scope(|scope| {
            scope.spawn(|| set(&store, "epoch", 2));
            waiting.recv().unwrap();
            build(&path, 1);
        });
    });
    assert_eq!(check_file(&path), [2 << 32; 2]);
}

#[test]
fn a_compaction_starts_again_when_the_file_has_been_cleared() {
    let (_folder, path) = large_index();
    let mut builder = options().fill(0.1).create(&path).unwrap();
    (0..50_000u64).for_each(|key| builder.insert(key.to_le_bytes(), "value").unwrap());
    builder.finish().unwrap();
    let segments = twopage::inspect::info(&Index::open(&path).unwrap())
        .unwrap()
        .segments;
    let store = Store::open(&path).unwrap();
    let copied = beside_a_stalled_compaction(&path, move || clear(&store));
    assert!(copied < segments / 2, "{copied} of {segments}");
    assert_eq!(length(&path), 3 * 4096);
    assert_eq!(Index::open(&path).unwrap().len(), 1);
    assert_sound(&path);
}

#[test]
fn a_writer_does_not_wait_for_the_lock_of_a_file_that_has_been_renamed_over() {
    let [(_folder, path), (_other, new)] = [empty_index(), empty_index()];
    let (stalled, late) = (Store::open(&path).unwrap(), Store::open(&path).unwrap());
    let (_txn, target) = (stalled.write().unwrap(), path.clone());
    let options = StoreOptions::new().stop_when(|| false);
    let options = options.on_lock_wait(move || std::fs::rename(&new, &target).unwrap());
    set(&options.open(&path).unwrap(), "waiting", 1);
    set(&late, "late", 1);
    assert_eq!(Index::open(&path).unwrap().len(), 2);
}
