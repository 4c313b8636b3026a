//! Files of every kind, with or without lists and compression: their input, and reading them back.

use std::collections::BTreeMap;
use std::path::Path;

use fastrand::Rng;

use super::{Pair, near, options, random_bytes};
use crate::{
    BuildOptions, Index, IndexOptions, OnDuplicate, Result, Store, StoreOptions, Values, inspect,
};

pub type Lists = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Kind {
    pub lists: bool,
    pub compressed: bool,
}

pub const fn kind(lists: bool, compressed: bool) -> Kind {
    Kind { lists, compressed }
}

pub const PLAIN: Kind = kind(false, false);
pub const LISTS: Kind = kind(true, false);
pub const COMPRESSED: Kind = kind(false, true);
pub const BOTH: Kind = kind(true, true);

impl Kind {
    pub fn of(info: &inspect::Info) -> Self {
        kind(info.several_values, info.compressed)
    }

    pub fn options(self, page_size: usize) -> BuildOptions {
        let policy = [OnDuplicate::Last, OnDuplicate::All][usize::from(self.lists)];
        (options(page_size).on_duplicate(policy)).compress(self.compressed)
    }

    /// What a build with those options holds.
    pub fn model(self, pairs: &[Pair]) -> Lists {
        let mut model = Lists::new();
        for (key, value) in pairs {
            let values = model.entry(key.clone()).or_default();
            if !self.lists {
                values.clear();
            }
            values.push(value.clone());
        }
        model
    }
}

/// Mostly text that compresses well. Some are empty, some random, and some need an extent.
pub fn value(rng: &mut Rng) -> Vec<u8> {
    let field = |rng: &mut Rng| {
        let colour = ["red", "green", "blue"][rng.usize(..3)];
        format!(r#"{{"colour":"{colour}","size":{}}}"#, rng.u8(..20)).into_bytes()
    };
    let len = rng.usize(1..150);
    match rng.u8(..24) {
        0 => Vec::new(),
        1 => random_bytes(rng, len),
        2 => (0..len).flat_map(|_| field(rng)).collect(),
        _ => field(rng),
    }
}

pub fn key(number: usize) -> Vec<u8> {
    let padding = if number % 50 == 7 { 200 } else { 0 };
    format!("{}key {number}", "-".repeat(padding)).into_bytes()
}

pub fn pairs(count: usize, keys: usize) -> Vec<Pair> {
    let mut rng = Rng::with_seed(count as u64);
    let pair = |_| (key(rng.usize(..keys)), value(&mut rng));
    (0..count).map(pair).collect()
}

pub fn open(path: &Path) -> Result<Index> {
    IndexOptions::new().allow_compressed(true).open(path)
}

pub fn store(path: &Path) -> Store {
    let options = StoreOptions::new().allow_compressed(true);
    options.open(path).unwrap()
}

pub fn read_all(values: Result<Values<'_>>) -> Result<Vec<Vec<u8>>> {
    let (mut values, mut buffer, mut all) = (values?, Vec::new(), Vec::new());
    while let Some(value) = values.read_next(&mut buffer)? {
        all.push(value.to_vec());
    }
    Ok(all)
}

/// Every key with its values. No key may stand twice.
pub fn contents(index: &Index) -> Result<Lists> {
    let mut found = Lists::new();
    for entry in index.iter_all() {
        let (key, values) = entry?;
        assert_eq!(found.insert(key.to_vec(), read_all(Ok(values))?), None);
    }
    Ok(found)
}

/// Checks that the file verifies, and that every way to read it gives `model`.
#[track_caller]
pub fn assert_holds(path: &Path, kind: Kind, model: &Lists) {
    let report = inspect::verify(path, |_, _| ()).unwrap();
    assert_eq!(report.damage, []);
    assert_eq!(report.records, model.len() as u64);
    let (index, mut buffer) = (open(path).unwrap(), Vec::new());
    let (info, total) = (inspect::info(&index).unwrap(), model.values().flatten());
    assert_eq!(Kind::of(&info), kind);
    assert_eq!(index.len(), model.len() as u64);
    assert_eq!(
        [index.value_count(), info.values],
        [total.count() as u64; 2]
    );
    assert!(contents(&index).unwrap() == *model);

    let keys: Vec<_> = model.keys().flat_map(|k| [k.clone(), near(k)]).collect();
    let (mut batched, mut firsts) = (index.get_many_all(&keys), index.get_many(&keys));
    for key in &keys {
        let expected = model.get(key).map_or(&[][..], Vec::as_slice);
        let first = expected.first().map(Vec::as_slice);
        assert_eq!(read_all(index.get_all(key)).unwrap(), expected);
        assert_eq!(read_all(batched.next().unwrap()).unwrap(), expected);
        assert_eq!(index.read(key, &mut buffer).unwrap(), first);
        assert_eq!(index.contains_key(key).unwrap(), first.is_some());
        let explained = inspect::explain(&index, key).unwrap().value_len;
        assert_eq!(explained, first.map(|value| value.len() as u64));
        if !kind.compressed {
            assert_eq!(index.get(key).unwrap(), first);
            assert_eq!(firsts.next().unwrap().unwrap(), first);
            let borrowed: Result<Vec<_>> = index.get_all(key).unwrap().collect();
            assert_eq!(borrowed.unwrap(), expected);
        }
    }
    if !kind.compressed {
        let pairs = index.iter().map(|pair| pair.unwrap());
        let pairs: Vec<Pair> = pairs.map(|(k, v)| (k.into(), v.into())).collect();
        assert!(LISTS.model(&pairs) == *model);
        if !kind.lists {
            super::assert_holds(&index, &super::model(&pairs));
        }
    }
}
