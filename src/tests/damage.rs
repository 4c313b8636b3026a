//! Flipped bytes, and zeroed, swapped and cut pages: every answer is right or an error, and
//! `verify` notices exactly the changes to live bytes.

use std::fs::{self, File};
use std::time::Duration;

use super::support::layout::HEADER_LEN;
use super::support::sample::{Sample, keys};
use super::support::write_byte;
use super::support::*;
use crate::inspect::verify_at;
use crate::storage::Location;
use crate::{Error, Index, Store};

struct Trial {
    sample: Sample,
    file: TestFile,
    keys: Vec<Vec<u8>>,
}

impl Trial {
    fn new() -> Self {
        let sample = Sample::new(3);
        let layout = &sample.layout;
        assert!(layout.commits.len() == 3 && layout.extents().count() > 3);
        assert!(layout.records().any(|record| layout.is_away(&record)));
        Self {
            file: TestFile::holding(&layout.bytes),
            keys: keys().collect(),
            sample,
        }
    }

    /// Where the file's damage is said to start.
    fn reported(&self) -> Vec<usize> {
        let report = verify_at(&Location::new(&self.file), |_, _| (), Duration::ZERO).unwrap();
        report.damage.iter().map(|d| d.offset as usize).collect()
    }

    /// Checks that nothing read is wrong, and says whether everything could be read.
    fn reads_whole(&self) -> bool {
        let model = self.sample.model();
        let is_damage = |error: &Error| matches!(error, Error::Damaged { .. });
        let Ok(index) = Index::open(&self.file).inspect_err(|e| assert!(is_damage(e), "{e}"))
        else {
            return false;
        };
        assert_eq!(
            (index.len(), index.metadata()),
            (model.len() as u64, Sample::METADATA)
        );
        let mut whole = true;
        for (key, batched) in self.keys.iter().zip(index.get_many(&self.keys)) {
            let expected = model.get(key).map(Vec::as_slice);
            for answer in [
                batched.map(|value| value == expected),
                index.get(key).map(|value| value == expected),
                index
                    .contains_key(key)
                    .map(|found| found == expected.is_some()),
            ] {
                whole &= answer.is_ok();
                assert!(answer.unwrap_or_else(|error| is_damage(&error)));
            }
        }
        let scanned: Vec<_> = index.iter().collect();
        assert!(scanned.iter().flatten().all(|&(k, v)| model[k] == v));
        assert_eq!(scanned.iter().all(Result::is_ok), whole);
        assert_eq!(scanned.iter().flatten().count() == model.len(), whole);
        whole
    }

    /// `bytes` are the sample's, with changes that spare one header.
    fn judge(&self, bytes: &[u8]) {
        fs::write(&self.file, bytes).unwrap();
        let layout = &self.sample.layout;
        let mut hit = layout.live();
        hit.retain(|part| bytes[part.clone()] != layout.bytes[part.clone()]);
        let reported = self.reported();
        assert_eq!(reported.is_empty(), hit.is_empty());
        assert!(
            reported
                .iter()
                .all(|&at| hit.iter().any(|part| part.start == at))
        );
        assert_eq!(
            self.reads_whole(),
            hit.iter().all(|part| part.end <= 2 * HEADER_LEN)
        );
    }
}

#[test]
fn each_flipped_byte_is_noticed_if_it_is_live_and_gives_no_wrong_answer() {
    let trial = Trial::new();
    let (layout, live) = (&trial.sample.layout, trial.sample.layout.live());
    let file = File::options().write(true).open(&trial.file).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for (at, &byte) in layout.bytes.iter().enumerate() {
        let flip = [1 << rng.u8(..8), rng.u8(1..)][rng.usize(..2)];
        write_byte(&file, at, byte ^ flip);
        let part = live.iter().find(|part| part.contains(&at));
        assert_eq!(
            trial.reported(),
            Vec::from_iter(part.map(|p| p.start)),
            "byte {at}"
        );
        assert_eq!(
            trial.reads_whole(),
            part.is_none() || at < 2 * HEADER_LEN,
            "byte {at}"
        );
        write_byte(&file, at, byte);
    }
}

#[test]
fn each_zeroed_page_is_noticed_if_it_is_live_and_gives_no_wrong_answer() {
    let trial = Trial::new();
    for len in [512, 4096] {
        for at in (0..trial.sample.layout.bytes.len()).step_by(len) {
            let mut bytes = trial.sample.bytes();
            bytes[at..at + len].fill(0);
            trial.judge(&bytes);
        }
    }
}

#[test]
fn each_two_swapped_pages_are_noticed_if_one_is_live_and_give_no_wrong_answer() {
    let trial = Trial::new();
    let len = trial.sample.layout.bytes.len();
    for a in (0..len).step_by(512) {
        for b in ((a + 512).max(2 * HEADER_LEN)..len).step_by(512) {
            let mut bytes = trial.sample.bytes();
            let (before, after) = bytes.split_at_mut(b);
            before[a..a + 512].swap_with_slice(&mut after[..512]);
            trial.judge(&bytes);
        }
    }
}

#[test]
fn a_file_cut_anywhere_does_not_open_as_an_older_commit() {
    let trial = Trial::new();
    let file = File::options().write(true).open(&trial.file).unwrap();
    for len in (1..trial.sample.layout.bytes.len()).rev().step_by(64) {
        for len in [len, len & !63].into_iter().filter(|&len| len > 0) {
            file.set_len(len as u64).unwrap();
            assert!(matches!(
                Index::open(&trial.file),
                Err(Error::Truncated { .. })
            ));
            assert!(trial.reported().contains(&len));
        }
    }
}

#[test]
fn the_next_commit_mends_a_flipped_header() {
    let trial = Trial::new();
    for at in [0, 40, HEADER_LEN, HEADER_LEN + 40] {
        let (mut bytes, mut model) = (trial.sample.bytes(), trial.sample.model().clone());
        bytes[at] ^= 1;
        let (file, added) = (TestFile::holding(&bytes), with_extents(3, 512));
        put_all(&file.store(), &added).unwrap();
        model.extend(added);
        file.assert_holds(&model);
    }
}

#[test]
fn neither_a_commit_nor_a_compaction_gives_damaged_bytes_a_fresh_checksum() {
    let trial = Trial::new();
    let layout = &trial.sample.layout;
    for record in layout.records() {
        let mut bytes = trial.sample.bytes();
        bytes[record.value.start] ^= 1;
        fs::write(&trial.file, &bytes).unwrap();
        let store = Store::open(&trial.file).unwrap();
        assert!(matches!(store.compact(), Err(Error::Damaged { .. })));
        assert!(trial.file.bytes() == bytes);

        let written = put_all(&store, &with_extents(200, 512));
        assert_eq!(written.is_ok(), record.extent.is_some());
        let answer = trial.file.index().get(layout.key(&record)).map(drop);
        assert!(matches!(answer, Err(Error::Damaged { .. })));
    }
}

#[test]
fn damage_that_comes_after_a_page_was_checked_gets_no_fresh_checksum_either() {
    let trial = Trial::new();
    let layout = &trial.sample.layout;
    for record in layout.records().filter(|record| record.extent.is_none()) {
        let bytes = trial.sample.bytes();
        fs::write(&trial.file, &bytes).unwrap();
        let store = Store::open(&trial.file).unwrap();
        store.snapshot().preload().unwrap();
        let at = record.value.start;
        let file = fs::File::options().write(true).open(&trial.file).unwrap();
        write_byte(&file, at, bytes[at] ^ 1);

        assert!(matches!(store.compact(), Err(Error::Damaged { .. })));
        let removed = store.write().unwrap().remove(layout.key(&record));
        assert!(matches!(removed, Err(Error::Damaged { .. })));
        let grown = put_all(&store, &with_extents(200, 512));
        assert!(matches!(grown, Err(Error::Damaged { .. })));
    }
}

#[test]
fn a_page_from_before_a_compaction_is_caught_though_seed_and_place_are_the_same() {
    let file = TestFile::small();
    let store = Store::create(&file).unwrap();
    let versions = [b"old", b"new"].map(|value| {
        put_all(&store, &[(b"key".to_vec(), value.to_vec())]).unwrap();
        store.compact().unwrap();
        file.bytes()
    });
    let [old, mut new] = versions;
    new[8192..12288].copy_from_slice(&old[8192..12288]);
    let index = crate::Index::from_bytes(new).unwrap();
    assert!(matches!(index.get("key"), Err(Error::Damaged { .. })));
}
