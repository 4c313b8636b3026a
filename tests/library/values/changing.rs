//! Transactions, batches and compactions, against a model.

use super::*;
use crate::support::{TestFile, build};

enum Change {
    Put(Vec<u8>),
    Append(Vec<u8>),
    Remove,
}

/// Draws changes, and applies them to `model`.
fn changes(count: usize, kind: Kind, model: &mut Lists, rng: &mut Rng) -> Vec<(Vec<u8>, Change)> {
    let change = |_| {
        let (key, value) = (key(rng.usize(..count.clamp(20, 900))), value(rng));
        let change = match rng.u8(..6) {
            0 => {
                model.remove(&key);
                Change::Remove
            }
            2.. if kind.lists => {
                model.entry(key.clone()).or_default().push(value.clone());
                Change::Append(value)
            }
            _ => {
                model.insert(key.clone(), vec![value.clone()]);
                Change::Put(value)
            }
        };
        (key, change)
    };
    (0..count).map(change).collect()
}

fn transact(store: &Store, changes: &[(Vec<u8>, Change)], model: &Lists) -> Result<()> {
    let mut txn = store.write()?;
    for (key, change) in changes {
        match change {
            Change::Put(value) => txn.put(key, value)?,
            Change::Append(value) => txn.append(key, value)?,
            Change::Remove => drop(txn.remove(key)?),
        }
    }
    for (key, _) in changes {
        let expected = model.get(key).cloned().unwrap_or_default();
        assert_eq!(read_all(txn.get_all(key))?, expected);
    }
    txn.commit()
}

fn batch(store: &Store, changes: &[(Vec<u8>, Change)]) -> Result<()> {
    let mut batch = store.batch()?;
    for (key, change) in changes {
        match change {
            Change::Put(value) => batch.put(key, value)?,
            Change::Append(value) => batch.append(key, value)?,
            Change::Remove => batch.remove(key)?,
        }
    }
    batch.commit().map(drop)
}

#[test]
fn any_run_of_commits_and_compactions_agrees_with_a_model_and_keeps_the_dictionary() {
    let (file, pairs, mut rng) = (TestFile::small(), pairs(1500, 600), Rng::with_seed(1));
    for kind in [LISTS, COMPRESSED, BOTH] {
        build(&file, &kind.options(512), &pairs).unwrap();
        let (store, mut model) = (store(&file), kind.model(&pairs));
        let dictionary = file.bytes()[112..120].to_vec();
        for round in 0..40 {
            let changes = changes([3, 40, 1500][round % 3], kind, &mut model, &mut rng);
            match round % 2 {
                0 => transact(&store, &changes, &model).unwrap(),
                _ => batch(&store, &changes).unwrap(),
            }
            if round % 13 == 12 {
                store.compact().unwrap();
            }
            assert_holds(&file, kind, &model);
        }
        assert_eq!(file.bytes()[112..120], dictionary);
    }
}

#[test]
fn commits_that_are_made_during_a_compaction_are_carried_over() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    if !cfg!(target_os = "linux") {
        return;
    }
    let (file, pairs) = (TestFile::small(), pairs(90_000, 60_000));
    build(&file, &BOTH.options(512), &pairs).unwrap();
    let (other, mut model) = (store(&file), BOTH.model(&pairs));
    let changes = changes(300, BOTH, &mut model, &mut Rng::with_seed(1));
    let (after, done) = (model.clone(), AtomicBool::new(false));
    let options = StoreOptions::new().allow_compressed(true);
    let options = options.on_progress(move |_, _| {
        if !done.swap(true, Relaxed) {
            let is_beside = other.try_write().unwrap().is_some();
            assert!(is_beside, "the file is too small");
            transact(&other, &changes, &after).unwrap();
        }
    });
    options.open(&file).unwrap().compact().unwrap();
    assert_holds(&file, BOTH, &model);
}

#[test]
fn retain_is_asked_about_each_decoded_value_and_clear_counts_none() {
    let (file, pairs) = (TestFile::small(), pairs(1500, 400));
    for kind in [LISTS, COMPRESSED, BOTH] {
        build(&file, &kind.options(512), &pairs).unwrap();
        let (mut model, mut asked) = (kind.model(&pairs), 0);
        let keep = |value: &[u8]| value.starts_with(br#"{"colour":"red""#);
        let mut txn = store(&file).write().unwrap();
        let counting = |_: &[u8], value: &[u8]| {
            asked += 1;
            keep(value)
        };
        txn.retain(counting).unwrap();
        txn.commit().unwrap();
        assert_eq!(asked, model.values().flatten().count());
        model.retain(|_, values| {
            values.retain(|value| keep(value));
            !values.is_empty()
        });
        assert_holds(&file, kind, &model);

        let mut txn = store(&file).write().unwrap();
        txn.clear().unwrap();
        txn.commit().unwrap();
        assert_holds(&file, kind, &Lists::new());
    }
}

#[test]
fn a_store_trains_a_dictionary_on_the_values_that_came_after_the_build() {
    let (file, pairs) = (TestFile::small(), pairs(3000, 2000));
    for kind in [PLAIN, LISTS, COMPRESSED, BOTH] {
        build(&file, &kind.options(512).metadata("kept"), &[]).unwrap();
        let change = [Change::Put, Change::Append][usize::from(kind.lists)];
        let changes = pairs.iter().map(|(k, v)| (k.clone(), change(v.clone())));
        let store = store(&file);
        batch(&store, &changes.collect::<Vec<_>>()).unwrap();
        let value_bytes = || inspect::stats(&store.snapshot(), |_, _| ()).map(|s| s.value_bytes);
        let before = value_bytes().unwrap();
        store.compress().unwrap();
        assert!(value_bytes().unwrap() < before / 3);
        assert_eq!(store.snapshot().metadata(), b"kept");
        assert_holds(&file, self::kind(kind.lists, true), &kind.model(&pairs));
    }
}
