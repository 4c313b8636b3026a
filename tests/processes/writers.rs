//! Writers take turns, with each other and with builds, and no update is lost.

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use twopage::{Index, Store, StoreOptions};

use crate::child::{Child, send, stop_request};
use crate::history::{
    BorrowedValues, assert_sound, build_one, empty_index, number, number_at, options, set,
    try_to_compact,
};

const TURNS: u64 = 150;

/// Adds one to `"count"`, and gives the sum.
fn increment(store: &Store) -> u64 {
    let mut txn = store.write().unwrap();
    let count = number(txn.get("count")) + 1;
    txn.put("count", count.to_le_bytes()).unwrap();
    txn.commit().unwrap();
    // The lock is not fair: without a pause, one writer could take all its turns in a row.
    thread::sleep(Duration::from_micros(200));
    count
}

/// The compactions replace the file while other writers wait for its lock.
fn take_turns(store: &Store) -> Vec<u64> {
    let turn = |_| {
        let count = increment(store);
        if count.is_multiple_of(20) {
            try_to_compact(store);
        }
        count
    };
    (0..TURNS).map(turn).collect()
}

fn assert_none_lost(path: &Path, writers: u64, mut counts: Vec<u64>) {
    counts.sort_unstable();
    assert_eq!(counts, Vec::from_iter(1..=writers * TURNS));
    assert_eq!(number_at(path, "count"), writers * TURNS);
    assert_sound(path);
}

pub fn count_beside_another(path: &Path) {
    let store = StoreOptions::new().on_lock_wait(|| send(0)).open(path);
    take_turns(&store.unwrap()).into_iter().for_each(send);
}

#[test]
fn two_processes_lose_no_update() {
    let (_folder, path) = empty_index();
    // Both start at once, when this is dropped.
    let gate = Store::open(&path).unwrap().write().unwrap();
    let mut writers = [(); 2].map(|()| Child::start("counter", &path));
    assert_eq!(writers.each_mut().map(Child::receive), [0, 0]);
    drop(gate);
    let sent = writers.into_iter().flat_map(Child::stop);
    assert_none_lost(&path, 2, sent.filter(|&count| count > 0).collect());
}

#[test]
fn threads_lose_no_update_whether_or_not_they_share_a_store() {
    let (_folder, path) = empty_index();
    let [shared, own] = [(); 2].map(|()| Store::open(&path).unwrap());
    let counts = thread::scope(|scope| {
        let threads = [&shared, &shared, &own].map(|store| scope.spawn(|| take_turns(store)));
        let mut seen = 0;
        while !threads.iter().all(|thread| thread.is_finished()) {
            shared.refresh().unwrap();
            let count = number(shared.snapshot().get("count"));
            assert!(count >= seen, "back from {seen} to {count}");
            seen = count;
            thread::sleep(Duration::from_micros(100));
        }
        threads.map(|thread| thread.join().unwrap()).concat()
    });
    assert_none_lost(&path, 3, counts);
}

pub fn count_through_rebuilds(path: &Path) {
    let store = StoreOptions::new().auto_compact(false).open(path).unwrap();
    let stop_request = stop_request();
    while !stop_request.is_finished() {
        send(increment(&store));
    }
}

#[test]
fn no_commit_is_acknowledged_into_a_file_that_a_build_has_replaced() {
    // Each build starts the count at the next multiple of this, so a count tells its file.
    const EPOCH: u64 = 1 << 32;
    let (folder, path) = empty_index();
    build_one(&path, "count", 0);
    let first = Index::open(&path).unwrap();
    let borrowed = BorrowedValues::of(&first);
    let mut writer = Child::start("epoch counter", &path);
    for epoch in 0..30 {
        let old = folder.path().join(format!("{epoch}.tp"));
        fs::hard_link(&path, &old).unwrap();
        build_one(&path, "count", (epoch + 1) * EPOCH);
        let at_replacement = number_at(&old, "count");
        for count in (epoch * EPOCH + 1 + u64::from(epoch > 0))..=at_replacement {
            assert_eq!(writer.receive(), count);
        }
        assert_eq!(writer.receive(), (epoch + 1) * EPOCH + 1);
        assert_eq!(number_at(&old, "count"), at_replacement);
    }
    let last = writer.stop().pop().unwrap_or(30 * EPOCH + 1);
    assert_eq!(number_at(&path, "count"), last);
    borrowed.assert_intact();
}

#[test]
fn a_build_waits_for_an_open_transaction_and_the_next_goes_to_the_new_file() {
    let (_folder, path) = empty_index();
    let store = Store::open(&path).unwrap();
    let mut txn = store.write().unwrap();
    txn.put("old", 1u64.to_le_bytes()).unwrap();
    let (waiting, waits) = mpsc::channel();
    let options = options().on_lock_wait(move || waiting.send(()).unwrap());
    let mut builder = options.create(&path).unwrap();
    drop(options);
    builder.insert("built", 2u64.to_le_bytes()).unwrap();
    let build = thread::spawn(|| builder.finish().unwrap());
    waits.recv().unwrap();
    assert_eq!(number_at(&path, "built"), 0);
    txn.commit().unwrap();
    build.join().unwrap();
    set(&store, "new", 3);
    let found = ["old", "built", "new"].map(|key| number_at(&path, key));
    assert_eq!(found, [0, 2, 3]);
}
