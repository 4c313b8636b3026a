//! A real limit on the size of files gives an error, and loses nothing.
//!
//! The limit holds for a whole process, so each case runs in a child.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use rustix::process::{Resource, getrlimit, setrlimit};
use twopage::{Error, Store};

use crate::child::{Child, send};
use crate::history::{History, assert_no_other_files, length, options, value};

const HISTORY: History = History { batch: 500 };

/// Runs `work` under each limit. It must fail, and leave the folder as it was.
fn fails_under(path: &Path, limits: &[u64], work: impl Fn() -> twopage::Result<()>) {
    // SAFETY: no handler is installed. A write past the limit then fails, and does not kill.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let before = fs::read(path).unwrap();
    let original = getrlimit(Resource::Fsize);
    for &bytes in limits {
        let mut limit = original;
        limit.current = Some(bytes);
        setrlimit(Resource::Fsize, limit).unwrap();
        let result = work();
        setrlimit(Resource::Fsize, original).unwrap();
        match result {
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::FileTooLarge => {}
            other => panic!("under a limit of {bytes} bytes: {other:?}"),
        }
        assert!(fs::read(path).unwrap() == before);
        assert_no_other_files(path);
    }
}

pub fn commit(path: &Path) {
    let (store, end) = (Store::open(path).unwrap(), length(path));
    let limits = [0, 5000, end, end + 1, end + 4096, end + 50_000];
    fails_under(path, &limits, || {
        let mut txn = store.write()?;
        txn.put("commit", [0; 50_000])?;
        txn.commit()
    });
    send(HISTORY.advance(&store));
}

pub fn compact(path: &Path) {
    let store = Store::open(path).unwrap();
    fails_under(path, &[0, 5000, 20_000], || store.compact());
    store.compact().unwrap();
    send(HISTORY.advance(&store));
}

pub fn build(path: &Path) {
    // The lower limits stop the file that takes the spilt input, and the highest the index.
    fails_under(path, &[0, 100_000, 2_000_000], || {
        let mut builder = options().create(path)?;
        for key in 0..40_000u64 {
            builder.insert(key.to_le_bytes(), value(key))?;
        }
        builder.finish().map(drop)
    });
    send(HISTORY.advance(&Store::open(path).unwrap()));
}

fn recovers(role: &str) {
    let (_folder, path, _) = HISTORY.start();
    assert_eq!(Child::start(role, &path).stop(), [2]);
    assert_eq!(HISTORY.check_file(&path), 2);
}

#[test]
fn a_commit_past_the_limit_changes_nothing_and_the_store_goes_on() {
    recovers("limited commit");
}

#[test]
fn a_compaction_past_the_limit_changes_nothing_and_the_store_goes_on() {
    recovers("limited compaction");
}

#[test]
fn a_build_past_the_limit_leaves_the_old_file_and_no_other() {
    recovers("limited build");
}
