//! Long random histories of transactions, batches, compactions and merges beside a `HashMap`, with
//! the two-page promise checked all along.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::hooks::SEED_ONE_TAG;
use super::support::*;
use super::two_pages::assert_promise;
use crate::{BatchReport, BuildOptions, Index, OnDuplicate, Store, StoreOptions, inspect};

/// Elsewhere an open file may be impossible to replace.
const KEEPS_FILE_OPEN: bool = cfg!(unix);

struct History {
    rng: Rng,
    file: TestFile,
    seed: u64,
    limit: usize,
    /// Every key that the history may use.
    keys: Vec<Vec<u8>>,
    store: Store,
    /// Follows the file by refreshing.
    reader: Option<Index>,
    model: Model,
    old: Vec<(Index, Model)>,
}

impl History {
    fn value(&mut self, key: &[u8], typical: usize) -> Vec<u8> {
        let (rng, room) = (&mut self.rng, self.limit.saturating_sub(key.len()));
        let len = match rng.u8(..40) {
            0 => room + rng.usize(..2),
            1 => rng.usize(..3 * self.limit),
            2..6 => self.model.get(key).map_or(0, Vec::len),
            _ => rng.usize(..=typical),
        };
        random_bytes(rng, len)
    }

    /// Gives the keys that it touched.
    fn transaction(&mut self, removes_in_ten: u8, typical: usize) -> Vec<Vec<u8>> {
        let (mut txn, mut undo) = (self.store.write().unwrap(), Vec::new());
        let most = [2, 10, 100, self.keys.len() / 4][self.rng.usize(..4)];
        for _ in 0..self.rng.usize(..=most) {
            // Often a key that this transaction has changed already.
            let key = match self.rng.choice(&undo) {
                Some((key, _)) if self.rng.u8(..8) == 0 => Vec::clone(key),
                _ => self.rng.choice(&self.keys).unwrap().clone(),
            };
            let old = if self.rng.u8(..10) < removes_in_ten {
                assert_eq!(txn.remove(&key).unwrap(), self.model.contains_key(&key));
                self.model.remove(&key)
            } else {
                let value = self.value(&key, typical);
                txn.put(&key, &value).unwrap();
                self.model.insert(key.clone(), value)
            };
            for key in [&key, self.rng.choice(&self.keys).unwrap()] {
                assert_eq!(
                    txn.get(key).unwrap(),
                    self.model.get(key).map(Vec::as_slice)
                );
            }
            undo.push((key, old));
        }
        if self.rng.u8(..6) > 0 {
            txn.commit().unwrap();
        } else {
            for (key, old) in undo.iter().rev().cloned() {
                match old {
                    Some(value) => self.model.insert(key, value),
                    None => self.model.remove(&key),
                };
            }
        }
        undo.into_iter().map(|(key, _)| key).collect()
    }

    /// Gives the keys that it touched.
    fn batch(&mut self, removes_in_ten: u8, typical: usize) -> Vec<Vec<u8>> {
        let (mut batch, mut touched) = (self.store.batch().unwrap(), Vec::new());
        let (mut last, mut was_put) = (HashMap::new(), HashSet::new());
        let mut expected = BatchReport::default();
        let most = [2, 10, 100, self.keys.len() / 2][self.rng.usize(..4)];
        for _ in 0..self.rng.usize(..=most) {
            let key = match self.rng.choice(&touched) {
                Some(key) if self.rng.u8(..4) == 0 => Vec::clone(key),
                _ => self.rng.choice(&self.keys).unwrap().clone(),
            };
            if self.rng.u8(..10) < removes_in_ten {
                batch.remove(&key).unwrap();
                if !self.model.contains_key(&key) && !was_put.contains(&key) {
                    expected.absent += 1;
                    expected.first_absent.get_or_insert_with(|| key.clone());
                }
                last.insert(key.clone(), None);
            } else {
                let value = self.value(&key, typical);
                batch.put(&key, &value).unwrap();
                was_put.insert(key.clone());
                last.insert(key.clone(), Some(value));
            }
            touched.push(key);
        }
        if self.rng.u8(..6) > 0 {
            for (key, value) in last {
                match (self.model.remove(&key), &value) {
                    (None, None) => {}
                    (None, Some(_)) => expected.added += 1,
                    (Some(_), None) => expected.removed += 1,
                    (Some(_), Some(_)) => expected.replaced += 1,
                }
                self.model.extend(value.map(|value| (key, value)));
            }
            assert_eq!(batch.commit().unwrap(), expected);
        }
        touched
    }

    /// Merges into the file another of any page size, whose values win.
    fn merge(&mut self) {
        let (other, mut records) = (TestFile::small(), Model::new());
        for _ in 0..self.rng.usize(..self.keys.len() / 8 + 2) {
            let key = self.rng.choice(&self.keys).unwrap().clone();
            records.insert(key.clone(), self.value(&key, 20));
        }
        let options = options(512 << self.rng.u8(..8)).seed(self.rng.u64(..1 << 60));
        build(&other, &options, &Vec::from_iter(records.clone())).unwrap();
        let options = BuildOptions::new()
            .seed(self.seed)
            .on_duplicate(OnDuplicate::Last);
        if !KEEPS_FILE_OPEN {
            self.store = other.store();
        }
        options.merge([&self.file, &other], &self.file).unwrap();
        if !KEEPS_FILE_OPEN {
            self.store = self.file.store();
        }
        self.model.extend(records);
        self.store.refresh().unwrap();
    }

    fn check(&mut self, mut keys: Vec<Vec<u8>>) {
        keys.extend((0..30).map(|_| self.rng.choice(&self.keys).unwrap().clone()));
        // The reader skips commits, so that it has to catch up over several.
        let index = if let (true, Some(reader)) = (self.rng.bool(), &mut self.reader) {
            reader.refresh().unwrap();
            reader.clone()
        } else {
            self.store.snapshot()
        };
        assert_eq!(index.len(), self.model.len() as u64);
        for key in keys {
            assert_promise(&index, &key, self.model.get(&key).map(Vec::as_slice));
        }
    }

    fn interlude(&mut self) {
        match self.rng.u8(..60) {
            0 => self.store.compact().unwrap(),
            1..4 => {
                let mut options = StoreOptions::new().auto_compact(self.rng.u8(..4) > 0);
                // With these, batches spill, and compactions run beside the commits.
                if self.rng.bool() {
                    options = options.batch_memory(1);
                    options.max_locked_bytes = Some(20_000);
                }
                self.store = options.open(&self.file).unwrap();
            }
            4 if KEEPS_FILE_OPEN => self.old.push((self.store.snapshot(), self.model.clone())),
            5 | 6 => self.file.assert_holds(&self.model),
            7 => self.merge(),
            _ => {}
        }
    }
}

/// Gives the most segments that the file had.
fn run(seed: u64, page_size: usize, fill: f64, keys: u32, steps: usize) -> u64 {
    let file = if keys as usize * page_size < 1 << 20 {
        TestFile::small()
    } else {
        TestFile::large()
    };
    build(&file, &options(page_size).seed(seed).fill(fill), &[]).unwrap();
    let keys = with_extents(keys, page_size)
        .into_iter()
        .map(|(key, _)| key);
    let mut history = History {
        rng: Rng::with_seed(seed),
        seed,
        limit: inline_limit(page_size),
        keys: keys.chain([Vec::new()]).collect(),
        store: Store::open(&file).unwrap(),
        reader: KEEPS_FILE_OPEN.then(|| file.index()),
        model: Model::new(),
        old: Vec::new(),
        file,
    };
    // The file fills with small records, they grow, most go, and tiny ones take their place.
    let limit = history.limit;
    let mut segments = 0;
    for (removes_in_ten, typical) in [(1, limit / 8), (2, limit), (9, limit / 2), (1, 2)] {
        for _ in 0..steps / 4 {
            let touched = match history.rng.u8(..5) {
                0 | 1 => history.batch(removes_in_ten, typical),
                _ => history.transaction(removes_in_ten, typical),
            };
            history.check(touched);
            history.interlude();
            segments = segments.max(inspect::info(&history.store.snapshot()).unwrap().segments);
        }
        history.file.assert_holds(&history.model);
    }
    assert_eq!(!history.old.is_empty(), KEEPS_FILE_OPEN);
    for (index, model) in &history.old {
        assert_holds(index, model);
    }
    segments
}

#[test]
fn a_history_that_splits_segments_agrees_with_a_hash_map() {
    assert!(run(1, 512, 0.98, 12_000, 300) > 2);
}

#[test]
fn a_history_at_a_low_fill_with_many_segments_agrees_with_a_hash_map() {
    assert!(run(2, 512, 0.1, 4000, 160) > 4);
}

#[test]
fn histories_of_a_few_full_blocks_agree_with_a_hash_map() {
    for (seed, keys) in [(3, 12), (4, 60), (SEED_ONE_TAG, 400)] {
        run(seed, 512, 1.0, keys, 400);
    }
}

#[test]
fn histories_on_larger_pages_agree_with_a_hash_map() {
    run(5, 4096, 1.0, 5000, 200);
    run(6, 65_536, 0.98, 400, 160);
}
