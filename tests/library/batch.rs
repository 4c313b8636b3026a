//! `Store::batch`. Random batches are checked against a model in `src/tests/model.rs`.

use std::fs;
use std::sync::{Arc, Mutex};

use twopage::{Error, MAX_KEY_LEN, Store, StoreOptions, inspect};

use crate::support::layout::Layout;
use crate::support::{Model, Pair, TestFile, build, model, near, options, records, with_extents};

fn built(count: u32) -> (TestFile, Vec<Pair>) {
    let (file, records) = (TestFile::small(), records(count, |_| (8, 24)));
    build(&file, &options(512), &records).unwrap();
    (file, records)
}

fn put_all(store: &Store, records: &[Pair]) {
    let mut batch = store.batch().unwrap();
    for (key, value) in records {
        batch.put(key, value).unwrap();
    }
    batch.commit().unwrap();
}

#[test]
fn a_batch_that_spills_fills_an_empty_file_in_one_commit() {
    let (file, records) = (built(0).0, with_extents(150_000, 512));
    let progress = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&progress);
    let options = StoreOptions::new()
        .auto_compact(false)
        .batch_memory(1 << 20);
    let options = options.on_progress(move |done, total| seen.lock().unwrap().push((done, total)));
    put_all(&options.open(&file).unwrap(), &records);
    file.assert_holds(&model(&records));

    let info = inspect::info(&file.index()).unwrap();
    assert!(info.commits == 1 && info.blocks <= 1024 * info.segments);
    let steps: Vec<_> = (1..=info.segments)
        .map(|done| (done, info.segments))
        .collect();
    assert_eq!(*progress.lock().unwrap(), steps);
    assert_eq!(fs::read_dir(file.folder()).unwrap().count(), 1);
}

#[test]
fn a_small_batch_appends_what_a_transaction_would() {
    let [by_batch, by_transaction] = [(); 2].map(|()| built(30_000));
    let changes: Vec<_> = (by_batch.1.iter().step_by(1000))
        .map(|(key, value)| (key.clone(), near(value)))
        .collect();
    put_all(&by_batch.0.store(), &changes);
    crate::support::put_all(&by_transaction.0.store(), &changes).unwrap();
    assert!(by_batch.0.bytes() == by_transaction.0.bytes());
}

#[test]
fn many_small_batches_split_a_segment_that_keeps_growing() {
    let (file, store, all) = {
        let file = built(10).0;
        let store = file.store();
        (file, store, records(9000, |_| (9, 90)))
    };
    for few in all.chunks(30) {
        put_all(&store, few);
    }
    let info = inspect::info(&file.index()).unwrap();
    assert!(info.segments > 1 && info.records == 9010, "{info:?}");
    assert_eq!(inspect::verify(&file, |_, _| ()).unwrap().damage, []);
}

#[cfg(unix)]
#[test]
fn a_batch_writes_a_new_file_only_where_a_compaction_would_follow() {
    use std::os::unix::fs::MetadataExt;
    let (file, mut records) = built(30_000);
    let inode = || fs::metadata(&file).unwrap().ino();
    let (first, fresh) = (inode(), file.bytes().len());
    let _keeps_the_inode = file.index();
    records
        .iter_mut()
        .for_each(|record| record.1 = near(&record.1));
    put_all(&file.store(), &records);
    assert!(inode() == first && file.bytes().len() > fresh * 19 / 10);

    records.iter_mut().for_each(|record| record.1.reverse());
    let store = Store::open(&file).unwrap();
    let before = store.snapshot();
    let length = inspect::info(&before).unwrap().file_bytes;
    put_all(&store, &records);
    assert!(inode() != first && file.bytes().len() < fresh * 12 / 10);
    assert_eq!(
        inspect::info(&before).unwrap().file_bytes,
        length,
        "nothing was appended"
    );
    file.assert_holds(&model(&records));
    crate::support::assert_holds(&store.snapshot(), &model(&records));
}

#[test]
fn a_batch_that_changes_nothing_writes_nothing_and_counts_its_absent_keys() {
    let (file, _) = built(100);
    let (before, store) = (file.bytes(), file.store());
    let mut batch = store.batch().unwrap();
    for key in [&b"one"[..], b"one", &[0; MAX_KEY_LEN + 1]] {
        batch.remove(key).unwrap();
    }
    let report = batch.commit().unwrap();
    assert_eq!(
        (report.absent, report.first_absent),
        (3, Some("one".into()))
    );

    let mut dropped = store.batch().unwrap();
    dropped.put("key", "value").unwrap();
    assert!(store.try_write().unwrap().is_none());
    drop(dropped);
    assert!(file.bytes() == before);
}

#[test]
fn a_batch_goes_on_after_a_refused_key_and_commits_its_metadata() {
    let (file, records) = built(1000);
    let mut batch = file.store().batch().unwrap();
    let refused = batch.put([0; MAX_KEY_LEN + 1], "");
    assert!(matches!(refused, Err(Error::KeyTooLong { .. })));
    let refused = batch.set_metadata([0; 1025]);
    assert!(matches!(refused, Err(Error::InvalidOption { .. })));
    batch.set_metadata("odd keys only").unwrap();
    for record in &batch.snapshot() {
        let (key, _) = record.unwrap();
        if key[0] % 2 == 0 {
            batch.remove(key).unwrap();
        }
    }
    batch.remove([0; MAX_KEY_LEN + 1]).unwrap();
    let report = batch.commit().unwrap();
    assert_eq!((report.removed, report.absent), (500, 1));
    let odd: Model = records
        .into_iter()
        .filter(|(key, _)| key[0] % 2 == 1)
        .collect();
    file.assert_holds(&odd);
    assert_eq!(file.index().metadata(), b"odd keys only");
}

#[test]
fn a_batch_that_meets_a_damaged_block_fails_and_changes_nothing() {
    let (file, records) = built(3000);
    let mut bytes = file.bytes();
    bytes[Layout::of(file.bytes()).route(&records[0].0).blocks[0].at + 500] ^= 1;
    fs::write(&file, &bytes).unwrap();
    for count in [1, 3000] {
        let mut batch = file.store().batch().unwrap();
        for (key, _) in &records[..count] {
            batch.remove(key).unwrap();
        }
        assert!(matches!(batch.commit(), Err(Error::Damaged { .. })));
        assert!(file.bytes() == bytes);
    }
}

/// Commits a batch of `keys` to an index of one record, and returns how many ranges it was read in.
fn ranges_for(keys: impl Iterator<Item = [u8; 4]>, value: Option<&str>) -> u64 {
    let (file, total) = (built(1).0, Arc::new(Mutex::new(0)));
    let seen = Arc::clone(&total);
    let options = StoreOptions::new().on_progress(move |_, total| *seen.lock().unwrap() = total);
    let (store, mut count) = (options.open(&file).unwrap(), 0);
    let mut batch = store.batch().unwrap();
    batch.put("first", "").unwrap();
    for key in keys {
        count += 1;
        match value {
            Some(value) => batch.put(key, value).unwrap(),
            None => batch.remove(key).unwrap(),
        }
    }
    let report = batch.commit().unwrap();
    assert_eq!(report.added + report.absent, count + 1);
    assert_eq!(inspect::verify(&file, |_, _| ()).unwrap().damage, []);
    *total.lock().unwrap()
}

#[test]
fn many_absent_keys_and_keys_of_a_few_hashes_are_read_a_segments_worth_at_a_time() {
    // A segment of 512-byte pages has 256 KiB.
    assert!(ranges_for((0..300_000u32).map(u32::to_le_bytes), None) >= 8);
    let keys = (0..1_000_000u32).map(u32::to_le_bytes);
    let last_twentieth = keys.filter(|key| twopage::part_number(key, 1, 20) == 19);
    assert!(
        ranges_for(
            last_twentieth,
            Some("a value of some forty bytes, more or less")
        ) >= 9
    );
}

#[test]
fn a_damaged_large_value_does_not_stop_batches_that_leave_it_alone() {
    let file = TestFile::small();
    build(&file, &options(512), &[("a".into(), vec![1; 200_000])]).unwrap();
    let mut bytes = file.bytes();
    bytes[100_000] ^= 1;
    fs::write(&file, bytes).unwrap();
    let store = Store::open(&file).unwrap();
    for round in 0..8 {
        put_all(&store, &[("b".into(), vec![round; 200_000])]);
    }
    assert!(matches!(
        store.take_compaction_error(),
        Some(Error::Damaged { .. })
    ));
    assert_eq!(file.index().get("b").unwrap(), Some(&[7; 200_000][..]));
}

#[test]
fn many_changes_of_one_key_or_of_a_few_segments_do_not_rewrite_the_file() {
    let (file, records) = built(60_000);
    let (old, fresh) = (file.index(), file.bytes().len());
    let stretch = old
        .iter()
        .take(8000)
        .map(|pair| (pair.unwrap().0.to_vec(), vec![1; 24]));
    let one_key = vec![records[0].clone(); 50_000];
    for changes in [one_key.clone(), one_key.clone(), one_key, stretch.collect()] {
        put_all(&Store::open(&file).unwrap(), &changes);
    }
    assert_eq!(inspect::info(&file.index()).unwrap().commits, 4);
    assert!(file.bytes().len() < fresh * 13 / 10);
}

#[test]
fn removing_many_absent_keys_and_one_that_is_there_changes_one_block() {
    let (file, records) = built(60_000);
    let mut batch = Store::open(&file).unwrap().batch().unwrap();
    batch.remove(&records[0].0).unwrap();
    records
        .iter()
        .for_each(|(key, _)| batch.remove(near(key)).unwrap());
    assert_eq!(batch.commit().unwrap().absent, 60_000);
    let info = inspect::info(&file.index()).unwrap();
    assert_eq!((info.commits, info.moved_blocks), (1, 1));
}
