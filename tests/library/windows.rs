//! Paths on Windows, and replacing a file that is open.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::thread;
use std::time::Duration;

use twopage::{BuildOptions, Error, Index, Result, Store, StoreOptions, inspect};

fn build(path: &Path, records: u32) -> Result<()> {
    let mut builder = BuildOptions::new().page_size(512).create(path)?;
    for key in 0..records {
        builder.insert(key.to_le_bytes(), [7; 30])?;
    }
    builder.finish().map(drop)
}

fn put(store: &Store, key: &str) {
    let mut txn = store.write().unwrap();
    txn.put(key, [1; 3000]).unwrap();
    txn.commit().unwrap();
}

fn commits(path: &Path) -> u64 {
    inspect::info(&Index::open(path).unwrap()).unwrap().commits
}

fn assert_alone(path: &Path) {
    assert_eq!(path.parent().unwrap().read_dir().unwrap().count(), 1);
}

/// Opens a file as most programs do: others may read and write it, and may not replace it.
fn hold(path: &Path) -> File {
    File::options().read(true).share_mode(3).open(path).unwrap()
}

#[track_caller]
fn assert_fails(result: Result<()>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(error.to_string().contains(words), "{error}");
    assert!(matches!(error, Error::Io { cause, .. } if cause.kind() == kind));
}

#[test]
fn every_kind_of_path_works() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().to_str().unwrap();
    assert_eq!(&root[1..3], r":\");
    let deep = vec!["a folder with a long name"; 14].join(r"\");
    for path in [
        format!(r"{root}\with spaces\an index.tp"),
        format!(r"{root}\索引\ευρετήριο 🗂.tp"),
        format!("{}/slashes/index.tp", root.replace('\\', "/")),
        format!(r"{root}\{deep}\index.tp"),
        format!(r"\\?\{root}\verbatim\{deep}\index.tp"),
        format!(r"{root}\long name\{}", "n".repeat(255)),
    ] {
        let path = Path::new(&path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        build(path, 5).unwrap();
        build(path, 10).unwrap();
        let store = Store::open(path).unwrap();
        put(&store, "key");
        store.compact().unwrap();
        assert_eq!((Index::open(path).unwrap().len(), commits(path)), (11, 0));
        assert_eq!(inspect::verify(path, |_, _| ()).unwrap().damage, []);
        assert_alone(path);
    }
}

#[test]
fn a_file_that_another_program_holds_is_not_replaced_and_commits_go_on() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    build(&path, 10).unwrap();
    let (store, held) = (Store::open(&path).unwrap(), hold(&path));
    put(&store, "before");
    let words = "another program has it open";
    assert_fails(store.compact(), ErrorKind::ResourceBusy, words);
    assert_fails(build(&path, 1), ErrorKind::ResourceBusy, words);
    put(&store, "after");
    assert_eq!((store.snapshot().len(), commits(&path)), (12, 2));
    assert_alone(&path);

    drop(held);
    store.compact().unwrap();
    assert_eq!((store.snapshot().len(), commits(&path)), (12, 0));
}

#[test]
fn a_file_that_another_program_does_not_share_is_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    build(&path, 10).unwrap();
    let held = File::options()
        .read(true)
        .share_mode(0)
        .open(&path)
        .unwrap();
    let words = "another program has it open";
    assert_fails(Index::open(&path).map(drop), ErrorKind::ResourceBusy, words);
    assert_fails(build(&path, 1), ErrorKind::ResourceBusy, words);
    thread::spawn(|| {
        thread::sleep(Duration::from_millis(50));
        drop(held);
    });
    put(&Store::open(&path).unwrap(), "key");
}

#[test]
fn a_new_file_keeps_the_spelling_of_the_name() {
    let folder = tempfile::tempdir().unwrap();
    build(&folder.path().join("Index.tp"), 10).unwrap();
    build(&folder.path().join("INDEX.TP"), 1).unwrap();
    assert!(build(&folder.path().join("*.tp"), 1).is_err());
    let entries = folder.path().read_dir().unwrap();
    let names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name()));
    assert_eq!(names, ["Index.tp"]);
}

#[test]
fn a_build_removes_the_temporary_files_that_no_one_has_open() {
    let folder = tempfile::tempdir().unwrap();
    let [left, open, other] = ["0123456789abcdef", "fedcba9876543210", "index-from-linux"]
        .map(|name| folder.path().join(format!(".{name}.twopage-tmp")));
    for path in [&left, &other] {
        fs::write(path, "bytes").unwrap();
    }
    let _held = File::create(&open).unwrap();
    build(&folder.path().join("index.tp"), 10).unwrap();
    assert_eq!(
        [left, open, other].map(|path| path.exists()),
        [false, true, true]
    );
}

#[test]
fn a_rename_is_tried_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    build(&path, 10).unwrap();
    let held = hold(&path);
    thread::scope(|scope| {
        let building = scope.spawn(|| build(&path, 1));
        // The reservation shows that the first try was refused.
        let is_reserved = || {
            let mut entries = folder.path().read_dir().unwrap().flatten();
            entries.any(|entry| entry.path().extension().unwrap() == "twopage-lock")
        };
        while !is_reserved() {
            assert!(!building.is_finished());
            thread::sleep(Duration::from_millis(1));
        }
        drop(held);
        building.join().unwrap().unwrap();
    });
    assert_eq!(Index::open(&path).unwrap().len(), 1);
}

#[test]
fn a_stores_own_handles_stop_no_replacement() {
    // The larger file is compacted beside its writers.
    for records in [10, 80_000] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("index.tp");
        build(&path, records).unwrap();
        let store = StoreOptions::new().allow_compressed(true).open(&path);
        let store = store.unwrap();
        let (clone, mut count) = (store.clone(), 0);
        loop {
            let mut txn = clone.write().unwrap();
            txn.put("key", vec![count; 200_000]).unwrap();
            txn.commit().unwrap();
            count += 1;
            store.wait_for_compaction();
            assert!(store.take_compaction_error().is_none());
            if commits(&path) == 0 {
                break;
            }
        }
        for replace in [Store::compact, Store::compress] {
            put(&clone, "key");
            assert!(clone.snapshot().contains_key("key").unwrap());
            replace(&store).unwrap();
            assert_eq!(inspect::info(&clone.snapshot()).unwrap().commits, 0);
        }
        assert_eq!(store.snapshot().len(), u64::from(records) + 1);
        assert_alone(&path);
    }
}

#[test]
fn a_merge_replaces_one_of_its_inputs() {
    let folder = tempfile::tempdir().unwrap();
    let inputs = ["a.tp", "b.tp"].map(|name| folder.path().join(name));
    build(&inputs[0], 10).unwrap();
    build(&inputs[1], 30).unwrap();
    BuildOptions::new().merge(&inputs, &inputs[0]).unwrap();
    assert_eq!(Index::open(&inputs[0]).unwrap().len(), 30);
}

#[test]
fn a_name_that_cannot_be_taken_is_refused_before_the_build() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.tp");
    let create = |path: &Path| BuildOptions::new().create(path).map(drop);
    build(&path, 10).unwrap();
    let stream = folder.path().join("index.tp:stream");
    assert!(create(&stream).is_err());
    assert!(create(&folder.path().join("n".repeat(256))).is_err());

    let usual = path.metadata().unwrap().permissions();
    let mut read_only = usual.clone();
    read_only.set_readonly(true);
    fs::set_permissions(&path, read_only).unwrap();
    assert_fails(create(&path), ErrorKind::PermissionDenied, "read-only");
    assert_eq!(Index::open(&path).unwrap().len(), 10);
    fs::set_permissions(&path, usual).unwrap();
    assert_alone(&path);
}
