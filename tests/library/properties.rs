//! Whatever goes in comes out, by a build and by a transaction, at every page size.

use fastrand::Rng;
use twopage::{Index, MAX_KEY_LEN};

use crate::support::layout::Layout;
use crate::support::*;

fn page_sizes() -> impl Iterator<Item = usize> + Clone {
    (9..=16).map(|shift| 1 << shift)
}

/// Builds the records, and also puts them in an empty file, compacts that and removes them.
fn round_trip(page_size: usize, fill: f64, records: &[Pair]) {
    let (file, model) = (TestFile::small(), model(records));
    let options = options(page_size).fill(fill);
    let check = || {
        file.assert_holds(&model);
        let layout = Layout::of(file.bytes());
        for (key, value) in records {
            let record = layout.lookup(key).record.unwrap();
            assert_eq!(layout.bytes[record.value], *value);
            let large = key.len() + value.len() > inline_limit(page_size);
            assert_eq!(record.extent.is_some(), large);
        }
    };
    let report = build(&file, &options, records).unwrap();
    assert_eq!(report.records, records.len() as u64);
    assert_eq!(report.file_bytes, file.metadata().unwrap().len());
    check();
    assert_holds(&Index::from_bytes(file.bytes()).unwrap(), &model);

    build(&file, &options, &[]).unwrap();
    let store = file.store();
    put_all(&store, records).unwrap();
    check();
    store.compact().unwrap();
    check();

    let mut txn = store.write().unwrap();
    for (key, _) in records {
        assert!(txn.remove(key).unwrap());
    }
    txn.commit().unwrap();
    file.assert_holds(&Model::new());
}

#[test]
fn no_record_one_record_and_empty_keys_and_values_round_trip() {
    for page_size in page_sizes() {
        round_trip(page_size, 0.98, &[]);
        for (key, value) in [("key", "value"), ("", "value"), ("key", ""), ("", "")] {
            round_trip(page_size, 0.98, &[(key.into(), value.into())]);
        }
    }
}

#[test]
fn all_256_byte_values_round_trip_in_keys_and_values() {
    let all: Vec<u8> = (0..=255).collect();
    let mut records: Vec<Pair> = all.iter().map(|&b| (vec![b], vec![!b; 3])).collect();
    records.push((all.clone(), all));
    for page_size in [512, 4096] {
        round_trip(page_size, 0.98, &records);
    }
}

#[test]
fn lengths_on_both_sides_of_every_boundary_round_trip() {
    let mut rng = Rng::with_seed(1);
    for page_size in page_sizes() {
        let limit = inline_limit(page_size);
        let around = |len: usize| len.saturating_sub(1)..=len + 1;
        let edges = [1, 253, 255, limit, page_size, MAX_KEY_LEN];
        let lens: Vec<usize> = edges.into_iter().flat_map(around).collect();
        let mut records = Model::new();
        for &key_len in lens.iter().filter(|&&len| len <= MAX_KEY_LEN) {
            let at_limit = around(limit.saturating_sub(key_len));
            // Long keys with long values would only make the file large.
            let values = lens.iter().filter(|&&len| key_len.min(len) <= 256);
            for value_len in values.copied().chain(at_limit) {
                let key = random_bytes(&mut rng, key_len);
                records.insert(key, random_bytes(&mut rng, value_len));
            }
        }
        let mut records: Vec<_> = records.into_iter().collect();
        records.sort();
        round_trip(page_size, 0.98, &records);
    }
}

#[test]
fn the_empty_key_takes_values_on_both_sides_of_every_boundary() {
    for len in [254, 255, 1000, 1001, 65_535, 65_536] {
        round_trip(4096, 0.98, &[(Vec::new(), vec![7; len])]);
    }
}

#[test]
fn random_mixes_of_sizes_round_trip_at_random_fills() {
    let mut rng = Rng::with_seed(2);
    for page_size in page_sizes().cycle().take(48) {
        let limit = inline_limit(page_size);
        let longest = [1, 30, limit / 2, limit, limit * 2][rng.usize(..5)];
        let rarity = [1, 2, 50][rng.usize(..3)];
        let most = ((600_000 * rarity / longest) as u32).min(3000);
        let records = records(rng.u32(2..most), |rng| match rng.usize(..rarity) {
            0 => (rng.usize(4..12), rng.usize(longest / 2..=longest)),
            _ => (4, 0),
        });
        round_trip(page_size, [0.1, 0.7, 0.98, 1.0][rng.usize(..4)], &records);
    }
}

#[test]
fn blocks_of_the_smallest_and_of_the_largest_records_round_trip_at_the_highest_fill() {
    let smallest: Vec<Pair> = (0..25_000u16)
        .map(|n| (n.to_le_bytes().into(), Vec::new()))
        .collect();
    for page_size in [512, 65_536] {
        round_trip(page_size, 1.0, &smallest);
        let largest = records(200, |_| (8, inline_limit(page_size) - 8));
        round_trip(page_size, 1.0, &largest);
    }
}
