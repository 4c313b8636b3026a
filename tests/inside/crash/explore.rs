//! Stopping an action at every moment and in every way, judging what is left, and going on from it.

use std::time::Duration;

use fastrand::Rng;

use super::disk::{Call, Machine, Moment, Progress};
use super::image::Image;
use super::workload::{Action, Contents, holds, open_index};
use crate::storage::Barrier;
use crate::{Error, Fault, inspect};

/// A broken promise, and the way to it.
pub type Verdict<T = ()> = Result<T, String>;

/// A machine on which no process runs.
#[derive(Clone)]
pub struct World {
    pub image: Image,
    /// The last acknowledged contents, and those of the changes that were in flight since.
    pub allowed: Vec<Contents>,
    /// Whether a sync has failed since then. Only a real change can make up for that.
    pub doubtful: bool,
}

impl World {
    pub fn new(image: Image, contents: Contents) -> Self {
        Self {
            image,
            allowed: vec![contents],
            doubtful: false,
        }
    }

    /// What a program finds that opens the index now, and how many headers `verify` rejects.
    pub fn examine(&self) -> Verdict<(Contents, usize)> {
        let machine = Machine::new(self.image.clone(), 0);
        let index = match open_index(&machine) {
            Err(Error::NotFound { .. }) if self.allowed.contains(&None) => return Ok((None, 0)),
            opened => opened.map_err(|error| format!("it does not open: {error}"))?,
        };
        let report = inspect::verify_at(&machine.location(), |_, _| (), Duration::ZERO);
        let damage = report.map_err(|error| error.to_string())?.damage;
        for found in &damage {
            if found.fault != Fault::OneHeader || !self.image.is_spoilt(found.offset) {
                return Err(format!("verify finds {found:?}"));
            }
        }
        let mut allowed = self.allowed.iter().flatten();
        let held = allowed.find(|records| holds(&index, records));
        let held = held.ok_or("it holds neither what was acknowledged nor what was in flight")?;
        Ok((Some(held.clone()), damage.len()))
    }
}

#[derive(Debug, Default)]
pub struct Tally {
    pub power_cuts: u64,
    pub kills: u64,
    /// Power cuts that undid a change in flight, and that kept one.
    pub undone: u64,
    pub kept: u64,
    pub spoilt_headers: u64,
    /// The calls after which the power was cut.
    pub calls: Vec<Call>,
}

pub struct Explorer {
    pub rng: Rng,
    pub tally: Tally,
    pub left_out: Option<Barrier>,
}

impl Explorer {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            tally: Tally::default(),
            left_out: None,
        }
    }

    /// Runs `action` on a world that holds `before`, and stops it at each of its moments.
    /// `depth` more actions follow each stop, and are stopped in the same way.
    pub fn interrupt(
        &mut self,
        world: &World,
        before: &Contents,
        action: &Action,
        depth: u32,
    ) -> Verdict {
        let machine = Machine::new(world.image.clone(), self.rng.u64(..));
        machine.state().left_out = self.left_out;
        let result = action.run(&machine, &mut None);
        result.map_err(|error| format!("the action fails: {error}"))?;
        let after = action.outcome(before);
        let mut stopped = world.clone();
        stopped.allowed.push(after.clone());
        let moments = std::mem::take(&mut machine.state().moments);
        for (number, moment) in moments.into_iter().enumerate() {
            let Moment { call, progress, .. } = moment;
            if !self.tally.calls.contains(&call) {
                self.tally.calls.push(call);
            }
            stopped.image = moment.image;
            stopped.doubtful = world.doubtful || progress == Progress::Failed;
            self.stop(&stopped, depth)
                .map_err(|why| format!("stop at moment {number}, {call:?} {progress:?}; {why}"))?;
        }
        let mut done = World::new(machine.image(), after);
        if world.doubtful && matches!(action, Action::Commit(changes) if changes.is_empty()) {
            (done.allowed, done.doubtful) = (stopped.allowed, true);
        }
        match done.examine()? {
            (_, 0) => self.stop(&done, depth),
            _ => Err("a header is still not valid".into()),
        }
        .map_err(|why| format!("acknowledged; {why}"))
    }

    /// The process is gone. Either the power goes too, or another process takes over.
    pub fn stop(&mut self, world: &World, depth: u32) -> Verdict {
        // Moments near the start of a story are few, so each gets more of the ways to go wrong.
        for attempt in 0..2 << (2 * depth) {
            let cut = World {
                image: world.image.after_power_cut(&mut self.rng),
                ..world.clone()
            };
            let explain = |why| format!("power cut; {why}");
            let (found, spoilt) = cut.examine().map_err(explain)?;
            self.tally.power_cuts += 1;
            self.tally.spoilt_headers += spoilt as u64;
            if let [acknowledged, .., newest] = &world.allowed[..]
                && acknowledged != newest
            {
                self.tally.undone += u64::from(found == *acknowledged);
                self.tally.kept += u64::from(found == *newest);
            }
            if attempt == 0 && depth > 0 {
                self.go_on(&World::new(cut.image, found), depth)
                    .map_err(explain)?;
            }
        }
        if depth > 0 {
            self.tally.kills += 1;
            let mut world = world.clone();
            if self.rng.u8(..4) == 0 {
                world.image.evict();
            }
            self.go_on(&world, depth)
                .map_err(|why| format!("new process; {why}"))?;
        }
        Ok(())
    }

    fn go_on(&mut self, world: &World, depth: u32) -> Verdict {
        let (found, _) = world.examine()?;
        let action = Action::random(&found, &mut self.rng);
        self.interrupt(world, &found, &action, depth - 1)
    }
}
