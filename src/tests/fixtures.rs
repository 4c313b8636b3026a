//! The files of each released format still read as they did, and `format.md` tells the truth.

use std::fs;
use std::path::{Path, PathBuf};

use super::support::{Model, TestFile, assert_holds, put_all, records};
use crate::format::tags::{WINDOW, portable, vector};
use crate::{BuildOptions, Index, inspect};

const NAMES: [&str; 8] = [
    "compacted",
    "empty",
    "keys-only",
    "mixed-sizes",
    "extents",
    "pages-16k",
    "online",
    "split-512",
];

fn fixture(name: &str, extension: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fixtures/v1/{name}.{extension}"))
}

fn unhex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

fn expected(name: &str) -> Model {
    let text = fs::read_to_string(fixture(name, "hex")).unwrap();
    let cells = text.lines().map(|line| line.split_once('\t').unwrap());
    cells
        .map(|(key, value)| (unhex(key), unhex(value)))
        .collect()
}

#[test]
fn each_frozen_file_holds_its_records_and_verifies() {
    for name in NAMES {
        let (path, model) = (fixture(name, "tp"), expected(name));
        assert_holds(&Index::open(&path).unwrap(), &model);
        assert_holds(
            &Index::from_bytes(fs::read(&path).unwrap()).unwrap(),
            &model,
        );
        assert_eq!(
            inspect::verify(&path, |_, _| ()).unwrap().damage,
            [],
            "{name}"
        );
    }
    let index = Index::open(fixture("mixed-sizes", "tp")).unwrap();
    assert_eq!(index.metadata(), b"twopage fixture, format 1");
}

#[test]
fn a_copy_of_each_frozen_file_can_be_updated_and_compacted() {
    for name in NAMES {
        let file = TestFile::holding(&fs::read(fixture(name, "tp")).unwrap());
        let (store, mut model) = (file.store(), expected(name));
        let mut old: Vec<_> = model.keys().cloned().collect();
        old.sort();

        let mut txn = store.write().unwrap();
        for key in old.iter().step_by(7) {
            assert!(txn.remove(key).unwrap());
            model.remove(key);
        }
        txn.commit().unwrap();
        file.assert_holds(&model);

        let mut changes = records(300, |rng| (rng.usize(8..20), rng.usize(..1200)));
        changes.extend(
            old.iter()
                .step_by(5)
                .map(|key| (key.clone(), b"replaced".to_vec())),
        );
        put_all(&store, &changes).unwrap();
        model.extend(changes);
        file.assert_holds(&model);

        store.compact().unwrap();
        file.assert_holds(&model);
    }
}

#[test]
fn vector_and_portable_matching_agree_on_every_walk_in_the_frozen_files() {
    let mut windows = 0;
    for name in NAMES {
        let snapshot = Index::open(fixture(name, "tp")).unwrap().snapshot;
        for segment in snapshot.directory.segments() {
            for number in 0..segment.shape.blocks() {
                let page = snapshot.block(segment, number).unwrap().page;
                for window in page[segment.shape.tags_at()..]
                    .array_windows::<WINDOW>()
                    .take(segment.shape.cells())
                {
                    for tag in 0..=255 {
                        assert_eq!(vector(window, tag), portable(window, tag));
                    }
                    windows += 1;
                }
            }
        }
    }
    assert!(windows > 10_000);
}

#[test]
fn the_worked_example_of_the_format_is_what_a_build_writes() {
    let (_, rest) = include_str!("../../docs/format.md")
        .split_once("```hexdump\n")
        .unwrap();
    let mut documented = vec![0; 16384];
    for line in rest
        .lines()
        .take_while(|line| *line != "```")
        .filter(|line| !line.is_empty())
    {
        let mut columns = line.trim().split("  ");
        let offset: usize = columns.next().unwrap().parse().unwrap();
        let bytes = unhex(&columns.next().unwrap().replace(' ', ""));
        documented[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    documented.copy_within(..4096, 4096);

    let file = TestFile::small();
    let mut builder = BuildOptions::new().seed(1).create(&file).unwrap();
    for (key, value) in [("Fe", "Iron"), ("Au", "Gold"), ("Ag", "Silver")] {
        builder.insert(key, value).unwrap();
    }
    builder.finish().unwrap();
    assert!(file.bytes() == documented);
}

#[test]
fn the_frozen_parts_hold_their_shares_and_join() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    let text = fs::read_to_string(folder.join("elements.tsv")).unwrap();
    let cells = text.lines().map(|line| line.split_once('\t').unwrap());
    let all: Model = cells
        .map(|(key, value)| (key.into(), value.into()))
        .collect();
    let paths = [0, 1, 2].map(|number| folder.join(format!("parts/{number}.tp")));
    for (number, path) in (0..).zip(&paths) {
        let mut share = all.clone();
        share.retain(|key, _| crate::part_number(key, 1, 3) == number);
        assert_holds(&Index::open(path).unwrap(), &share);
    }
    let joined = TestFile::small();
    BuildOptions::new().merge(&paths, &joined).unwrap();
    joined.assert_holds(&all);
}
