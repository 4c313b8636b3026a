//! The situations in which an action is interrupted.

use std::ops::Range;

use fastrand::Rng;

use super::disk::{Call, Machine};
use super::image::Image;
use super::workload::{Action, Contents, PAGE_SIZE, open_index};
use crate::storage::Barrier;
use crate::{StoreOptions, inspect};

/// The dead bytes below which no commit compacts.
const FLOOR: usize = 256 * PAGE_SIZE as usize;

/// An action, and the machine on which it starts.
pub struct Setup {
    pub image: Image,
    pub contents: Contents,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scenario {
    FirstBuild,
    FirstCommit,
    Commit,
    /// A commit after a power cut that took the copy of the last one's header.
    Recovery,
    Growth,
    Compaction,
    AutomaticCompaction,
    Rebuild,
    /// Changes that are made by online inserts.
    SmallBatch,
    /// Changes for which the segment is solved again.
    LargeBatch,
    /// A batch that writes a new file, because a compaction would be due after it.
    RewritingBatch,
    Merge,
    Join,
}

impl Scenario {
    pub const ALL: [Self; 13] = [
        Self::FirstBuild,
        Self::FirstCommit,
        Self::Commit,
        Self::Recovery,
        Self::Growth,
        Self::Compaction,
        Self::AutomaticCompaction,
        Self::Rebuild,
        Self::SmallBatch,
        Self::LargeBatch,
        Self::RewritingBatch,
        Self::Merge,
        Self::Join,
    ];

    pub fn setup(self, rng: &mut Rng) -> Setup {
        let mut setup = Setup {
            image: Image::empty(),
            contents: None,
            action: Action::build(40, rng),
        };
        let steps = match self {
            Self::FirstBuild => 0,
            Self::FirstCommit => 1,
            _ => 4,
        };
        for _ in 0..steps {
            setup.step(rng);
        }
        match self {
            Self::FirstBuild | Self::FirstCommit | Self::Commit => {}
            Self::Recovery => setup.lose_last_copy(rng),
            Self::Compaction => setup.action = Action::Compact,
            Self::Rebuild => setup.action = Action::build(50, rng),
            Self::SmallBatch => setup.action = Action::edit(&setup.contents, rng).into_batch(),
            Self::LargeBatch => setup.action = Action::insert(80, rng).into_batch(),
            Self::Merge | Self::Join => {
                let Action::Build(records, _) = Action::build(30, rng) else {
                    unreachable!("it is a build")
                };
                let merge = if self == Self::Merge {
                    Action::Merge
                } else {
                    Action::Join
                };
                setup.action = merge(records);
            }
            Self::RewritingBatch => {
                setup = Self::AutomaticCompaction.setup(rng);
                let machine = Machine::new(setup.image, 0);
                let options = StoreOptions::new()
                    .auto_compact(false)
                    .allow_compressed(true);
                let mut store = options.open_at(&machine.location()).ok();
                // Only a file with no extents is rewritten.
                let records = setup.contents.iter().flat_map(|records| records.iter());
                let large = records.filter(|(_, value)| value.len() > 40);
                let removals = large.map(|(key, _)| (key.clone(), None));
                let filler = [(b"filler".to_vec(), Some(Vec::new()))];
                setup.action = Action::Commit(removals.chain(filler).collect());
                for _ in 0..3 {
                    setup.action.run(&machine, &mut store).unwrap();
                }
                (setup.image, setup.contents) =
                    (machine.image(), setup.action.outcome(&setup.contents));
                setup.action = Action::insert(80, rng).into_batch();
                let calls = setup.calls();
                assert!(
                    calls.contains(&Call::Rename) && !calls.contains(&Call::Sync(Barrier::Data))
                );
            }
            Self::Growth => {
                setup.action = Action::insert(80, rng);
                assert!(blocks(&setup.run_without_faults().image()) > blocks(&setup.image));
            }
            Self::AutomaticCompaction => {
                while !setup.calls().contains(&Call::Rename) {
                    setup.step(rng);
                    assert!(setup.image.inodes[0].cache.bytes.len() < 2 * FLOOR);
                }
            }
        }
        setup
    }
}

fn blocks(image: &Image) -> u64 {
    let index = open_index(&Machine::new(image.clone(), 0)).unwrap();
    inspect::info(&index).unwrap().blocks
}

impl Setup {
    /// A machine on which the action has run, and nothing went wrong.
    fn run_without_faults(&self) -> Machine {
        let machine = Machine::new(self.image.clone(), 0);
        self.action.run(&machine, &mut None).unwrap();
        machine
    }

    pub fn calls(&self) -> Vec<Call> {
        self.run_without_faults().state().calls.clone()
    }

    pub fn position(&self, call: Call) -> usize {
        self.calls().iter().position(|&made| made == call).unwrap()
    }

    /// A machine on which the calls at these positions will fail.
    pub fn failing(&self, calls: Range<usize>, seed: u64) -> Machine {
        let machine = Machine::new(self.image.clone(), seed);
        machine.state().failing = calls;
        machine
    }

    fn step(&mut self, rng: &mut Rng) {
        self.image = self.run_without_faults().image();
        self.contents = self.action.outcome(&self.contents);
        self.action = Action::edit(&self.contents, rng);
    }

    fn lose_last_copy(&mut self, rng: &mut Rng) {
        let lags = |image: &Image| {
            let bytes = &image.inodes[0].cache.bytes;
            !image.is_corrupt(4096) && bytes[..4096] != bytes[4096..8192]
        };
        let mut cuts = (0..100).map(|_| self.image.after_power_cut(rng));
        self.image = cuts.find(lags).expect("the copy is not synced");
    }
}
