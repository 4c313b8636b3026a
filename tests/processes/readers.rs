//! Readers beside a writer see whole commits, and what they have borrowed never changes.

use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use twopage::{Index, StoreOptions};

use crate::child::{Child, send, stop_request};
use crate::history::{BorrowedValues, History, build_one, length, try_to_compact};

const HISTORY: History = History { batch: 200 };

pub fn read(path: &Path, reopen: bool) {
    let first = Index::open(path).unwrap();
    let (borrowed, stop_request) = (BorrowedValues::of(&first), stop_request());
    let (mut index, mut seen) = (first.clone(), 0);
    while !stop_request.is_finished() {
        if reopen {
            index = Index::open(path).unwrap();
        } else {
            index.refresh().unwrap();
        }
        let commit = HISTORY.check(&index, 101);
        assert!(commit >= seen, "back from commit {seen} to {commit}");
        if commit > seen {
            send(commit);
            seen = commit;
        }
        borrowed.assert_intact();
        thread::sleep(Duration::from_micros(500));
    }
    assert_eq!(HISTORY.check(&index, 1), seen);
    assert_eq!(HISTORY.check(&first, 1), 1);
}

#[test]
fn four_readers_see_whole_commits_while_the_file_grows_a_hundredfold() {
    let (_folder, path, store) = HISTORY.start();
    store.compact().unwrap();
    let start = length(&path);
    let roles = ["refreshing reader", "reopening reader"].repeat(2);
    let mut readers: Vec<_> = roles.iter().map(|role| Child::start(role, &path)).collect();
    let (mut commit, mut snapshots) = (1, 0);
    loop {
        // However the machine is loaded, each reader sees every stage of the growth.
        for reader in &mut readers {
            let earlier =
                std::iter::repeat_with(|| reader.receive()).position(|seen| seen == commit);
            snapshots += earlier.unwrap() + 1;
        }
        if length(&path) >= 100 * start {
            break;
        }
        for _ in 0..20 {
            commit = HISTORY.advance(&store);
        }
        try_to_compact(&store);
    }
    for reader in readers {
        assert_eq!(reader.stop(), []);
    }
    assert_eq!(HISTORY.check_file(&path), commit);
    assert!(cfg!(windows) || store.take_compaction_error().is_none());
    let end = length(&path);
    println!("{start} to {end} bytes in {commit} commits; {snapshots} snapshots seen");
}

#[test]
fn borrowed_values_outlive_a_larger_mapping_a_compaction_a_rebuild_and_a_removal() {
    let (_folder, path, _) = HISTORY.start();
    let store = StoreOptions::new().auto_compact(false).open(&path).unwrap();
    let first = store.snapshot();
    let first_values = BorrowedValues::of(&first);
    // A small file's mapping has room for 64 MiB.
    let large = vec![3; 65 << 20];
    let mut txn = store.write().unwrap();
    txn.put("large", &large).unwrap();
    txn.commit().unwrap();
    let mut second = first.clone();
    assert!(second.refresh().unwrap());
    let borrowed = second.get("large").unwrap().unwrap();

    let mut txn = store.write().unwrap();
    for record in &second {
        assert!(txn.remove(record.unwrap().0).unwrap());
    }
    txn.commit().unwrap();
    store.compact().unwrap();
    build_one(&path, "other", 1);
    fs::remove_file(&path).unwrap();
    drop(store);
    first_values.assert_intact();
    assert!(borrowed == large);
    assert_eq!(HISTORY.check(&first, 1), 1);
}
