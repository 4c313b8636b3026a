//! A compaction with commits landing beside it, at every stage: crashes, and I/O errors.

use fastrand::Rng;

use super::disk::Call;
use super::explore::{CrashState, Explorer};
use super::io_errors::is_injected;
use super::scenario::{Scenario, Setup};
use super::workload::Action;
use crate::storage::Barrier;
use crate::store::CompactionMode;

/// Commits land while the file is copied, while the copy is synced, and while it catches up. One
/// of them makes the segment grow.
pub fn setup(mode: CompactionMode, rng: &mut Rng) -> Setup {
    let mut setup = Scenario::Commit.setup(rng);
    let (mut commits, mut contents) = (Vec::new(), setup.contents.clone());
    for number in 0..6 {
        let commit = match number {
            1 => Action::insert(80, rng),
            _ => Action::edit(&contents, rng),
        };
        contents = commit.outcome(&contents);
        commits.push(commit);
    }
    setup.action = Action::CompactBeside(mode, commits.into());
    setup
}

pub fn explore(explorer: &mut Explorer, mode: CompactionMode, depth: u32) -> Result<(), String> {
    let setup = setup(mode, &mut explorer.rng);
    let crashed = CrashState::new(setup.image, setup.contents.clone());
    explorer.interrupt(&crashed, &setup.contents, &setup.action, depth)
}

#[test]
fn the_commits_land_in_the_copy_and_in_a_round_of_catching_up() {
    let calls = setup(CompactionMode::Full, &mut Rng::with_seed(1)).calls();
    let stages = calls.iter().filter_map(|call| match call {
        Call::Sync(Barrier::Header) => Some("commit"),
        Call::Sync(Barrier::NewFile) => Some("sync"),
        Call::Rename => Some("rename"),
        _ => None,
    });
    let expected = "commit commit commit commit sync commit commit sync sync rename";
    assert_eq!(stages.collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn a_crash_at_any_stage_loses_no_acknowledged_commit() {
    let mut explorer = Explorer::new(11);
    for mode in [CompactionMode::Full, CompactionMode::Quick] {
        explore(&mut explorer, mode, 1).unwrap();
    }
    let counts = explorer.counts;
    println!("{counts:?}");
    assert!(counts.power_cuts >= 5000 && counts.undone >= 500 && counts.kept >= 500);
}

#[test]
fn each_sync_of_the_new_file_and_its_name_is_needed() {
    for barrier in [Barrier::NewFile, Barrier::NewName, Barrier::FirstCommit] {
        let mut explorer = Explorer::new(12);
        explorer.left_out = Some(barrier);
        let mut rounds = (0..20).map(|_| explore(&mut explorer, CompactionMode::Quick, 1));
        let why = rounds.find_map(Result::err);
        assert!(
            why.is_some_and(|why| why.contains("power cut")),
            "{barrier:?}"
        );
    }
}

#[test]
fn an_error_at_any_call_is_reported_and_loses_no_acknowledged_commit() {
    fail_each_call();
}

pub fn fail_each_call() {
    let mut explorer = Explorer::new(13);
    let setup = setup(CompactionMode::Quick, &mut explorer.rng);
    let stages = setup.action.stages(&setup.contents);
    for (number, call) in setup.calls().into_iter().enumerate() {
        for end in [number + 1, usize::MAX] {
            let place = format!("{call:?}, calls {number}..{end}");
            let machine = setup.failing(number..end, explorer.rng.u64(..));
            let error = setup.action.run(&machine, &mut None).expect_err(&place);
            assert!(is_injected(&error), "{place}: {error}");
            let mut state = machine.state();
            assert!(
                state.locks.is_empty() && state.compacting.is_none(),
                "{place}"
            );
            state.failing = 0..0;

            let mut crashed = CrashState::new(state.image.clone(), None);
            crashed.allowed = stages
                .iter()
                .skip(state.acknowledged)
                .take(2)
                .cloned()
                .collect();
            drop(state);
            explorer.stop(&crashed, 0).expect(&place);

            let (found, _) = crashed.examine().expect(&place);
            let next = Action::edit(&found, &mut explorer.rng);
            next.run(&machine, &mut None).expect(&place);
            let crashed = CrashState::new(machine.image(), next.outcome(&found));
            explorer.stop(&crashed, 0).expect(&place);
        }
    }
}
