//! A path that is a symbolic link.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use twopage::{Error, Store};

use crate::history::{assert_no_other_files, build_one, empty_index, number_at, options, set};

#[test]
fn builds_and_compactions_go_through_a_symlink_and_keep_the_mode() {
    let (_folder, path) = empty_index();
    fs::remove_file(&path).unwrap();
    let elsewhere = tempfile::tempdir().unwrap();
    let link = elsewhere.path().join("link.tp");
    symlink(&path, &link).unwrap();
    let store = Store::create(&link).unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o646)).unwrap();
    build_one(&link, "built", 1);
    let txn = Store::open(&path).unwrap().write().unwrap();
    assert!(store.try_write().unwrap().is_none());
    drop(txn);
    set(&store, "put", 2);
    store.compact().unwrap();
    assert_eq!(["built", "put"].map(|key| number_at(&path, key)), [1, 2]);
    let mode = fs::metadata(&path).unwrap().permissions().mode();
    assert_eq!(mode & 0o7777, 0o646);
    assert!(link.is_symlink());
    assert_no_other_files(&link);
    assert_no_other_files(&path);
}

#[test]
fn a_build_replaces_nothing_if_its_symlink_has_been_pointed_elsewhere() {
    let folder = tempfile::tempdir().unwrap();
    let [link, one, two] = ["link", "one", "two"].map(|name| folder.path().join(name));
    build_one(&one, "key", 1);
    build_one(&two, "key", 2);
    symlink("one", &link).unwrap();
    let builder = options().create(&link).unwrap();
    fs::remove_file(&link).unwrap();
    symlink("two", &link).unwrap();
    assert!(matches!(builder.finish(), Err(Error::Io { .. })));
    assert_eq!([one, two].map(|path| number_at(&path, "key")), [1, 2]);
}
