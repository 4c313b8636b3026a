//! The steps that differ where an open file cannot be replaced, nor a mapped one shortened.

use std::io::ErrorKind;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;

use super::disk::{Call, LIKE_WINDOWS, Machine};
use super::explore::{CrashState, Explorer};
use super::scenario::Scenario;
use super::workload::{Action, holds, open_index, open_store};
use super::{compaction, io_errors, power_cuts};
use crate::Error;
use crate::storage::Barrier;
use crate::store::CompactionMode;

const REPLACING: [Scenario; 5] = [
    Scenario::Compaction,
    Scenario::AutomaticCompaction,
    Scenario::Rebuild,
    Scenario::Merge,
    Scenario::Join,
];

fn explorer(seed: u64) -> Explorer {
    LIKE_WINDOWS.set(true);
    Explorer::new(seed)
}

#[test]
fn a_crash_at_any_step_of_a_replacement_loses_nothing() {
    let mut explorer = explorer(21);
    for scenario in REPLACING {
        power_cuts::explore(&mut explorer, scenario, 1).unwrap();
    }
    compaction::explore(&mut explorer, CompactionMode::Quick, 0).unwrap();
    let counts = explorer.counts;
    println!("{counts:?}");
    assert!(counts.calls.contains(&Call::RefusedRename) && counts.calls.contains(&Call::Rename));
}

#[test]
fn each_sync_around_the_rename_is_needed() {
    for barrier in [Barrier::NewFile, Barrier::NewName, Barrier::FirstCommit] {
        let mut explorer = explorer(22);
        explorer.left_out = Some(barrier);
        let scenarios = [Scenario::Compaction, Scenario::Rebuild].repeat(20);
        let why = (scenarios.into_iter())
            .find_map(|scenario| power_cuts::explore(&mut explorer, scenario, 1).err());
        assert!(
            why.is_some_and(|why| why.contains("power cut")),
            "{barrier:?}"
        );
    }
}

#[test]
fn an_error_at_any_call_is_reported_and_loses_nothing() {
    let mut explorer = explorer(23);
    let mut failed = Vec::new();
    for scenario in REPLACING.into_iter().chain([Scenario::Growth]) {
        let setup = scenario.setup(&mut explorer.rng);
        failed.extend(io_errors::fail_each_call(&setup, &mut explorer));
    }
    for call in [Call::RefusedRename, Call::Reserve, Call::IsReserved] {
        assert!(failed.contains(&call), "{call:?}");
    }
    compaction::fail_each_call();
}

#[test]
fn a_store_that_could_not_open_the_new_file_opens_it_for_its_next_commit() {
    let mut explorer = explorer(24);
    let setup = Scenario::Compaction.setup(&mut explorer.rng);
    let synced = setup.position(Call::Sync(Barrier::NewName));
    let (machine, mut store) = (setup.failing(synced + 1..usize::MAX, 0), None);
    setup.action.run(&machine, &mut store).unwrap_err();
    machine.state().failing = 0..0;
    machine.state().calls.clear();
    let next = Action::edit(&setup.contents, &mut explorer.rng);
    next.run(&machine, &mut store).unwrap();
    assert!(machine.state().calls.contains(&Call::Open));
}

#[test]
fn a_reader_stops_the_rename_and_commits_go_on() {
    let mut explorer = explorer(25);
    for scenario in [Scenario::Compaction, Scenario::Rebuild] {
        let setup = scenario.setup(&mut explorer.rng);
        let (machine, mut store) = (Machine::new(setup.image, 0), None);
        let reader = open_index(&machine).unwrap();
        match setup.action.run(&machine, &mut store) {
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::ResourceBusy => {}
            other => panic!("{other:?}"),
        }
        let crashed = CrashState::new(machine.image(), setup.contents.clone());
        explorer.stop(&crashed, 0).unwrap();

        let next = Action::edit(&setup.contents, &mut explorer.rng);
        next.run(&machine, &mut store).unwrap();
        let crashed = CrashState::new(machine.image(), next.outcome(&setup.contents));
        explorer.stop(&crashed, 0).unwrap();
        assert!(holds(&reader, setup.contents.as_ref().unwrap()));
    }
}

#[test]
fn no_one_commits_to_a_reserved_file_and_the_stores_readers_go_on() {
    LIKE_WINDOWS.set(true);
    let setup = Scenario::Compaction.setup(&mut Rng::with_seed(26));
    let machine = Machine::new(setup.image, 0);
    let store = open_store(&machine).unwrap();
    let tries = Arc::new(Mutex::new(0));
    let mut other = Some(open_store(&machine).unwrap());
    let (own, counted, records) = (store.clone(), Arc::clone(&tries), setup.contents.unwrap());
    machine.state().while_reserved = Some(Box::new(move || {
        assert!(!own.refresh().unwrap() && holds(&own.snapshot(), &records));
        assert!(other.as_ref().unwrap().try_write().unwrap().is_none());
        *counted.lock() += 1;
        other.take_if(|_| *counted.lock() == 3);
    }));
    store.compact().unwrap();
    let _hook = machine.state().while_reserved.take();
    assert_eq!(*tries.lock(), 3);
    assert!(store.try_write().unwrap().is_some());
}

#[test]
fn a_refresh_finds_a_commit_that_comes_just_after_the_rename() {
    let mut explorer = explorer(29);
    let setup = Scenario::Compaction.setup(&mut explorer.rng);
    let (next, machine) = (
        Action::edit(&setup.contents, &mut explorer.rng),
        Machine::new(setup.image, 0),
    );
    let (store, records) = (
        open_store(&machine).unwrap(),
        next.outcome(&setup.contents).unwrap(),
    );
    let (own, same, expected) = (store.clone(), machine.clone(), Arc::clone(&records));
    machine.state().after_rename = Some(Box::new(move || {
        next.run(&same, &mut None).unwrap();
        assert!(own.refresh().unwrap() && holds(&own.snapshot(), &expected));
    }));
    store.compact().unwrap();
    let _hook = machine.state().after_rename.take();
    assert!(holds(&store.snapshot(), &records));
}

#[test]
fn a_failed_append_that_cannot_be_cut_back_loses_nothing() {
    let mut explorer = explorer(27);
    let setup = Scenario::Growth.setup(&mut explorer.rng);
    let last_write = setup.position(Call::Sync(Barrier::Data)) - 1;
    for seed in 0..10 {
        let machine = setup.failing(last_write..last_write + 1, seed);
        setup.action.run(&machine, &mut None).unwrap_err();
        assert_eq!(machine.state().calls.last(), Some(&Call::Truncate));
        let crashed = CrashState::new(machine.image(), setup.contents.clone());
        let next = Action::edit(&setup.contents, &mut explorer.rng);
        (explorer.interrupt(&crashed, &setup.contents, &next, 0)).unwrap();
    }
}

#[test]
fn a_batch_appends_where_it_would_write_a_new_file() {
    let setup = Scenario::RewritingBatch.setup(&mut Rng::with_seed(28));
    let mut explorer = explorer(28);
    assert!(setup.position(Call::Sync(Barrier::Header)) < setup.position(Call::Rename));
    let crashed = CrashState::new(setup.image, setup.contents.clone());
    (explorer.interrupt(&crashed, &setup.contents, &setup.action, 0)).unwrap();
}
