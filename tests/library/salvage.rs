//! Salvage keeps what still checks, counts the rest, and says when it may be stale.

use twopage::inspect::{self, Salvage};
use twopage::{Error, Fault};

use crate::support::layout::{HEADER_LEN, Record};
use crate::support::sample::Sample;
use crate::support::*;

/// Salvages `bytes`, a damaged `sample`, and checks what holds whatever the damage.
fn salvage(sample: &Sample, bytes: &[u8]) -> Result<(Salvage, Model), Error> {
    let (from, to) = (TestFile::holding(bytes), TestFile::small());
    let result = inspect::salvage(&from, &to, |_, _| ());
    assert!(from.bytes() == bytes && to.exists() == result.is_ok());
    let (report, saved) = (result?, contents(&to.index()));
    to.assert_holds(&saved);
    assert_eq!(report.records, saved.len() as u64);
    let possible = if report.may_be_stale {
        assert_eq!(report.lost, None);
        &sample.history[..]
    } else {
        assert_eq!(
            report.lost,
            Some((sample.model().len() - saved.len()) as u64)
        );
        std::slice::from_ref(sample.model())
    };
    for (key, value) in &saved {
        assert!(possible.iter().any(|model| model.get(key) == Some(value)));
    }
    if report.expected.is_some() {
        assert_eq!(to.index().metadata(), Sample::METADATA);
    }
    Ok((report, saved))
}

fn flipped(sample: &Sample, offsets: &[usize]) -> (Salvage, Model) {
    let mut bytes = sample.bytes();
    offsets.iter().for_each(|&at| bytes[at] ^= 1);
    salvage(sample, &bytes).unwrap()
}

fn without(sample: &Sample, is_lost: impl Fn(&Record) -> bool) -> Model {
    let mut model = sample.model().clone();
    for record in sample.layout.records().filter(is_lost) {
        model.remove(sample.layout.key(&record));
    }
    model
}

fn faults(report: &Salvage) -> Vec<(usize, Fault)> {
    let damage = report.damage.iter();
    damage.map(|d| (d.offset as usize, d.fault)).collect()
}

#[test]
fn a_sound_file_or_one_with_one_header_loses_nothing() {
    let sample = Sample::new(3);
    for headers in [&[][..], &[0], &[HEADER_LEN]] {
        let (report, saved) = flipped(&sample, headers);
        assert_eq!((report.lost, &saved), (Some(0), sample.model()));
        let expected = headers.iter().map(|&at| (at, Fault::OneHeader));
        assert_eq!(faults(&report), expected.collect::<Vec<_>>());
    }
}

#[test]
fn a_damaged_block_loses_its_records_and_brings_back_no_older_ones() {
    let sample = Sample::new(3);
    for block in sample.layout.blocks() {
        let (report, saved) = flipped(&sample, &[block.at + 300]);
        assert_eq!(saved, without(&sample, |record| record.block == block));
        assert_eq!(faults(&report), [(block.at, Fault::BlockChecksum)]);
        assert!(!report.may_be_stale);
    }
}

#[test]
fn a_damaged_extent_loses_its_record_and_brings_back_no_older_one() {
    let sample = Sample::new(3);
    for extent in sample.layout.extents() {
        let (report, saved) = flipped(&sample, &[extent.end - 1]);
        assert_eq!(saved, without(&sample, |r| r.key.start == extent.start));
        assert_eq!(faults(&report), [(extent.start, Fault::ExtentChecksum)]);
        assert_eq!(report.lost, Some(1));
    }
}

#[test]
fn without_a_directory_the_latest_values_are_kept_and_only_commits_make_them_doubtful() {
    for commits in [0, 3] {
        let sample = Sample::new(commits);
        for commit in &sample.layout.commits {
            let (report, saved) = flipped(&sample, &[commit.end - 1]);
            assert!(sample.model().iter().all(|(k, v)| saved.get(k) == Some(v)));
            assert_eq!(faults(&report), [(commit.start, Fault::Commit)]);
            assert_eq!(report.may_be_stale, commits > 0);
        }
    }
}

#[test]
fn without_headers_the_last_commit_record_serves() {
    let sample = Sample::new(3);
    let mut zeroed = sample.bytes();
    zeroed[..2 * HEADER_LEN].fill(0);
    let both_flipped = flipped(&sample, &[50, HEADER_LEN + 50]);
    for (report, saved) in [both_flipped, salvage(&sample, &zeroed).unwrap()] {
        assert_eq!((report.expected, &saved), (None, sample.model()));
        assert_eq!(
            faults(&report),
            [(0, Fault::Headers), (HEADER_LEN, Fault::Headers)]
        );
        assert!(report.may_be_stale);
    }
}

#[test]
fn a_lost_header_beside_an_older_copy_is_said_to_be_stale() {
    let (sample, older) = (Sample::new(3), Sample::new(2));
    let mut bytes = sample.bytes();
    bytes[..2 * HEADER_LEN].copy_from_slice(&older.bytes()[..2 * HEADER_LEN]);
    bytes[50] ^= 1;
    assert!(salvage(&sample, &bytes).unwrap().0.may_be_stale);
}

#[test]
fn a_truncated_file_keeps_every_record_before_the_cut() {
    for commits in [0, 3] {
        let sample = Sample::new(commits);
        let mut bytes = sample.bytes();
        for len in (HEADER_LEN..bytes.len()).step_by(700) {
            let (report, saved) = salvage(&sample, &bytes[..len]).unwrap();
            let whole = without(&sample, |record| record.block.at + 512 > len);
            assert!(whole.iter().all(|(k, v)| saved.get(k) == Some(v)));
            assert!(faults(&report).contains(&(len, Fault::Truncated)));
        }
        // With the headers gone too, any whole commit record is enough.
        bytes[..2 * HEADER_LEN].fill(0);
        for len in (HEADER_LEN..bytes.len()).step_by(700) {
            let has_commit = len >= sample.layout.commits[0].start + 512;
            assert!(salvage(&sample, &bytes[..len]).is_ok() || !has_commit);
        }
    }
}

#[test]
fn salvage_refuses_a_foreign_source_and_an_existing_target() {
    let sample = Sample::new(0);
    let error = salvage(&sample, &[7; 20_000]).unwrap_err();
    assert!(matches!(error, Error::NotAnIndex { .. }));
    let file = TestFile::holding(&sample.bytes());
    let error = inspect::salvage(&file, &file, |_, _| ()).unwrap_err();
    assert!(matches!(error, Error::AlreadyExists { .. }));
    assert!(file.bytes() == sample.bytes());
}

#[test]
fn progress_ends_at_its_total() {
    let sample = Sample::new(3);
    let len = sample.bytes().len();
    for len in [len, len - 1] {
        let (from, mut last) = (TestFile::holding(&sample.bytes()[..len]), (0, 1));
        inspect::salvage(&from, TestFile::small(), |done, total| last = (done, total)).unwrap();
        assert_eq!(last.0, last.1);
    }
}
