//! Automatic compactions: how often they come, and what they keep.

use std::fs;
use std::path::Path;

use twopage::{BuildOptions, Error, Index, Store, inspect};

use crate::support::layout::Layout;
use crate::support::{Pair, TestFile, near, options, put_all, records};

fn build(path: &Path, count: u32, value: impl Fn(u32) -> Vec<u8>) {
    let mut builder = BuildOptions::new().seed(1).create(path).unwrap();
    for key in 0..count {
        builder.insert(key.to_le_bytes(), value(key)).unwrap();
    }
    builder.finish().unwrap();
}

#[test]
fn churn_of_large_records_does_not_compact_at_every_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    let value = |key: u32| vec![key as u8; fastrand::Rng::with_seed(key.into()).usize(100..900)];
    build(&path, 20_000, value);
    let store = Store::open(&path).unwrap();
    let mut compactions = 0;
    for round in 0..60 {
        let mut txn = store.write().unwrap();
        for key in round * 40..(round + 1) * 40u32 {
            assert!(txn.remove(key.to_le_bytes()).unwrap());
            txn.put((key + 20_000).to_le_bytes(), value(key + 20_000))
                .unwrap();
        }
        txn.commit().unwrap();
        compactions += u32::from(inspect::info(&store.snapshot()).unwrap().commits == 0);
    }
    // At three pages a change, 4,800 changes rewrite the file's 2,600 pages about six times.
    assert!((1..=8).contains(&compactions), "{compactions}");
}

#[test]
fn an_automatic_compaction_keeps_every_record_and_the_fill_that_was_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    // Small records, so that segments are copied whole, with some extents among them.
    let value = |key: u32, round: u8| vec![round; if key.is_multiple_of(5000) { 3000 } else { 8 }];
    build(&path, 300_000, |key| value(key, 0));
    let store = Store::open(&path).unwrap();
    let mut last = 0;
    while last == 0 || inspect::info(&store.snapshot()).unwrap().commits > 0 {
        last += 1;
        let mut txn = store.write().unwrap();
        for key in (0..300_000u32).step_by(400) {
            txn.put(key.to_le_bytes(), value(key, last)).unwrap();
        }
        txn.commit().unwrap();
    }
    let index = Index::open(&path).unwrap();
    for key in 0..300_000u32 {
        let expected = value(key, if key.is_multiple_of(400) { last } else { 0 });
        assert_eq!(index.get(key.to_le_bytes()).unwrap(), Some(&expected[..]));
    }
    assert_eq!(inspect::info(&index).unwrap().fill, 0.98);
    assert_eq!(inspect::verify(&path, |_, _| ()).unwrap().damage, []);
}

/// A file of over 4,096 blocks, and its records.
fn many_blocks() -> (TestFile, Vec<Pair>) {
    let (file, records) = (TestFile::small(), records(60_000, |_| (8, 24)));
    crate::support::build(&file, &options(512), &records).unwrap();
    (file, records)
}

/// Gives one record in `step` a new value of the same size, and says how many blocks have moved.
fn change(store: &Store, records: &mut [Pair], step: usize) -> u64 {
    let mut changed = Vec::new();
    for record in records.iter_mut().step_by(step) {
        record.1 = near(&record.1);
        changed.push(record.clone());
    }
    put_all(store, &changed).unwrap();
    inspect::info(&store.snapshot()).unwrap().moved_blocks
}

#[test]
fn a_damaged_block_that_a_commit_does_not_change_keeps_its_bad_checksum_and_does_not_stop_the_commit()
 {
    let (file, mut records) = many_blocks();
    let layout = Layout::of(file.bytes());
    let lost = records[0].0.clone();
    let block = layout.route(&lost).blocks[0];
    records.retain(|(key, _)| !layout.route(key).blocks.contains(&block));
    let mut bytes = file.bytes();
    bytes[block.at + 500] ^= 1;
    fs::write(&file, bytes).unwrap();

    assert!(change(&file.store(), &mut records, 8) > 0);
    let index = file.index();
    assert!(matches!(index.get(lost), Err(Error::Damaged { .. })));
    for (key, value) in &records {
        assert_eq!(index.get(key).unwrap(), Some(&value[..]));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_compaction_that_failed_is_tried_by_no_store_until_the_file_has_grown_by_a_quarter() {
    let (file, mut records) = (TestFile::large(), records(60_000, |_| (8, 24)));
    crate::support::build(&file, &options(512), &records).unwrap();
    let layout = Layout::of(file.bytes());
    let block = layout.route(&records[0].0).blocks[0];
    records.retain(|(key, _)| !layout.route(key).blocks.contains(&block));
    let mut bytes = file.bytes();
    bytes[block.at + 500] ^= 1;
    fs::write(&file, bytes).unwrap();

    let mut failed_at = Vec::new();
    while failed_at.len() < 3 {
        let store = Store::open(&file).unwrap();
        change(&store, &mut records, 150);
        store.wait_for_compaction();
        if let Some(error) = store.take_compaction_error() {
            assert!(matches!(error, Error::Damaged { .. }), "{error}");
            failed_at.push(fs::metadata(&file).unwrap().len());
        }
    }
    assert!(
        failed_at.is_sorted_by(|a, b| a + a / 4 <= *b),
        "{failed_at:?}"
    );

    // With few records left, the cause is probably gone.
    let mut txn = Store::open(&file).unwrap().write().unwrap();
    txn.clear().unwrap();
    txn.commit().unwrap();
    assert_eq!(fs::metadata(&file).unwrap().len(), 3 * 4096);
}
