//! A path whose file is renamed over, removed or already there.

use std::{fs, thread};

use twopage::{Error, Index, Store};

use crate::history::{assert_no_other_files, build_one, empty_index, number, set};

#[test]
fn refresh_follows_a_rename_and_keeps_its_snapshot_after_a_removal() {
    let (folder, path) = empty_index();
    let (mut index, store) = (Index::open(&path).unwrap(), Store::open(&path).unwrap());
    let other = folder.path().join("other.tp");
    for round in 1..=2 {
        build_one(&other, "key", round);
        fs::rename(&other, &path).unwrap();
        for changed in [true, false] {
            assert_eq!(index.refresh().unwrap(), changed);
            assert_eq!(store.refresh().unwrap(), changed);
        }
        if round == 2 {
            fs::remove_file(&path).unwrap();
            assert!(matches!(index.refresh(), Err(Error::NotFound { .. })));
            assert!(matches!(store.refresh(), Err(Error::NotFound { .. })));
            assert!(matches!(store.write(), Err(Error::NotFound { .. })));
        }
        assert_eq!(number(index.get("key")), round);
        assert_eq!(number(store.snapshot().get("key")), round);
    }
    build_one(&path, "key", 3);
    set(&store, "more", 4);
    assert!(index.refresh().unwrap());
    assert_eq!(["key", "more"].map(|key| number(index.get(key))), [3, 4]);
}

#[test]
fn a_commit_fails_if_the_file_was_renamed_over_without_the_lock() {
    let (folder, path) = empty_index();
    let store = Store::open(&path).unwrap();
    let mut txn = store.write().unwrap();
    txn.put("key", 1u64.to_le_bytes()).unwrap();
    let other = folder.path().join("other.tp");
    build_one(&other, "key", 2);
    fs::rename(&other, &path).unwrap();
    assert!(matches!(txn.commit(), Err(Error::Replaced { .. })));
    assert_eq!(number(store.write().unwrap().get("key")), 2);
}

#[test]
fn create_refuses_an_existing_file_and_leaves_it_as_it_is() {
    let (_folder, path) = empty_index();
    for bytes in [fs::read(&path).unwrap(), b"notes".to_vec(), Vec::new()] {
        fs::write(&path, &bytes).unwrap();
        let created = Store::create(&path);
        assert!(matches!(created, Err(Error::AlreadyExists { .. })));
        assert!(fs::read(&path).unwrap() == bytes);
        assert_no_other_files(&path);
    }
}

#[test]
fn of_several_that_create_one_file_at_once_exactly_one_succeeds() {
    let (_folder, path) = empty_index();
    for _ in 0..10 {
        fs::remove_file(&path).unwrap();
        let results = thread::scope(|scope| {
            let threads = [(); 4].map(|()| scope.spawn(|| Store::create(&path)));
            threads.map(|thread| thread.join().unwrap())
        });
        let refused = |result: &&_| matches!(result, Err(Error::AlreadyExists { .. }));
        assert_eq!(results.iter().filter(refused).count(), 3);
        assert!(results.iter().any(Result::is_ok));
        assert_no_other_files(&path);
    }
}
