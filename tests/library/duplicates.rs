//! What a build does with a key that comes again.

use fastrand::Rng;
use twopage::{Error, OnDuplicate};

use crate::support::*;

/// Few keys and few values, of which some need an extent and some differ only at their end.
fn repetitive(seed: u64) -> Vec<Pair> {
    let (mut rng, long) = (Rng::with_seed(seed), vec![9; 700]);
    let values = [Vec::new(), vec![1], vec![2], near(&long), long];
    let keys = with_extents(6000, 512);
    let mut pick = || (keys[rng.usize(..6000)].0.clone(), rng.usize(..5));
    (0..20_000)
        .map(|_| pick())
        .map(|(key, value)| (key, values[value].clone()))
        .collect()
}

#[test]
fn first_and_last_keep_their_value_and_count_the_repeats() {
    for (seed, policy) in [(1, OnDuplicate::First), (2, OnDuplicate::Last)] {
        let (file, records) = (TestFile::small(), repetitive(seed));
        let (mut kept, mut duplicates, mut conflicts) = (Model::new(), 0, 0);
        for (key, value) in &records {
            let old = kept.get(key);
            duplicates += u64::from(old == Some(value));
            conflicts += u64::from(old.is_some_and(|old| old != value));
            if old.is_none() || policy == OnDuplicate::Last {
                kept.insert(key.clone(), value.clone());
            }
        }
        let report = build(&file, &options(512).on_duplicate(policy), &records).unwrap();
        let counts = (report.records, report.duplicates, report.conflicts);
        assert_eq!(counts, (kept.len() as u64, duplicates, conflicts));
        file.assert_holds(&kept);
    }
}

#[test]
fn an_identical_repeat_is_dropped_and_takes_no_room() {
    let (file, once) = (TestFile::small(), with_extents(500, 512));
    let single = build(&file, &options(512), &once).unwrap();
    let report = build(&file, &options(512), &[&once[..]; 3].concat()).unwrap();
    assert_eq!((report.duplicates, report.conflicts), (1000, 0));
    assert_eq!(report.file_bytes, single.file_bytes);
    file.assert_holds(&model(&once));
}

#[test]
fn the_earliest_conflict_is_the_error_and_the_old_file_stays() {
    let records = repetitive(3);
    let mut seen = std::collections::HashMap::new();
    let mut all = (1u64..).zip(&records).filter_map(|(line, (key, value))| {
        let (first, known) = *seen.entry(key).or_insert((line, value));
        (known != value).then_some((key.clone(), first, line))
    });
    let expected = (all.next().unwrap(), 1 + all.count() as u64);
    for threads in [1, 4] {
        let file = TestFile::holding(b"old");
        let options = options(512).fill(0.1).threads(threads);
        match build(&file, &options, &records).unwrap_err() {
            Error::DuplicateKey {
                key,
                first,
                second,
                conflicts,
                ..
            } => assert_eq!(((key, first, second), conflicts), expected),
            other => panic!("{other}"),
        }
        assert_eq!(file.bytes(), b"old");
        assert_eq!(file.folder().read_dir().unwrap().count(), 1);
    }
}

fn conflict_message(key: &str, first: u64, second: u64) -> String {
    let file = TestFile::small();
    let mut builder = options(512).create(&file).unwrap();
    builder.insert_at(key, "one", first).unwrap();
    builder.insert_at(key, "two", second).unwrap();
    builder.finish().unwrap_err().to_string()
}

#[test]
fn a_conflict_names_the_key_and_both_given_positions() {
    for (first, second) in [(7, 32_775), (u64::MAX, 3), (0, 1 << 45)] {
        let message = conflict_message("pear", first, second);
        let wanted = format!("key \"pear\" has different values in records {first} and {second} ");
        assert!(message.starts_with(&wanted), "{message}");
    }
}

#[test]
fn a_long_key_is_cut_between_characters_in_a_message() {
    let message = conflict_message(&"語".repeat(50), 1, 2);
    let wanted = format!("key \"{}\"... has", "語".repeat(33));
    assert!(message.starts_with(&wanted), "{message}");
}
