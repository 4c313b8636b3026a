//! A kill takes no acknowledged commit, and leaves nothing to repair.

use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use fastrand::Rng;
use twopage::{Index, Store};

use crate::child::{Child, send, stop_request};
use crate::history::{BorrowedValues, History, assert_no_other_files, options, try_to_compact};

const HISTORY: History = History { batch: 4 };

pub fn write_for_ever(path: &Path) {
    let (store, stop_request) = (Store::open(path).unwrap(), stop_request());
    while !stop_request.is_finished() {
        let commit = HISTORY.advance(&store);
        send(commit);
        if commit.is_multiple_of(25) {
            try_to_compact(&store);
        }
    }
}

#[test]
fn a_writer_killed_at_200_random_moments_loses_no_acknowledged_commit() {
    let (_folder, path, _) = HISTORY.start();
    let first = Index::open(&path).unwrap();
    let borrowed = BorrowedValues::of(&first);
    let mut follower = first.clone();
    let mut rng = Rng::with_seed(12);
    let (mut found, mut kept) = (1, 0);
    for _ in 0..200 {
        let mut writer = Child::start("endless writer", &path);
        assert_eq!(writer.receive(), found + 1);
        // The kill comes at a random share of two commits' time, however fast the disk is.
        let start = Instant::now();
        let received = writer.receive();
        let pause = start.elapsed().min(Duration::from_millis(20));
        thread::sleep(pause.mul_f64(2.0 * rng.f64()));
        let acknowledged = writer.kill().pop().unwrap_or(received);
        found = HISTORY.check_file(&path);
        assert!((acknowledged..=acknowledged + 1).contains(&found));
        kept += found - acknowledged;
        assert!(follower.refresh().unwrap());
        assert_eq!(HISTORY.check(&follower, 7), found);
        borrowed.assert_intact();
    }
    println!("{found} commits; {kept} kills left the commit in flight");
}

/// Stops with 4 MiB and more of both the new file and the spilt input written.
pub fn stall_in_a_build(path: &Path) {
    let options = options().memory(1 << 20).on_progress(|done, total| {
        if done == total {
            send(done);
            stop_request().join().unwrap();
            process::exit(1);
        }
    });
    let mut builder = options.create(path).unwrap();
    for key in 0..6000u32 {
        builder.insert(key.to_le_bytes(), [1; 1000]).unwrap();
    }
    builder.finish().unwrap();
}

#[test]
fn a_killed_build_leaves_the_old_file_untouched_and_no_other() {
    let (_folder, path, store) = HISTORY.start();
    let before = fs::read(&path).unwrap();
    let mut builder = Child::start("stalled builder", &path);
    builder.receive();
    builder.kill();
    assert!(fs::read(&path).unwrap() == before);
    // Only these systems remove the files of a process that has died.
    if cfg!(any(target_os = "linux", windows)) {
        assert_no_other_files(&path);
    }
    assert_eq!(HISTORY.advance(&store), 2);
}
