//! The size of a default build and the pages that its lookups touch, on the benchmark's
//! `small` and `mixed` workloads scaled down.

use fastrand::Rng;
use twopage::inspect;

use crate::support::layout::Layout;
use crate::support::*;

fn assert_within(records: &[Pair], most_overhead: f64, most_pages_per_hit: f64) {
    let file = TestFile::large();
    build(&file, &options(4096), records).unwrap();
    let (layout, count) = (Layout::of(file.bytes()), records.len() as f64);
    let payload: usize = records.iter().map(|(k, v)| k.len() + v.len()).sum();
    let overhead = (layout.bytes.len() - payload) as f64 / count;
    let mean_pages = |change: fn(&[u8]) -> Vec<u8>| {
        let pages = |(key, _): &Pair| layout.lookup(&change(key)).walks.len();
        records.iter().map(pages).sum::<usize>() as f64 / count
    };
    let (hit, miss) = (mean_pages(<[u8]>::to_vec), mean_pages(near));
    println!("{overhead:.2} bytes a record, {hit:.4} pages a hit, {miss:.4} a miss");
    assert!(overhead <= most_overhead && hit <= most_pages_per_hit && miss <= 1.05);

    let stats = inspect::stats(&file.index(), |_, _| ()).unwrap();
    assert!((stats.pages_per_hit - hit).abs() < 1e-9);
    let expected_false_alarms = (stats.pages_per_miss - 1.0) * count;
    let off = ((miss - 1.0) * count - expected_false_alarms).abs();
    assert!(off <= 5.0 * expected_false_alarms.sqrt() + 1.0);
}

#[test]
fn small_records_cost_at_most_7_bytes_and_1_05_pages() {
    let mut rng = Rng::with_seed(1);
    let record = |n: u64| {
        let key = format!("{:016x}", rng.u64(..));
        (key.into_bytes(), n.to_le_bytes().into())
    };
    assert_within(&(0..400_000).map(record).collect::<Vec<_>>(), 7.0, 1.05);
}

#[test]
fn mixed_records_cost_at_most_11_bytes_and_1_10_pages() {
    let records = records(160_000, |rng| (rng.usize(16..=40), rng.usize(..=200)));
    assert_within(&records, 11.0, 1.10);
}

#[test]
fn growth_from_empty_in_one_transaction_keeps_segments_bounded() {
    // A segment may have 2 MiB or 512 pages when it is made, and then grows by a third or so.
    for (page_size, count, bound) in [(512, 60_000, 256 << 10), (4096, 150_000, 2 << 20)] {
        let (file, records) = (
            TestFile::large(),
            records(count, |rng| (16, rng.usize(..80))),
        );
        build(&file, &options(page_size), &[]).unwrap();
        put_all(&file.store(), &records).unwrap();
        file.assert_holds(&model(&records));
        let layout = Layout::of(file.bytes());
        assert!(layout.bytes.len() > 4 * bound);
        for segment in &layout.segments {
            assert!(segment.blocks.len() * page_size <= bound + bound / 4);
        }
    }
}
