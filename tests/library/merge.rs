//! `BuildOptions::merge`, and building an index in parts.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::PermissionsExt;

use twopage::{BuildOptions, Error, OnDuplicate, Store, inspect, part_number};

use crate::support::layout::Layout;
use crate::support::{Model, Pair, TestFile, build, model, options, put_all, with_extents};

fn built(options: &BuildOptions, records: &[Pair]) -> TestFile {
    let file = TestFile::small();
    build(&file, options, records).unwrap();
    file
}

fn share(records: &[Pair], number: u32, count: u32) -> Vec<Pair> {
    let own = |(key, _): &&Pair| part_number(key, 1, count) == number;
    records.iter().filter(own).cloned().collect()
}

fn parts(records: &[Pair], count: u32) -> Vec<TestFile> {
    let part = |number| {
        built(
            &options(512).part(number, count),
            &share(records, number, count),
        )
    };
    (0..count).map(part).collect()
}

#[test]
fn a_keys_part_is_its_hash_scaled_to_the_number_of_parts() {
    // format.md gives the hash of this key under seed 1.
    let hash = 0x0777_88F2_779D_0943_u64;
    assert_eq!(part_number("Fe", 1, 1 << 16), (hash >> 48) as u32);
    assert_eq!(part_number("Fe", 1, 1000), 29);
    assert_eq!([0, 1].map(|count| part_number("Fe", 1, count)), [0, 0]);
}

#[test]
fn indexes_of_any_seed_and_page_size_merge_under_each_policy() {
    let records = with_extents(6000, 4096);
    let changed: Vec<_> = (records[2000..3000].iter())
        .map(|(key, value)| (key.clone(), [value, &b"+"[..]].concat()))
        .collect();
    let inputs = [
        built(&options(1024).fill(0.7).metadata("first"), &records[..4000]),
        built(&options(512).seed(2), &records[3500..]),
        built(&options(65_536).seed(3), &changed),
    ];
    #[cfg(unix)]
    fs::set_permissions(&inputs[0], PermissionsExt::from_mode(0o600)).unwrap();
    let out = TestFile::small();
    let merge = |policy| {
        BuildOptions::new()
            .memory(1)
            .on_duplicate(policy)
            .merge(&inputs, &out)
    };

    let error = merge(OnDuplicate::Error).unwrap_err();
    assert!(matches!(
        error,
        Error::DuplicateKey {
            first: 1,
            second: 3,
            conflicts: 1000,
            ..
        }
    ));
    assert!(!out.exists());

    let report = merge(OnDuplicate::First).unwrap();
    assert_eq!(
        (report.records, report.duplicates, report.conflicts),
        (6000, 500, 1000)
    );
    out.assert_holds(&model(&records));
    let info = inspect::info(&out.index()).unwrap();
    assert_eq!((info.page_size, info.fill), (1024, 0.7));
    assert_eq!(out.index().metadata(), b"first");
    #[cfg(unix)]
    assert_eq!(out.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    merge(OnDuplicate::Last).unwrap();
    out.assert_holds(&model(&[records, changed].concat()));
}

#[test]
fn parts_join_in_any_order_by_copying_their_blocks() {
    let records = with_extents(40_000, 512);
    for count in [2, 3, 7] {
        let (parts, out) = (parts(&records, count), TestFile::small());
        let report = BuildOptions::new().merge(parts.iter().rev(), &out).unwrap();
        assert_eq!((report.records, report.seed), (40_000, 1));
        out.assert_holds(&model(&records));

        let info = |file: &TestFile| inspect::info(&file.index()).unwrap();
        // Each part has one empty block for the hashes before its own, and one for those after.
        let blocks: u64 = parts.iter().map(|part| info(part).blocks).sum();
        assert_eq!(info(&out).blocks, blocks - 2 * u64::from(count - 1));
        assert_eq!((info(&out).part, info(&out).writer_flags), (None, 0));
        assert_eq!(
            (info(&parts[1]).part, info(&parts[1]).writer_flags),
            (Some((1, count)), 1)
        );

        let store = Store::open(&out).unwrap();
        let more = with_extents(3000, 512);
        put_all(&store, &more).unwrap();
        store.compact().unwrap();
        out.assert_holds(&model(&[&records[..], &more].concat()));
    }
}

#[test]
fn empty_parts_join_and_so_do_parts_that_need_another_page_size() {
    let (records, out) = (with_extents(5, 512), TestFile::small());
    let parts = parts(&records, 40);
    for options in [BuildOptions::new(), options(4096).seed(9)] {
        options.merge(&parts, &out).unwrap();
        out.assert_holds(&model(&records));
    }
    assert_eq!(inspect::info(&out.index()).unwrap().page_size, 4096);
}

#[test]
fn a_part_is_an_index_that_keeps_to_its_own_keys() {
    let records = with_extents(60_000, 512);
    let (own, other) = (share(&records, 1, 5), share(&records, 4, 5));
    let is_refused = |result| {
        matches!(
            result,
            Err(Error::WrongPart {
                part: 1,
                belongs: 4,
                ..
            })
        )
    };
    let file = TestFile::small();
    let mut builder = options(512).part(1, 5).create(&file).unwrap();
    assert!(is_refused(builder.insert(&other[0].0, "")));
    builder.finish().unwrap();

    let store = Store::open(&file).unwrap();
    let mut txn = store.write().unwrap();
    assert!(is_refused(txn.put(&other[0].0, "")));
    txn.clear().unwrap();
    txn.commit().unwrap();
    put_all(&store, &own[..4000]).unwrap();
    let mut batch = store.batch().unwrap();
    assert!(is_refused(batch.put(&other[0].0, "")));
    for (key, value) in &own[4000..] {
        batch.put(key, value).unwrap();
    }
    batch.remove(&other[0].0).unwrap();
    assert_eq!(batch.commit().unwrap().absent, 1);
    file.assert_holds(&model(&own));

    let mut all = parts(&records, 5);
    let fresh = inspect::info(&all[1].index()).unwrap();
    let out = TestFile::small();
    all[1] = file;
    BuildOptions::new().merge(&all, &out).unwrap();
    out.assert_holds(&model(&records));

    store.compact().unwrap();
    let compacted = inspect::info(&store.snapshot()).unwrap();
    assert_eq!(
        (compacted.part, compacted.segments),
        (fresh.part, fresh.segments)
    );
}

#[test]
fn a_missing_repeated_or_foreign_part_is_named_and_nothing_is_written() {
    let records = with_extents(300, 512);
    let (three, four) = (parts(&records, 3), parts(&records, 4));
    let reseeded = built(&options(512).seed(2).part(2, 3), &[]);
    let (whole, out) = (built(&options(512), &records), built(&options(512), &[]));
    let [a, b, c] = [0, 1, 2].map(|number| &three[number]);
    for (inputs, words) in [
        (vec![a, c], "part 1 of 3 is missing"),
        (vec![a], "part 1 of 3 is missing (missing in all: 2)"),
        (vec![a, b], "part 2 of 3 is missing"),
        (vec![a, b, b], "a part is repeated"),
        (vec![a, b, c, a], "a part is repeated"),
        (vec![a, b, &four[2]], "is part 2 of 4 with seed 1"),
        (vec![a, b, &reseeded], "is part 2 of 3 with seed 2"),
        (vec![a, b, c, &whole], "is not a part"),
    ] {
        let error = BuildOptions::new().merge(inputs, &out).unwrap_err();
        assert!(matches!(error, Error::BadParts { .. }), "{error}");
        assert!(error.to_string().contains(words), "{error}");
        out.assert_holds(&Model::new());
    }
}

#[test]
fn a_damaged_input_fails_the_merge_and_is_named() {
    let (records, out) = (with_extents(3000, 512), TestFile::small());
    let wholes = vec![built(&options(512), &[]), built(&options(512), &records)];
    for inputs in [parts(&records, 2), wholes] {
        let mut bytes = inputs[1].bytes();
        let key = &share(&records, 1, 2)[0].0;
        bytes[Layout::of(inputs[1].bytes()).route(key).blocks[0].at + 500] ^= 1;
        fs::write(&inputs[1], bytes).unwrap();
        let error = BuildOptions::new().merge(&inputs, &out).unwrap_err();
        assert!(
            matches!(&error, Error::Damaged { path, .. } if **path == *inputs[1]),
            "{error}"
        );
        assert!(!out.exists());
    }
}

#[test]
fn a_part_needs_a_seed_and_a_number_in_range_and_a_merge_needs_an_input() {
    let out = TestFile::small();
    for options in [
        BuildOptions::new().part(0, 2),
        options(512).part(2, 2),
        options(512).part(0, 0),
    ] {
        assert!(matches!(
            options.create(&out),
            Err(Error::InvalidOption { .. })
        ));
    }
    let error = BuildOptions::new().merge([""; 0], &out).unwrap_err();
    assert!(matches!(error, Error::InvalidOption { .. }));
}

#[cfg(unix)]
#[test]
fn a_merge_into_one_of_its_inputs_keeps_that_files_writers_out_whatever_its_name() {
    let records = with_extents(3000, 512);
    let other = built(&options(512), &records[2000..]);
    for name in ["index.tp", "./index.tp", "symbolic", "hard", "copy"] {
        let file = built(&options(512), &records[..2000]);
        let beside = |name| file.folder().join(name);
        std::os::unix::fs::symlink(&file, beside("symbolic")).unwrap();
        fs::hard_link(&file, beside("hard")).unwrap();
        fs::copy(&file, beside("copy")).unwrap();
        let store = file.store();
        let options = BuildOptions::new().on_progress(move |_, _| {
            assert_eq!(store.try_write().unwrap().is_some(), name == "copy");
        });
        options
            .merge([other.to_path_buf(), beside(name)], &file)
            .unwrap();
        file.assert_holds(&model(&records));
    }
}

#[test]
fn a_merge_into_one_of_its_inputs_has_the_commit_that_it_waited_for() {
    let file = built(&options(512), &[]);
    let mut txn = file.store().write().unwrap();
    txn.put("late", "1").unwrap();
    let txn = std::sync::Mutex::new(Some(txn));
    let commit = move || txn.lock().unwrap().take().unwrap().commit().unwrap();
    let options = BuildOptions::new().on_lock_wait(commit);
    assert_eq!(options.merge([&file], &file).unwrap().records, 1);
}

#[test]
fn a_part_that_was_salvaged_or_converted_to_lists_can_still_be_joined() {
    let (records, whole) = (with_extents(3000, 512), TestFile::small());
    let ([first, second], saved) = (&parts(&records, 2)[..], TestFile::small()) else {
        unreachable!("there are two")
    };
    inspect::salvage(second, &saved, |_, _| ()).unwrap();
    BuildOptions::new().merge([first, &saved], &whole).unwrap();
    whole.assert_holds(&model(&records));

    let alone = BuildOptions::new().merge([first], &whole);
    assert!(matches!(alone, Err(Error::BadParts { .. })));
    let lists = BuildOptions::new().on_duplicate(OnDuplicate::All);
    lists.merge([first], first).unwrap();
    lists.merge([second], &saved).unwrap();
    for (number, part) in (0..).zip([first, &saved]) {
        let info = inspect::info(&part.index()).unwrap();
        assert!(info.several_values && info.part == Some((number, 2)));
    }
    BuildOptions::new().merge([first, &saved], &whole).unwrap();
    whole.assert_holds(&model(&records));
}
