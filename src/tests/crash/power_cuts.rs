//! An acknowledged commit survives kills and power cuts, and each sync is needed for that.

use super::disk::Call;
use super::explore::{CheckResult, CrashState, Explorer};
use super::scenario::Scenario;
use crate::storage::Barrier;
use crate::store::CompactionMode;

const BARRIERS: [Barrier; 6] = [
    Barrier::Data,
    Barrier::Header,
    Barrier::Recovery,
    Barrier::NewFile,
    Barrier::NewName,
    Barrier::FirstCommit,
];

pub fn explore(explorer: &mut Explorer, scenario: Scenario, depth: u32) -> CheckResult {
    let setup = scenario.setup(&mut explorer.rng);
    let crashed = CrashState::new(setup.image, setup.contents.clone());
    let result = explorer.interrupt(&crashed, &setup.contents, &setup.action, depth);
    result.map_err(|why| format!("{scenario:?}: {why}"))
}

/// Each scenario is followed by one more action, and that is stopped at every moment too.
fn explore_all(explorer: &mut Explorer, rounds: u32) -> CheckResult {
    (0..rounds)
        .flat_map(|_| Scenario::ALL)
        .try_for_each(|scenario| explore(explorer, scenario, 1))
}

#[test]
fn a_crash_at_any_moment_leaves_the_acknowledged_commit_or_the_one_in_flight() {
    let mut explorer = Explorer::new(1);
    explore_all(&mut explorer, 3).unwrap();
    let counts = explorer.counts;
    println!("{counts:?}");
    assert!(counts.power_cuts >= 10_000 && counts.kills >= 200);
    assert!(counts.undone >= 1000 && counts.kept >= 1000 && counts.corrupt_headers >= 500);
    let others = [Call::Write, Call::Link, Call::Rename];
    for call in BARRIERS.map(Call::Sync).iter().chain(&others) {
        assert!(counts.calls.contains(call), "no power cut at {call:?}");
    }
}

#[test]
fn three_crashes_in_a_row_lose_nothing_acknowledged() {
    let mut explorer = Explorer::new(2);
    for scenario in [Scenario::Commit, Scenario::Recovery, Scenario::Rebuild] {
        explore(&mut explorer, scenario, 2).unwrap();
    }
    println!("{:?}", explorer.counts);
    assert!(explorer.counts.power_cuts >= 10_000);
}

#[test]
fn the_simulator_catches_each_sync_that_is_left_out() {
    for barrier in BARRIERS {
        let mut explorer = Explorer::new(1);
        explorer.left_out = Some(barrier);
        let why = explore_all(&mut explorer, 10).expect_err(&format!("{barrier:?} was not missed"));
        println!("without {barrier:?}: {why}");
        assert!(why.contains("power cut"), "{why}");
    }
}

#[test]
fn the_simulator_catches_a_sync_that_a_batch_or_a_merge_leaves_out() {
    let appending = [Barrier::Data, Barrier::Header];
    let publishing = [Barrier::NewFile, Barrier::NewName];
    for (scenario, barriers) in [
        (Scenario::SmallBatch, appending),
        (Scenario::LargeBatch, appending),
        (Scenario::RewritingBatch, publishing),
        (Scenario::Merge, publishing),
        (Scenario::Join, publishing),
    ] {
        for barrier in barriers {
            let mut explorer = Explorer::new(4);
            explorer.left_out = Some(barrier);
            let why = (0..20).find_map(|_| explore(&mut explorer, scenario, 0).err());
            assert!(
                why.is_some_and(|why| why.contains("power cut")),
                "{scenario:?} without {barrier:?}"
            );
        }
    }
}

#[test]
#[ignore = "takes minutes"]
fn a_million_crash_states_lose_nothing_acknowledged() {
    let mut explorer = Explorer::new(5);
    while explorer.counts.power_cuts < 1_000_000 {
        explore_all(&mut explorer, 1).unwrap();
        for mode in [CompactionMode::Full, CompactionMode::Quick] {
            super::compaction::explore(&mut explorer, mode, 1).unwrap();
        }
    }
    println!("{:?}", explorer.counts);
}
