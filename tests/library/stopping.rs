//! `stop_when` ends long work and waits, and the file stays as it was.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use twopage::{Error, Result, StoreOptions, part_number};

use crate::support::{Pair, TestFile, build, options};

fn pairs(value: &str) -> Vec<Pair> {
    let pair = |n| (format!("key {n}").into(), format!("{value} {n}").into());
    (0..20_000).map(pair).collect()
}

/// Returns true from its `nth` call on.
fn stop_at(nth: usize) -> impl Fn() -> bool + Send + Sync + Clone + 'static {
    let calls = Arc::new(AtomicUsize::new(0));
    move || calls.fetch_add(1, Relaxed) + 1 >= nth
}

fn store_options(nth: usize) -> StoreOptions {
    let options = StoreOptions::new().allow_compressed(true);
    options.stop_when(stop_at(nth))
}

/// Stops `work` at each of its questions in turn, until it asks no more and succeeds.
#[track_caller]
fn assert_stops_at_each_step(file: &TestFile, work: impl Fn(usize) -> Result<()>) {
    build(file, &options(512), &pairs("old")).unwrap();
    let (before, mut nth) = (file.bytes(), 1);
    while let Err(error) = work(nth) {
        assert!(matches!(error, Error::Stopped { .. }), "{error}");
        // Windows may refuse to cut back what was appended.
        let kept = file.bytes();
        assert!(kept.starts_with(&before), "step {nth}");
        assert!(cfg!(windows) || kept.len() == before.len(), "step {nth}");
        nth += 1;
    }
    assert!(nth > 3 && !file.bytes().starts_with(&before), "{nth}");
}

#[test]
fn a_build_a_merge_and_a_join_stop_at_any_step_and_leave_the_old_file() {
    let ([file, a, b], new) = ([(); 3].map(|()| TestFile::small()), pairs("new"));
    for (number, part) in (0..).zip([&a, &b]) {
        let mut own = new.clone();
        own.retain(|(key, _)| part_number(key, 1, 2) == number);
        build(part, &options(512).part(number, 2), &own).unwrap();
    }
    let stopping = |nth| options(512).stop_when(stop_at(nth));
    assert_stops_at_each_step(&file, |nth| build(&file, &stopping(nth), &new).map(drop));
    for seed in [1, 2] {
        let merge = |nth| stopping(nth).seed(seed).merge([&a, &b], &file).map(drop);
        assert_stops_at_each_step(&file, merge);
    }
}

#[test]
fn a_batch_and_a_compaction_stop_at_any_step_and_leave_the_old_commit() {
    let (file, new) = (TestFile::small(), pairs("new"));
    assert_stops_at_each_step(&file, |nth| store_options(nth).open(&file)?.compact());
    assert_stops_at_each_step(&file, |nth| store_options(nth).open(&file)?.compress());
    for rewrites in [false, true] {
        assert_stops_at_each_step(&file, |nth| {
            let store = store_options(nth).auto_compact(rewrites).open(&file)?;
            let mut batch = store.batch()?;
            (new.iter()).try_for_each(|(key, value)| batch.put(key, value))?;
            batch.commit().map(drop)
        });
    }
}

#[test]
fn a_wait_for_another_writer_stops_and_the_store_can_write_later() {
    let file = TestFile::small();
    build(&file, &options(512), &[]).unwrap();
    let calls = AtomicUsize::new(0);
    let each_fifth = move || calls.fetch_add(1, Relaxed) % 5 == 4;
    let store = StoreOptions::new().stop_when(each_fifth).open(&file);
    let (store, is_stopped) = (store.unwrap(), |result: Result<()>| {
        matches!(result, Err(Error::Stopped { .. }))
    });
    for holder in [file.store(), store.clone()] {
        let _txn = holder.write().unwrap();
        assert!(is_stopped(store.write().map(drop)));
        assert!(is_stopped(store.batch().map(drop)));
        assert!(is_stopped(store.compact()));
        let replace = build(&file, &options(512).stop_when(stop_at(20)), &[]);
        assert!(is_stopped(replace.map(drop)));
    }
    let mut txn = store.write().unwrap();
    txn.put("a", "1").unwrap();
    txn.commit().unwrap();
    assert_eq!(file.index().len(), 1);
}

#[test]
fn the_large_values_of_one_segment_are_not_all_copied_before_the_first_question() {
    let large = Vec::from_iter((0..20).map(|n| (vec![n], vec![n; 1 << 20])));
    let file = TestFile::small();
    build(&file, &options(4096), &large).unwrap();
    let options = store_options(3).on_progress(|_, _| panic!("the segment was finished"));
    let stopped = options.open(&file).unwrap().compact();
    assert!(matches!(stopped, Err(Error::Stopped { .. })));
}

#[test]
#[cfg(any(target_os = "linux", windows))]
fn a_compaction_stops_while_it_waits_for_a_transaction_of_its_own_store() {
    use std::sync::{Mutex, OnceLock};
    let large = Vec::from_iter((0..5000).map(|n: u32| (n.to_le_bytes().into(), vec![0; 1000])));
    let file = TestFile::small();
    build(&file, &options(512), &large).unwrap();
    let (own, txn) = (Arc::new(OnceLock::new()), Arc::new(Mutex::new(None)));
    let (store, held) = (Arc::downgrade(&own), Arc::clone(&txn));
    let options = store_options(50).on_progress(move |done, total| {
        let store: Arc<OnceLock<twopage::Store>> = store.upgrade().unwrap();
        if done == total {
            *held.lock().unwrap() = store.get().unwrap().try_write().unwrap();
        }
    });
    let store = own.get_or_init(|| options.open(&file).unwrap());
    assert!(matches!(store.compact(), Err(Error::Stopped { .. })));
    assert!(txn.lock().unwrap().take().is_some());
    assert!(store.try_write().unwrap().is_some());
}
