//! Replacing a file among processes that keep it open only briefly, as they must where the system
//! does not replace an open file.

use std::path::Path;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use twopage::{Index, StoreOptions};

use crate::child::{Child, send, stop_request};
use crate::history::{History, assert_no_other_files, try_to_compact};

const HISTORY: History = History { batch: 20 };

/// Commits, and compacts after every third commit. It sends the number of each commit, and a zero
/// for each compaction.
pub fn write_and_close(path: &Path) {
    let (stop_request, mut rng) = (stop_request(), Rng::with_seed(std::process::id().into()));
    while !stop_request.is_finished() {
        let store = StoreOptions::new().auto_compact(false).open(path).unwrap();
        let commit = HISTORY.advance(&store);
        send(commit);
        if commit.is_multiple_of(3) && try_to_compact(&store) {
            send(0);
        }
        drop(store);
        thread::sleep(Duration::from_millis(rng.u64(..30)));
    }
}

#[test]
fn competing_writers_that_compact_and_are_killed_lose_no_commit() {
    let (_folder, path, _) = HISTORY.start();
    let start = || Child::start("brief writer", &path);
    let (mut rng, mut sent) = (Rng::with_seed(1), Vec::new());
    let mut children = vec![start(), start(), start()];
    // How often a compaction finds the file closed depends on the load, so the kills go on until some have.
    for round in 0..1000 {
        if round >= 30 && sent.iter().filter(|&&number| number == 0).count() >= 3 {
            break;
        }
        let mut child = children.remove(0);
        sent.push(child.receive());
        thread::sleep(Duration::from_micros(rng.u64(..40_000)));
        sent.extend(child.kill());
        let found = HISTORY.check(&Index::open(&path).unwrap(), 7);
        assert!(sent.iter().all(|&commit| commit <= found));
        children.push(start());
    }
    sent.extend(children.into_iter().flat_map(Child::stop));

    // A commit that a rename had undone would be made again, under the same number.
    sent.sort_unstable();
    let (compactions, commits) = sent.split_at(sent.partition_point(|&number| number == 0));
    assert!(commits.is_sorted_by(|before, after| before < after));
    assert!(compactions.len() >= 3, "{}", compactions.len());
    assert!(HISTORY.check_file(&path) >= commits[commits.len() - 1]);
}

#[test]
fn a_store_that_stays_open_commits_between_the_compactions_of_another() {
    let (_folder, path, store) = HISTORY.start();
    let mut child = Child::start("brief writer", &path);
    let mut sent = vec![child.receive()];
    for _ in 0..20 {
        sent.extend([HISTORY.advance(&store), child.receive()]);
    }
    sent.extend(child.stop());
    sent.retain(|&number| number > 0);
    assert_eq!(HISTORY.check_file(&path), 1 + sent.len() as u64);
    assert_no_other_files(&path);
}
