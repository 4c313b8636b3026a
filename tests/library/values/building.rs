//! Builds and merges.

use twopage::{Error, part_number};

use super::*;
use crate::support::{TestFile, build};

#[test]
fn a_build_keeps_every_value_in_order_and_its_bytes_do_not_depend_on_memory_or_threads() {
    let (file, pairs) = (TestFile::small(), pairs(20_000, 6000));
    for kind in [LISTS, COMPRESSED, BOTH] {
        for page_size in [512, 4096, 65_536] {
            let report = build(&file, &kind.options(page_size), &pairs).unwrap();
            let (model, bytes) = (kind.model(&pairs), file.bytes());
            assert_holds(&file, kind, &model);
            assert_eq!(report.values, model.values().flatten().count() as u64);
            build(&file, &kind.options(page_size).memory(0).threads(1), &pairs).unwrap();
            assert!(file.bytes() == bytes, "{kind:?}");
        }
        build(&file, &kind.options(512), &[]).unwrap();
        assert_holds(&file, kind, &Lists::new());
    }
}

#[test]
fn interleaved_lists_of_many_megabytes_keep_their_order_in_a_build_and_in_a_batch() {
    let pair = |n: usize| (key(n % 5), format!("{n:0300}").into_bytes());
    let (file, pairs) = (TestFile::small(), Vec::from_iter((0..40_000).map(pair)));
    build(&file, &LISTS.options(4096).memory(0), &pairs).unwrap();
    let mut model = LISTS.model(&pairs);
    assert_holds(&file, LISTS, &model);

    let mut batch = store(&file).batch().unwrap();
    for (number, (key, value)) in pairs.iter().enumerate() {
        let values = model.get_mut(key).unwrap();
        if number == 20_001 {
            batch.put(key, value).unwrap();
            values.clear();
        } else {
            batch.append(key, value).unwrap();
        }
        values.push(value.clone());
    }
    batch.commit().unwrap();
    assert_holds(&file, LISTS, &model);
}

#[test]
fn the_dictionary_is_trained_on_the_end_of_the_input_as_well_as_its_start() {
    let (file, mut rng) = (TestFile::small(), Rng::with_seed(1));
    let noise = (0..6000).map(|n| (key(n), random_bytes(&mut rng, 900)));
    let text = (6000..12_000).map(|n| (key(n), b"the same phrase ".repeat(50)));
    let pairs: Vec<_> = noise.chain(text).collect();
    build(&file, &COMPRESSED.options(4096), &pairs).unwrap();
    let stats = inspect::stats(&open(&file).unwrap(), |_, _| ()).unwrap();
    assert!(stats.value_bytes < 6000 * (901 + 800 / 5), "{stats:?}");
    assert!(stats.dictionary_tokens > 0 && stats.dictionary_bytes > 8);
}

#[test]
fn a_value_that_does_not_shrink_costs_one_byte_and_is_not_copied() {
    let (file, mut rng) = (TestFile::small(), Rng::with_seed(1));
    let pairs = Vec::from_iter((0..2000).map(|n| (key(n), random_bytes(&mut rng, 100))));
    build(&file, &COMPRESSED.options(4096), &pairs).unwrap();
    let (index, mut buffer) = (open(&file).unwrap(), Vec::new());
    let stats = inspect::stats(&index, |_, _| ()).unwrap();
    assert_eq!((stats.value_bytes, stats.dictionary_bytes), (2000 * 101, 8));
    assert_eq!(
        index.read(key(3), &mut buffer).unwrap().unwrap(),
        pairs[3].1
    );
    assert_eq!(buffer.capacity(), 0);
}

#[test]
fn a_merge_joins_lists_or_chooses_among_whole_ones() {
    let [a, b, out] = [(); 3].map(|()| TestFile::small());
    let (first, second) = (pairs(600, 200), pairs(500, 300));
    for (one, other) in [(LISTS, BOTH), (COMPRESSED, LISTS), (BOTH, PLAIN)] {
        build(&a, &one.options(512), &first).unwrap();
        build(&b, &other.options(4096).seed(2), &second).unwrap();
        for policy in [OnDuplicate::All, OnDuplicate::First, OnDuplicate::Last] {
            let mut model = one.model(&first);
            for (key, values) in other.model(&second) {
                let old = model.entry(key).or_default();
                match policy {
                    OnDuplicate::All => old.extend(values),
                    OnDuplicate::First if !old.is_empty() => {}
                    _ => *old = values,
                }
            }
            let options = BuildOptions::new().on_duplicate(policy);
            options.merge([&a, &b], &out).unwrap();
            assert_holds(&out, kind(true, one.compressed), &model);
        }
        let refused = BuildOptions::new().merge([&a, &b], &out);
        assert!(matches!(refused, Err(Error::DuplicateKey { .. })));
        let options = BuildOptions::new().compress(false);
        options.merge([&a, &a], &out).unwrap();
        assert_holds(&out, kind(one.lists, false), &one.model(&first));
    }
}

#[test]
fn parts_with_lists_or_dictionaries_of_their_own_are_joined() {
    let ([a, b, out], pairs) = ([(); 3].map(|()| TestFile::small()), pairs(3000, 900));
    for kind in [LISTS, COMPRESSED, BOTH] {
        for (number, part) in (0..).zip([&a, &b]) {
            let mut own = pairs.clone();
            own.retain(|(key, _)| part_number(key, 1, 2) == number);
            build(part, &kind.options(512).part(number, 2), &own).unwrap();
        }
        let report = BuildOptions::new().merge([&b, &a], &out).unwrap();
        assert_eq!(report.seed, 1);
        assert_holds(&out, kind, &kind.model(&pairs));
    }
}
