//! An acknowledged commit survives kills and power cuts, and each sync is needed for that.

use super::disk::{Call, Machine};
use super::explore::{Explorer, Verdict, World};
use super::image::Image;
use super::workload::{Action, Story, open_index};
use crate::inspect;
use crate::storage::Barrier;
use crate::store::reserve::RUN_BEFORE_RESERVING;

const BARRIERS: [Barrier; 6] = [
    Barrier::Data,
    Barrier::Header,
    Barrier::Recovery,
    Barrier::NewFile,
    Barrier::NewName,
    Barrier::FirstCommit,
];

fn tell(explorer: &mut Explorer, story: Story, depth: u32) -> Verdict {
    let scene = story.scene(&mut explorer.rng);
    let world = World::new(scene.image, scene.contents.clone());
    let verdict = explorer.interrupt(&world, &scene.contents, &scene.action, depth);
    verdict.map_err(|why| format!("{story:?}: {why}"))
}

/// Each story is followed by one more action, and that is stopped at every moment too.
fn tell_all(explorer: &mut Explorer, rounds: u32) -> Verdict {
    (0..rounds)
        .flat_map(|_| Story::ALL)
        .try_for_each(|story| tell(explorer, story, 1))
}

#[test]
fn a_crash_at_any_moment_leaves_the_acknowledged_commit_or_the_one_in_flight() {
    let mut explorer = Explorer::new(1);
    tell_all(&mut explorer, 3).unwrap();
    let tally = explorer.tally;
    println!("{tally:?}");
    assert!(tally.power_cuts >= 10_000 && tally.kills >= 200);
    assert!(tally.undone >= 1000 && tally.kept >= 1000 && tally.spoilt_headers >= 500);
    let others = [Call::Write, Call::Link, Call::Rename];
    for call in BARRIERS.map(Call::Sync).iter().chain(&others) {
        assert!(tally.calls.contains(call), "no power cut at {call:?}");
    }
}

#[test]
fn three_crashes_in_a_row_lose_nothing_acknowledged() {
    let mut explorer = Explorer::new(2);
    for story in [Story::Commit, Story::Recovery, Story::Rebuild] {
        tell(&mut explorer, story, 2).unwrap();
    }
    println!("{:?}", explorer.tally);
    assert!(explorer.tally.power_cuts >= 10_000);
}

#[test]
fn a_crash_loses_nothing_while_space_is_reserved_or_a_commit_overwrites_it() {
    let mut explorer = Explorer::new(3);
    let Action::Build(records, options) = Action::build(40, &mut explorer.rng) else {
        unreachable!()
    };
    let machine = Machine::new(Image::empty(), 0);
    let unchanged = records.clone().pop_first().unwrap();
    let build = Action::Build(records, options.page_size(4096));
    build.run(&machine, &mut None).unwrap();
    let before = build.outcome(&None);
    let world = World::new(machine.image(), before.clone());

    let last = Box::new(Action::edit(&before, &mut explorer.rng));
    let action = Action::Run(RUN_BEFORE_RESERVING + 1, unchanged, last);
    action.run(&machine, &mut None).unwrap();
    let info = inspect::info(&open_index(&machine).unwrap()).unwrap();
    assert!(
        info.file_bytes > info.committed_bytes,
        "nothing was reserved"
    );

    explorer.interrupt(&world, &before, &action, 0).unwrap();
    assert!(explorer.tally.undone > 0 && explorer.tally.kept > 0);
}

#[test]
fn the_simulator_catches_each_sync_that_is_left_out() {
    for barrier in BARRIERS {
        let mut explorer = Explorer::new(1);
        explorer.left_out = Some(barrier);
        let why = tell_all(&mut explorer, 10).expect_err(&format!("{barrier:?} was not missed"));
        println!("without {barrier:?}: {why}");
        assert!(why.contains("power cut"), "{why}");
    }
}
