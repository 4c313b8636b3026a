//! An I/O error at any call comes back to the caller, and loses nothing that was acknowledged.

use fastrand::Rng;

use super::disk::{Call, Machine};
use super::explore::{CrashState, Explorer};
use super::image::Image;
use super::scenario::{Scenario, Setup};
use super::workload::{Action, holds, open_index, open_store};
use crate::format::commit::Changes;
use crate::storage::Barrier;
use crate::storage::appender::Appender;
use crate::storage::publish::NewFile;
use crate::tests::support::sample::Sample;
use crate::{Error, Index, Store, inspect};

pub fn is_injected(error: &Error) -> bool {
    matches!(error, Error::Io { cause, .. } if cause.to_string() == "injected")
}

/// Fails each call of a setup, once and for good. The disk then recovers, and the program goes on.
pub fn fail_each_call(setup: &Setup, explorer: &mut Explorer) -> Vec<Call> {
    let calls = setup.calls();
    let after = setup.action.outcome(&setup.contents);
    let position = |call| calls.iter().position(|&made| made == call);
    let header_sync = position(Call::Sync(Barrier::Header));
    // The write of the first header or the rename: until then, an error leaves no trace.
    let decisive = header_sync.map(|sync| sync - 1);
    let decisive = decisive.or(position(Call::Rename)).or(position(Call::Link));
    for (number, &call) in calls.iter().enumerate() {
        for end in [number + 1, usize::MAX] {
            let place = format!("{call:?}, calls {number}..{end} of {calls:?}");
            let machine = setup.failing(number..end, explorer.rng.u64(..));
            let mut store = None;
            let result = setup.action.run(&machine, &mut store);
            machine.state().failing = 0..0;
            assert!(machine.state().locks.is_empty(), "{place}");

            // A batch that cannot start a new file appends instead. One that has published its file
            // has committed.
            if matches!(setup.action, Action::Batch(_)) && header_sync.is_none() && result.is_ok() {
                let started = position(Call::Stage).unwrap();
                let published = position(Call::Sync(Barrier::NewName)).unwrap();
                assert!(
                    number.abs_diff(started) <= 1 || number > published,
                    "{place}"
                );
                let crashed = CrashState::new(machine.image(), after.clone());
                explorer.stop(&crashed, 0).expect(&place);
                continue;
            }
            let mut crashed = CrashState::new(machine.image(), setup.contents.clone());
            crashed.sync_failed = matches!(call, Call::Sync(_));
            // Past the write of the header's copy, only the compaction can fail.
            let error = if header_sync.is_some_and(|sync| number > sync + 1) {
                result.expect(&place);
                crashed.allowed = vec![after.clone()];
                let error = store.as_ref().and_then(Store::take_compaction_error);
                error.expect(&place)
            } else {
                let is_published =
                    position(Call::Sync(Barrier::NewName)).is_some_and(|sync| number > sync);
                assert!(
                    !is_published || !matches!(setup.action, Action::Batch(_)),
                    "{place}"
                );
                if Some(number) >= decisive {
                    crashed.allowed.push(after.clone());
                }
                result.expect_err(&place)
            };
            assert!(is_injected(&error), "{place}: {error}");
            explorer.stop(&crashed, 0).expect(&place);

            let (found, _) = crashed.examine().expect(&place);
            let next = match store {
                None if found.is_none() => Action::build(10, &mut explorer.rng),
                _ => Action::edit(&found, &mut explorer.rng),
            };
            if let Some(open) = &store {
                // A new file whose sync fails is thrown away, and leaves nothing in doubt.
                let latches = matches!(call, Call::Sync(why) if why != Barrier::NewFile);
                let header = header_sync.is_some_and(|sync| number.abs_diff(sync) == 1);
                let poisoned = matches!(open.write(), Err(Error::Poisoned { .. }));
                assert_eq!(poisoned, latches || header, "{place}");
                if poisoned {
                    assert!(matches!(open.compact(), Err(Error::Poisoned { .. })));
                    assert!(matches!(open.try_write(), Err(Error::Poisoned { .. })));
                    explorer
                        .interrupt(&crashed, &found, &next, 0)
                        .expect(&place);
                    store = None;
                }
            }
            next.run(&machine, &mut store).expect(&place);
            let crashed = CrashState::new(machine.image(), next.outcome(&found));
            explorer.stop(&crashed, 0).expect(&place);
        }
    }
    calls
}

#[test]
fn an_error_at_any_call_is_reported_and_loses_nothing() {
    let mut explorer = Explorer::new(3);
    let mut failed = Vec::new();
    for scenario in Scenario::ALL {
        let setup = scenario.setup(&mut explorer.rng);
        failed.extend(fail_each_call(&setup, &mut explorer));
    }
    println!("{} calls failed; {:?}", failed.len(), explorer.counts);
    for call in [Call::Read, Call::Map, Call::Lock, Call::Link, Call::Rename] {
        assert!(failed.contains(&call), "{call:?}");
    }
}

#[test]
fn an_error_at_any_call_of_a_build_of_a_large_value_is_reported_and_loses_nothing() {
    let mut explorer = Explorer::new(4);
    let mut setup = Scenario::Rebuild.setup(&mut explorer.rng);
    let Action::Build(records, _) = &mut setup.action else {
        unreachable!("the scenario is a build")
    };
    records.insert(b"large".to_vec(), vec![7; 2100 << 10]);
    let failed = fail_each_call(&setup, &mut explorer);
    // The value's start, its end with the blocks, and the headers.
    assert!(failed.iter().filter(|&&call| call == Call::Write).count() >= 3);
}

#[test]
fn an_error_at_any_call_of_a_batch_that_spills_is_reported_and_loses_nothing() {
    let mut explorer = Explorer::new(4);
    let mut setup = Scenario::SmallBatch.setup(&mut explorer.rng);
    setup.action = Action::Batch(vec![(b"large".to_vec(), Some(vec![7; 1100 << 10]))]);
    let failed = fail_each_call(&setup, &mut explorer);
    println!("{} calls failed; {:?}", failed.len(), explorer.counts);
    assert!(failed.contains(&Call::Scratch));
}

#[test]
fn a_crash_while_a_failed_append_is_cut_back_loses_nothing() {
    let mut explorer = Explorer::new(5);
    let setup = Scenario::Growth.setup(&mut explorer.rng);
    let sync = setup.position(Call::Sync(Barrier::Data));
    // The last write of the append, the sync, and the call after it.
    for number in sync - 1..=sync + 1 {
        let machine = setup.failing(number..number + 1, explorer.rng.u64(..));
        setup.action.run(&machine, &mut None).unwrap_err();
        assert_eq!(machine.state().calls.last(), Some(&Call::Truncate));
        let mut crashed = CrashState::new(machine.image(), setup.contents.clone());
        crashed.sync_failed = true;
        let [before, after] = [&setup.image, &crashed.image].map(|image| &image.inodes[0].cache);
        assert_eq!(before.bytes.len(), after.bytes.len());
        for _ in 0..5 {
            explorer.stop(&crashed, 1).unwrap();
        }
    }
}

/// Fails a commit in many ways from one call on, and cuts the power during the next.
fn crash_after_failure(first_failing: impl Fn(&Setup) -> usize) {
    let mut explorer = Explorer::new(6);
    let setup = Scenario::Commit.setup(&mut explorer.rng);
    let (number, after) = (first_failing(&setup), setup.action.outcome(&setup.contents));
    for seed in 0..300 {
        let machine = setup.failing(number..usize::MAX, seed);
        setup.action.run(&machine, &mut None).unwrap_err();
        let mut crashed = CrashState::new(machine.image(), setup.contents.clone());
        crashed.allowed.push(after.clone());
        let (found, _) = crashed.examine().unwrap();
        explorer
            .interrupt(&crashed, &found, &setup.action, 0)
            .unwrap();
    }
}

#[test]
fn a_commit_survives_though_the_sync_of_the_next_drops_its_header_copy() {
    crash_after_failure(|setup| setup.position(Call::Sync(Barrier::Data)));
}

#[test]
fn a_commit_survives_however_early_the_write_of_the_next_header_stops() {
    crash_after_failure(|setup| setup.position(Call::Sync(Barrier::Header)) - 1);
}

#[test]
fn a_refresh_that_fails_at_any_call_leaves_the_old_snapshot() {
    for scenario in [Scenario::Commit, Scenario::Rebuild] {
        let setup = scenario.setup(&mut Rng::with_seed(7));
        let machine = Machine::new(setup.image.clone(), 0);
        let mut index = open_index(&machine).unwrap();
        setup.action.run(&machine, &mut None).unwrap();
        let mut failures = 0;
        loop {
            let made = machine.state().calls.len();
            machine.state().failing = made + failures..made + failures + 1;
            let Err(error) = index.refresh() else { break };
            assert!(is_injected(&error), "{error}");
            assert!(holds(&index, setup.contents.as_ref().unwrap()));
            failures += 1;
        }
        let state = machine.state();
        assert!(failures >= 3 && state.calls.len() == state.failing.start);
        let after = setup.action.outcome(&setup.contents);
        assert!(holds(&index, &after.unwrap()));
    }
}

#[test]
fn a_failed_compaction_does_not_put_off_that_of_the_next_file() {
    let mut rng = Rng::with_seed(8);
    let setup = Scenario::AutomaticCompaction.setup(&mut rng);
    let stage = setup.position(Call::Stage);
    let machine = setup.failing(stage..stage + 1, 0);
    let mut store = None;
    setup.action.run(&machine, &mut store).unwrap();
    assert!(store.as_ref().unwrap().take_compaction_error().is_some());

    let info = || inspect::info(&open_index(&machine).unwrap()).unwrap();
    let mut commit = || {
        let put = Action::Commit(vec![(b"key".to_vec(), Some(vec![rng.u8(..)]))]);
        put.run(&machine, &mut store).unwrap();
        info()
    };
    let failed_at = info().file_bytes;
    assert!(commit().commits > 0, "it was tried again at once");
    open_store(&machine).unwrap().compact().unwrap();
    let lengths = (0..100).map(|_| commit().file_bytes);
    assert!(lengths.max().unwrap() <= failed_at + 4096);
}

#[cfg(unix)]
#[test]
fn a_build_replaces_a_file_that_can_be_locked_only_when_open_for_writing() {
    let setup = Scenario::Rebuild.setup(&mut Rng::with_seed(9));
    let machine = Machine::new(setup.image, 0);
    machine.state().locks_need_write = true;
    setup.action.run(&machine, &mut None).unwrap();
    let crashed = CrashState::new(machine.image(), setup.action.outcome(&setup.contents));
    crashed.examine().unwrap();
}

#[test]
fn a_sync_that_fails_while_a_new_file_is_written_fails_that_file() {
    let index = Index::from_bytes(Sample::new(0).bytes()).unwrap();
    let params = index.snapshot.header.params;
    let write = |failing| {
        let machine = Machine::new(Image::empty(), 1);
        machine.state().failing = failing;
        let file = NewFile::create(&machine.location()).unwrap();
        let mut appender = Appender::for_new_file(file.handle.clone(), params, 14 << 20);
        appender.write(&vec![0; 2 << 20]).unwrap();
        let early = Call::Sync(Barrier::Early);
        let position = || machine.state().calls.iter().position(|&call| call == early);
        let position = (0..60_000).find_map(|_| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            position()
        });
        let finished = appender.finish(&Changes::default(), 0, 0).map(drop);
        (position.unwrap(), finished)
    };
    let (position, finished) = write(0..0);
    finished.unwrap();
    assert!(is_injected(&write(position..position + 1).1.unwrap_err()));
}
