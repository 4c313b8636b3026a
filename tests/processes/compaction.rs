//! Compactions of a large file beside writers, builds, readers and each other.

#![cfg(any(target_os = "linux", windows))]

use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{process, thread};

use fastrand::Rng;
use tempfile::TempDir;
use twopage::{Index, Store, StoreOptions, inspect};

use crate::child::{Child, send, stop_request};
use crate::history::{
    assert_no_other_files, assert_sound, empty_index, length, number, options, value,
};

/// With these the file has over 4,096 pages, so it is compacted without the writer's lock.
const FIXED_KEYS: u64 = 40_000;
const WRITERS: u64 = 2;

/// Each build starts a new epoch, in which the writers count from zero.
pub fn build(path: &Path, epoch: u64) {
    let mut builder = options().create(path).unwrap();
    builder.insert("epoch", epoch.to_le_bytes()).unwrap();
    for key in 0..FIXED_KEYS {
        builder.insert(key.to_le_bytes(), value(key)).unwrap();
    }
    for writer in 0..WRITERS {
        builder.insert(format!("count {writer}"), [0; 8]).unwrap();
    }
    builder.finish().unwrap();
}

pub fn large_index() -> (TempDir, PathBuf) {
    let (folder, path) = empty_index();
    build(&path, 0);
    (folder, path)
}

/// Adds a key, and rewrites about a ninth of the blocks. Returns the epoch and the count.
pub fn commit(store: &Store, writer: u64) -> u64 {
    let mut batch = store.batch().unwrap();
    let (before, counter) = (batch.snapshot(), format!("count {writer}"));
    let count = number(before.get(&counter)) + 1;
    batch.put(counter, count.to_le_bytes()).unwrap();
    batch
        .put(format!("{writer} {count}"), value(count))
        .unwrap();
    for key in (count % 100..FIXED_KEYS).step_by(100) {
        batch.put(key.to_le_bytes(), value(key)).unwrap();
    }
    batch.commit().unwrap();
    number(before.get("epoch")) << 32 | count
}

/// Checks that `index` is one whole commit. Returns the epoch and the count of each writer.
fn check(index: &Index) -> Vec<u64> {
    let counts = (0..WRITERS).map(|writer| number(index.get(format!("count {writer}"))));
    let counts: Vec<_> = counts.collect();
    assert_eq!(
        index.len(),
        FIXED_KEYS + 1 + WRITERS + counts.iter().sum::<u64>()
    );
    for (writer, &last) in counts.iter().enumerate() {
        for count in 1..=last {
            assert_eq!(
                index.get(format!("{writer} {count}")).unwrap(),
                Some(&*value(count))
            );
        }
    }
    for key in (0..FIXED_KEYS).step_by(97) {
        assert_eq!(index.get(key.to_le_bytes()).unwrap(), Some(&*value(key)));
    }
    let epoch = number(index.get("epoch"));
    counts.iter().map(|count| epoch << 32 | count).collect()
}

pub fn check_file(path: &Path) -> Vec<u64> {
    assert_sound(path);
    check(&Index::open(path).unwrap())
}

pub fn play(role: &str, path: &Path) {
    let (store, mut index) = (Store::open(path).unwrap(), Index::open(path).unwrap());
    if role == "exit" {
        send(commit(&store, 0));
        process::exit(0);
    }
    let stop_request = stop_request();
    while !stop_request.is_finished() {
        index.refresh().unwrap();
        match role {
            "write 0" => send(commit(&store, 0)),
            "write 1" => send(commit(&store, 1)),
            "compact" => store.compact().map(|()| send(0)).unwrap(),
            "read" => send(check(&index)[0]),
            _ => {
                send(0);
                thread::sleep(Duration::from_millis(300));
                build(path, number(index.get("epoch")) + 1);
            }
        }
        if !role.starts_with("write") {
            thread::sleep(Duration::from_millis(30));
        }
        assert!(store.take_compaction_error().is_none());
    }
}

#[test]
fn random_kills_among_writers_compactions_builds_and_readers_lose_nothing() {
    let (_folder, path) = large_index();
    let roles = ["write 0", "write 1", "compact", "compact", "build", "read"];
    let start = |role: usize| Child::start(&format!("large file: {}", roles[role]), &path);
    let mut children: Vec<_> = (0..roles.len()).map(start).collect();
    let (mut rng, mut compared) = (Rng::with_seed(15), 0);
    for round in 0..60 {
        let role = if round % 2 == 0 {
            rng.usize(..2)
        } else {
            rng.usize(2..roles.len())
        };
        let mut child = children.remove(role);
        let received = child.receive();
        thread::sleep(Duration::from_micros(rng.u64(..40_000)));
        let acknowledged = child.kill().pop().unwrap_or(received);
        let found = check_file(&path);
        if let Some(&found) = found.get(role) {
            // Only a build may have taken the commit back.
            assert!(found >= acknowledged);
            if found >> 32 == acknowledged >> 32 {
                assert!(found <= acknowledged + 1);
                compared += 1;
            }
        }
        children.insert(role, start(role));
    }
    assert!(compared >= 10, "{compared}");
    children.into_iter().for_each(|child| drop(child.stop()));
    Store::open(&path).unwrap().compact().unwrap();
    check_file(&path);
    assert_no_other_files(&path);
}

/// Makes 65 commits, and checks that the file is compacted and never has three times its live bytes.
fn assert_size_is_bounded(path: &Path, mut commit: impl FnMut() -> u64) {
    let (live, mut shrunk, mut last) = (length(path), 0, Index::open(path).unwrap());
    for count in 1..=65 {
        assert_eq!(commit(), count);
        // This is the file that the commit went to, unless it was replaced just before.
        let grown = inspect::info(&last).unwrap().file_bytes;
        assert!(grown <= 3 * live, "{grown} for {live}");
        last.refresh().unwrap();
        shrunk += u32::from(length(path) < grown);
    }
    assert!(shrunk >= 2);
    assert_eq!(check_file(path), [65, 0]);
}

#[test]
fn back_to_back_commits_keep_the_file_within_three_times_its_live_bytes() {
    let (_folder, path) = large_index();
    let store = Store::open(&path).unwrap();
    assert_size_is_bounded(&path, || commit(&store, 0));
}

#[test]
fn so_do_programs_that_exit_after_each_commit_without_dropping_their_store() {
    let (_folder, path) = large_index();
    assert_size_is_bounded(&path, || Child::start("large file: exit", &path).stop()[0]);
}

/// Commits until the next commit has to start a compaction.
pub fn make_due(path: &Path) -> u64 {
    let store = StoreOptions::new().auto_compact(false).open(path).unwrap();
    let live = length(path);
    while length(path) < live * 22 / 10 {
        commit(&store, 1);
    }
    live
}

#[test]
fn dropping_the_last_store_finishes_its_compaction() {
    let (_folder, path) = large_index();
    let live = make_due(&path);
    commit(&Store::open(&path).unwrap(), 0);
    assert!(length(&path) < live * 12 / 10);
    assert_eq!(check_file(&path)[0], 1);
}

#[test]
fn a_store_can_be_dropped_by_a_thread_that_holds_another_stores_transaction() {
    let (_folder, path) = large_index();
    make_due(&path);
    let (first, second) = (Store::open(&path).unwrap(), Store::open(&path).unwrap());
    crate::history::set(&first, "epoch", 0);
    let txn = second.write().unwrap();
    drop(first);
    txn.commit().unwrap();
    check_file(&path);
    assert_no_other_files(&path);
}

#[test]
fn commits_made_during_a_compaction_are_carried_over() {
    let (_folder, path) = large_index();
    let commits = Arc::new(AtomicU64::new(0));
    let (made, same) = (Arc::clone(&commits), path.clone());
    let options = StoreOptions::new().on_progress(move |done, total| {
        let other = StoreOptions::new().auto_compact(false).open(&same).unwrap();
        let mut txn = other.try_write().unwrap().expect("the lock is free");
        txn.set_metadata(format!("{}", total - done)).unwrap();
        txn.commit().unwrap();
        made.store(commit(&other, 1), Relaxed);
    });
    let store = options.open(&path).unwrap();
    store.compact().unwrap();
    assert!(commits.load(Relaxed) >= 8);
    assert_eq!(check_file(&path), [0, commits.load(Relaxed)]);
    assert_eq!(store.snapshot().metadata(), b"0");
    // Commit 0 is what makes the next writer sync the folder.
    assert_eq!(inspect::info(&store.snapshot()).unwrap().commits, 0);

    // Its first copy of the directory is old, so salvage cannot vouch for a cut-off file.
    let cut = path.with_extension("cut");
    std::fs::write(
        &cut,
        &std::fs::read(&path).unwrap()[..length(&path) as usize / 3],
    )
    .unwrap();
    let saved = inspect::salvage(&cut, path.with_extension("new"), |_, _| ());
    assert!(saved.unwrap().may_be_stale);
}

#[test]
fn a_compaction_drops_its_work_when_a_build_replaces_the_file() {
    let (_folder, path) = large_index();
    let same = path.clone();
    let options = StoreOptions::new().on_progress(move |done, _| {
        assert_eq!(done, 1, "it went on");
        build(&same, 1);
    });
    let store = options.open(&path).unwrap();
    store.compact().unwrap();
    assert_eq!(check_file(&path), [1 << 32; 2]);
    assert_eq!(check(&store.snapshot()), [1 << 32; 2]);
    assert_no_other_files(&path);
}

#[test]
fn a_second_compaction_waits_for_the_first_and_a_commit_starts_none() {
    let (_folder, path) = large_index();
    let live = make_due(&path);
    let (waits, waiting) = mpsc::channel();
    let second = StoreOptions::new().on_lock_wait(move || waits.send(()).unwrap());
    let (second, third) = (second.open(&path).unwrap(), Store::open(&path).unwrap());
    let (starts, started) = mpsc::channel();
    let (resume, resumed) = mpsc::channel::<()>();
    let resumed = std::sync::Mutex::new(resumed);
    let first = StoreOptions::new().on_progress(move |_, _| {
        starts.send(()).unwrap();
        let _ = resumed.lock().unwrap().recv();
    });
    let first = first.open(&path).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| first.compact().unwrap());
        started.recv().unwrap();
        commit(&third, 0);
        third.wait_for_compaction();
        scope.spawn(|| second.compact().unwrap());
        waiting.recv().unwrap();
        assert!(length(&path) > 2 * live);
        drop(resume);
    });
    assert!(length(&path) < live * 105 / 100);
    assert_eq!(check_file(&path)[0], 1);
}

#[test]
fn a_large_value_that_is_damaged_after_its_commit_gets_no_new_checksum() {
    let (_folder, path) = large_index();
    let store = Arc::new(std::sync::OnceLock::<Store>::new());
    let (inner, file) = (Arc::downgrade(&store), path.clone());
    let options = StoreOptions::new().on_progress(move |done, _| {
        let store = inner.upgrade().unwrap();
        let (store, start) = (store.get().unwrap(), length(&file));
        if done == 1 {
            let mut txn = store.write().unwrap();
            txn.put("large", [7; 5000]).unwrap();
            txn.commit().unwrap();
            assert!(store.snapshot().get("large").unwrap().is_some());
            let mut file = std::fs::File::options().write(true).open(&file).unwrap();
            file.seek(SeekFrom::Start(start + 1000)).unwrap();
            file.write_all(&[8]).unwrap();
        }
    });
    let store = store.get_or_init(|| options.open(&path).unwrap());
    assert!(matches!(
        store.compact(),
        Err(twopage::Error::Damaged { .. })
    ));
}
