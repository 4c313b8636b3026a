//! What the library's test binaries share. It reaches the library through `crate::`, so it
//! compiles inside the crate too.

#![allow(dead_code, reason = "each binary uses a part")]

pub mod forge;
pub mod fuzz_file;
pub mod fuzz_remote;
pub mod layout;
pub mod remote;
pub mod sample;
pub mod values;

use std::collections::HashMap;
use std::fs;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use tempfile::TempDir;

use crate::{BuildOptions, BuildReport, Index, Result, Store, StoreOptions, inspect};

pub type Model = HashMap<Vec<u8>, Vec<u8>>;
pub type Pair = (Vec<u8>, Vec<u8>);

/// The path of an index, in a folder of its own that goes when this is dropped.
pub struct TestFile {
    path: PathBuf,
    folder: TempDir,
}

impl TestFile {
    pub fn in_folder(parent: impl AsRef<Path>) -> Self {
        let folder = tempfile::tempdir_in(parent).unwrap();
        let path = folder.path().join("index.tp");
        Self { path, folder }
    }

    pub fn large() -> Self {
        Self::in_folder(std::env::temp_dir())
    }

    /// In memory where the system has such a folder, so that syncs cost nothing.
    pub fn small() -> Self {
        match tempfile::tempfile_in("/dev/shm") {
            Ok(_) => Self::in_folder("/dev/shm"),
            Err(_) => Self::large(),
        }
    }

    pub fn holding(bytes: &[u8]) -> Self {
        let file = Self::small();
        fs::write(&file, bytes).unwrap();
        file
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn bytes(&self) -> Vec<u8> {
        fs::read(self).unwrap()
    }

    pub fn index(&self) -> Index {
        Index::open(self).unwrap()
    }

    /// A store that compacts only when it is asked to.
    pub fn store(&self) -> Store {
        StoreOptions::new().auto_compact(false).open(self).unwrap()
    }

    /// Checks that the file verifies and holds just `model`.
    #[track_caller]
    pub fn assert_holds(&self, model: &Model) {
        assert_holds(&self.index(), model);
        let report = inspect::verify(self, |_, _| ()).unwrap();
        assert_eq!(report.damage, []);
        assert_eq!(report.records, model.len() as u64);
    }
}

impl Deref for TestFile {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

impl AsRef<Path> for TestFile {
    fn as_ref(&self) -> &Path {
        self
    }
}

/// Changes one byte of a file, which may be mapped.
pub fn write_byte(mut file: &fs::File, at: usize, byte: u8) {
    file.seek(SeekFrom::Start(at as u64)).unwrap();
    file.write_all(&[byte]).unwrap();
}

pub fn options(page_size: usize) -> BuildOptions {
    BuildOptions::new().seed(1).page_size(page_size as u32)
}

pub fn inline_limit(page_size: usize) -> usize {
    page_size / 4 - 24
}

pub fn build(path: &Path, options: &BuildOptions, records: &[Pair]) -> Result<BuildReport> {
    let mut builder = options.create(path)?;
    for (key, value) in records {
        builder.insert(key, value)?;
    }
    builder.finish()
}

pub fn put_all(store: &Store, records: &[Pair]) -> Result<()> {
    let mut txn = store.write()?;
    for (key, value) in records {
        txn.put(key, value)?;
    }
    txn.commit()
}

pub fn model(records: &[Pair]) -> Model {
    records.iter().cloned().collect()
}

pub fn random_bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}

/// Records whose keys differ, with the key and value lengths that `lens` draws.
/// No key may be shorter than four bytes.
pub fn records(count: u32, mut lens: impl FnMut(&mut Rng) -> (usize, usize)) -> Vec<Pair> {
    let mut rng = Rng::with_seed(count.into());
    let record = |number: u32| {
        let (key_len, value_len) = lens(&mut rng);
        let mut key = random_bytes(&mut rng, key_len);
        key[..4].copy_from_slice(&number.to_le_bytes());
        (key, random_bytes(&mut rng, value_len))
    };
    (0..count).map(record).collect()
}

/// Mostly small records, and one in sixteen with a key or a value that needs an extent.
pub fn with_extents(count: u32, page_size: usize) -> Vec<Pair> {
    let large = inline_limit(page_size)..page_size;
    records(count, |rng| match rng.u8(..32) {
        0 => (rng.usize(large.clone()), rng.usize(1..20)),
        1 => (rng.usize(4..20), rng.usize(large.clone())),
        _ => (rng.usize(4..40), rng.usize(..60)),
    })
}

/// A key of the same length that differs in its last bit.
pub fn near(key: &[u8]) -> Vec<u8> {
    let mut near = key.to_vec();
    match near.last_mut() {
        Some(last) => *last ^= 0x80,
        None => near.push(0),
    }
    near
}

/// Every record of a sound index, none of which may stand twice.
pub fn contents(index: &Index) -> Model {
    let mut found = Model::new();
    for record in index {
        let (key, value) = record.unwrap();
        assert_eq!(found.insert(key.to_vec(), value.to_vec()), None);
    }
    found
}

/// Checks every way to read `index`, with the model's keys and with keys close to them.
#[track_caller]
pub fn assert_holds(index: &Index, model: &Model) {
    assert_eq!(index.len(), model.len() as u64);
    assert_eq!(index.is_empty(), model.is_empty());
    assert!(contents(index) == *model, "a scan differs from the model");
    let keys: Vec<_> = model
        .keys()
        .flat_map(|key| [key.clone(), near(key), [key, &[0][..]].concat()])
        .chain([Vec::new()])
        .collect();
    let mut batched = index.get_many(&keys);
    for key in &keys {
        let expected = model.get(key).map(Vec::as_slice);
        assert_eq!(index.get(key).unwrap(), expected);
        assert_eq!(index.contains_key(key).unwrap(), expected.is_some());
        assert_eq!(batched.next().unwrap().unwrap(), expected);
    }
    assert!(batched.next().is_none());
}
