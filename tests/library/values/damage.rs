//! Flipped bytes, forgeries, and salvage.

use std::fs;

use twopage::{Error, Fault};

use super::*;
use crate::support::forge::{recompute_checksums, set_checksum};
use crate::support::layout::{Layout, size};
use crate::support::write_byte;
use crate::support::{TestFile, build};

const DATA_START: usize = 8192;

fn sample(kind: Kind) -> (TestFile, Layout, Lists) {
    let (file, pairs) = (TestFile::small(), pairs(90, 50));
    build(&file, &kind.options(512), &pairs).unwrap();
    let layout = Layout::of(file.bytes());
    assert!(layout.extents().count() > 0);
    (file, layout, kind.model(&pairs))
}

fn faults(path: &Path) -> Vec<(usize, Fault)> {
    let damage = inspect::verify(path, |_, _| ()).unwrap().damage;
    damage
        .iter()
        .map(|d| (d.offset as usize, d.fault))
        .collect()
}

#[test]
fn each_flipped_byte_is_noticed_if_it_is_live_and_gives_no_wrong_value() {
    for kind in [LISTS, COMPRESSED, BOTH] {
        let (file, layout, model) = sample(kind);
        let mut live = layout.live();
        live.push(DATA_START..DATA_START + size(&layout.bytes, 116, 4));
        let handle = fs::File::options().write(true).open(&file).unwrap();
        for (at, &byte) in layout.bytes.iter().enumerate().skip(DATA_START) {
            write_byte(&handle, at, byte ^ 1 << (at % 8));
            let start = live.iter().find(|part| part.contains(&at)).map(|p| p.start);
            let reported: Vec<_> = faults(&file).iter().map(|fault| fault.0).collect();
            assert_eq!(reported, Vec::from_iter(start), "{kind:?}, byte {at}");
            match open(&file).and_then(|index| contents(&index)) {
                Ok(found) => assert!(start.is_none() && found == model),
                Err(error) => assert!(start.is_some() && matches!(error, Error::Damaged { .. })),
            }
            write_byte(&handle, at, byte);
        }
    }
}

#[test]
fn salvage_knows_the_form_of_the_values_without_the_headers_or_the_directory() {
    for kind in [LISTS, COMPRESSED, BOTH] {
        let (file, layout, model) = sample(kind);
        for (number, lost) in [0..0, 0..DATA_START, layout.commits[0].clone()]
            .iter()
            .enumerate()
        {
            let (mut bytes, saved) = (
                layout.bytes.clone(),
                file.with_extension(number.to_string()),
            );
            bytes[lost.clone()].fill(0);
            fs::write(&file, bytes).unwrap();
            inspect::salvage(&file, &saved, |_, _| ()).unwrap();
            assert_holds(&saved, kind, &model);
        }
    }
}

#[test]
fn without_its_dictionary_a_file_does_not_open_and_salvage_keeps_only_uncompressed_keys() {
    for kind in [COMPRESSED, BOTH] {
        let (file, layout, model) = sample(kind);
        let mut batch = store(&file).batch().unwrap();
        batch.put("noise", [1, 2, 3]).unwrap();
        batch.commit().unwrap();
        let mut bytes = file.bytes();
        bytes[DATA_START + size(&layout.bytes, 116, 4) / 2] ^= 1;
        fs::write(&file, bytes).unwrap();
        assert!(matches!(
            open(&file),
            Err(Error::Damaged {
                fault: Fault::Dictionary,
                ..
            })
        ));
        assert_eq!(faults(&file), [(DATA_START, Fault::Dictionary)]);

        let saved = file.with_extension("saved");
        let report = inspect::salvage(&file, &saved, |_, _| ()).unwrap();
        let mut found = contents(&open(&saved).unwrap()).unwrap();
        assert_eq!(found.remove(&b"noise"[..]).unwrap(), [[1, 2, 3]]);
        assert!(found.iter().all(|(key, values)| model[key] == *values));
        assert_eq!(report.lost, Some((model.len() - found.len()) as u64));
        assert!(found.len() < model.len() / 2 && report.damage[0].fault == Fault::Dictionary);
    }
}

#[test]
fn an_append_gives_no_fresh_checksum_to_damage_that_came_after_a_lookup() {
    let (file, layout, _) = sample(LISTS);
    let record = layout.records().find(|r| r.extent.is_some()).unwrap();
    let (store, key, at) = (store(&file), layout.key(&record), record.value.end - 1);
    store.snapshot().get(key).unwrap();
    let handle = fs::File::options().write(true).open(&file).unwrap();
    write_byte(&handle, at, !layout.bytes[at]);

    let appended = store.write().unwrap().append(key, "more");
    let mut batch = store.batch().unwrap();
    batch.append(key, "more").unwrap();
    for result in [appended, batch.commit().map(drop), store.compress()] {
        assert!(matches!(result, Err(Error::Damaged { .. })));
    }
}

#[test]
fn no_forged_value_makes_the_library_panic_or_contradict_verify() {
    let (mut rng, mut refused) = (Rng::with_seed(1), 0);
    for kind in [LISTS, COMPRESSED, BOTH] {
        let (file, layout, model) = sample(kind);
        let values = layout.records().map(|record| record.value);
        let values: Vec<_> = values.filter(|value| !value.is_empty()).collect();
        for _ in 0..60 {
            let (mut bytes, value) = (layout.bytes.clone(), &values[rng.usize(..values.len())]);
            bytes[[value.start, rng.usize(value.clone())][rng.usize(..2)]] = rng.u8(..);
            recompute_checksums(&mut bytes);
            fs::write(&file, &bytes).unwrap();
            let (is_sound, store) = (faults(&file).is_empty(), store(&file));
            refused += u32::from(!is_sound);
            let read = contents(&store.snapshot()).map(drop);
            let mut batch = store.batch().unwrap();
            model
                .keys()
                .step_by(2)
                .for_each(|key| batch.remove(key).unwrap());
            let changed = batch.commit().map(drop);
            let retained = store
                .write()
                .unwrap()
                .retain(|_, value| value.len() % 2 == 0);
            for result in [read, changed, retained, store.compress()] {
                assert!(result.is_ok() || !is_sound, "{result:?}");
            }
        }
    }
    assert!((30..170).contains(&refused), "{refused}");
}

#[test]
fn verify_notices_a_wrong_count_of_values() {
    let (file, mut layout, _) = sample(LISTS);
    for header in layout.bytes.chunks_mut(4096).take(2) {
        header[104] += 1;
        set_checksum(header);
    }
    fs::write(&file, &layout.bytes).unwrap();
    assert_eq!(faults(&file), [(0, Fault::Counts)]);
}
