//! With one seed, the same input gives the same bytes.

use twopage::{BuildOptions, OnDuplicate};

use crate::support::layout::Layout;
use crate::support::*;

/// A build gets a thread for each 96 MiB of its budget, and spills past half of it.
fn same_bytes(options: &BuildOptions, records: &[Pair], runs: &[(usize, u64)]) -> Layout {
    let file = TestFile::large();
    let expected = build(&file, &options.clone().threads(1), records).unwrap();
    let bytes = file.bytes();
    for &(threads, mebibytes) in runs {
        let options = options.clone().threads(threads).memory(mebibytes << 20);
        assert_eq!(build(&file, &options, records).unwrap(), expected);
        assert!(file.bytes() == bytes, "{options:?}");
    }
    file.assert_holds(&model(records));
    Layout::of(bytes)
}

#[test]
fn threads_and_spilling_change_no_byte_when_buckets_are_joined() {
    let mut records = with_extents(60_000, 512);
    let changed = records[..5000].iter().map(|(k, v)| (k.clone(), near(v)));
    records.extend(changed.collect::<Vec<_>>());
    let options = options(512).on_duplicate(OnDuplicate::Last);
    let layout = same_bytes(&options, &records, &[(3, 1024), (8, 1024), (2, 0), (1, 9)]);
    assert!((8..256).contains(&layout.segments.len()));
}

#[test]
fn threads_and_spilling_change_no_byte_when_buckets_are_split() {
    let records = records(150_000, |rng| (12, rng.usize(70..95)));
    let layout = same_bytes(&options(512).fill(0.1), &records, &[(4, 1024), (1, 0)]);
    // The first pass makes 512 buckets.
    assert!(layout.segments.len() > 512);
}

#[test]
fn two_threads_that_read_spilled_input_change_no_byte() {
    let records = records(115_000, |_| (8, 950));
    same_bytes(&options(4096), &records, &[(2, 192)]);
}

#[test]
fn only_a_given_seed_is_used_again() {
    let file = TestFile::small();
    let seed = |options| build(&file, &options, &[]).unwrap().seed;
    assert_eq!(seed(BuildOptions::new().seed(77)), 77);
    assert_ne!(seed(BuildOptions::new()), seed(BuildOptions::new()));
}
