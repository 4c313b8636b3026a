//! The same crashes, in files with lists and with compressed values.

use super::explore::{CrashState, Explorer};
use super::scenario::Scenario;
use super::workload::{Action, VALUE_FORMAT};
use crate::format::ValueFormat;

#[test]
fn a_crash_loses_no_acknowledged_list_or_compressed_value() {
    for flags in 1..=3 {
        VALUE_FORMAT.set(ValueFormat::from_flags(flags).unwrap());
        let mut explorer = Explorer::new(6);
        let scenarios = Scenario::ALL.map(|scenario| (scenario, None)).into_iter();
        for (scenario, action) in scenarios.chain([(Scenario::Commit, Some(Action::Compress))]) {
            let setup = scenario.setup(&mut explorer.rng);
            let crashed = CrashState::new(setup.image, setup.contents.clone());
            let action = action.unwrap_or(setup.action);
            let result = explorer.interrupt(&crashed, &setup.contents, &action, 0);
            result.unwrap_or_else(|why| panic!("flags {flags}, {scenario:?}: {why}"));
        }
        println!("{:?}", explorer.counts);
        assert!(explorer.counts.undone > 0 && explorer.counts.kept > 0);
    }
}
