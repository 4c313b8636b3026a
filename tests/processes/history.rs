//! The tests' files, and a history of commits in which any snapshot can be checked by itself.
//!
//! Commit `n` sets `"commit"` to `n`, rewrites the hot keys, adds a batch of keys that never
//! change, and swaps the marker of the commit before for its own.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use tempfile::TempDir;
use twopage::{BuildOptions, Error, Index, Store, inspect};

const HOT_KEYS: u64 = 6;
pub const PAGE_SIZE: u32 = 512;

pub fn options() -> BuildOptions {
    BuildOptions::new().page_size(PAGE_SIZE).seed(11)
}

/// Builds an index that has only `key`.
pub fn build_one(path: &Path, key: &str, number: u64) {
    let mut builder = options().create(path).unwrap();
    builder.insert(key, number.to_le_bytes()).unwrap();
    builder.finish().unwrap();
}

/// An empty index in a folder of its own.
pub fn empty_index() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    options().create(&path).unwrap().finish().unwrap();
    (folder, path)
}

pub fn set(store: &Store, key: &str, number: u64) {
    let mut txn = store.write().unwrap();
    txn.put(key, number.to_le_bytes()).unwrap();
    txn.commit().unwrap();
}

/// Returns false if Windows refused, because the file is open elsewhere.
pub fn try_to_compact(store: &Store) -> bool {
    match store.compact() {
        Err(Error::Io { cause, .. })
            if cfg!(windows) && cause.kind() == ErrorKind::ResourceBusy =>
        {
            false
        }
        compacted => compacted.map(|()| true).unwrap(),
    }
}

/// An absent key counts as 0.
pub fn number(value: twopage::Result<Option<&[u8]>>) -> u64 {
    let bytes = value.unwrap().map(|bytes| bytes.try_into().unwrap());
    bytes.map_or(0, u64::from_le_bytes)
}

pub fn number_at(path: &Path, key: &str) -> u64 {
    number(Index::open(path).unwrap().get(key))
}

pub fn length(path: &Path) -> u64 {
    fs::metadata(path).unwrap().len()
}

pub fn assert_sound(path: &Path) {
    assert_eq!(inspect::verify(path, |_, _| ()).unwrap().damage, []);
}

pub fn assert_no_other_files(path: &Path) {
    let entries = fs::read_dir(path.parent().unwrap()).unwrap();
    let paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(paths, [path]);
}

/// One in sixteen needs an extent.
pub fn value(seed: u64) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let len = if rng.u8(..16) == 0 { 200..900 } else { 0..50 };
    (0..rng.usize(len)).map(|_| rng.u8(..)).collect()
}

#[derive(Clone, Copy)]
pub struct History {
    pub batch: u64,
}

impl History {
    /// Makes the next commit, and gives its number.
    pub fn advance(self, store: &Store) -> u64 {
        let mut txn = store.write().unwrap();
        let last = number(txn.get("commit"));
        let commit = last + 1;
        txn.put("commit", commit.to_le_bytes()).unwrap();
        for hot in 0..HOT_KEYS {
            txn.put(format!("hot {hot}"), value(commit * HOT_KEYS + hot))
                .unwrap();
        }
        for key in last * self.batch..commit * self.batch {
            txn.put(key.to_le_bytes(), value(key)).unwrap();
        }
        assert_eq!(txn.remove(format!("marker {last}")).unwrap(), last > 0);
        txn.put(format!("marker {commit}"), "").unwrap();
        txn.commit().unwrap();
        commit
    }

    /// Checks that `index` is one whole commit, and gives its number. Of the batches before the
    /// newest it looks up every `step`th key.
    pub fn check(self, index: &Index, step: usize) -> u64 {
        let commit = number(index.get("commit"));
        let end = commit * self.batch;
        assert_eq!(index.len(), end + HOT_KEYS + 2);
        for hot in 0..HOT_KEYS {
            let found = index.get(format!("hot {hot}")).unwrap();
            assert_eq!(found, Some(&*value(commit * HOT_KEYS + hot)));
        }
        let newest = end - self.batch;
        for key in (0..newest).step_by(step).chain(newest..end) {
            assert_eq!(index.get(key.to_le_bytes()).unwrap(), Some(&*value(key)));
        }
        assert_eq!(index.get(end.to_le_bytes()).unwrap(), None);
        for marker in commit - 1..=commit + 1 {
            let found = index.contains_key(format!("marker {marker}")).unwrap();
            assert_eq!(found, marker == commit);
        }
        commit
    }

    /// Checks the whole file, and gives the number of its commit.
    pub fn check_file(self, path: &Path) -> u64 {
        assert_sound(path);
        self.check(&Index::open(path).unwrap(), 1)
    }

    /// An index at commit 1.
    pub fn start(self) -> (TempDir, PathBuf, Store) {
        let (folder, path) = empty_index();
        let store = Store::open(&path).unwrap();
        self.advance(&store);
        (folder, path, store)
    }
}

/// Values borrowed from a snapshot, beside copies of them.
pub struct BorrowedValues<'a>(Vec<(&'a [u8], Vec<u8>)>);

impl<'a> BorrowedValues<'a> {
    pub fn of(index: &'a Index) -> Self {
        let values = index.iter().map(|record| record.unwrap().1);
        Self(values.map(|value| (value, value.to_vec())).collect())
    }

    pub fn assert_intact(&self) {
        assert!(!self.0.is_empty());
        for (borrowed, copy) in &self.0 {
            assert_eq!(std::hint::black_box(borrowed), copy);
        }
    }
}
