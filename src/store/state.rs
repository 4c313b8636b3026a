//! The states of a store, and every transition between them.
//!
//! The lock cannot tell the threads of a store apart, so they take turns to use it. A store has at
//! most one compaction beside its writers, and that gets the turn before any of them does.

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::Result;
use crate::callbacks::{Callbacks, STOP_POLL};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum State {
    #[default]
    Idle,
    /// A writer has the turn.
    Writing,
    /// A compaction is running, and no one has the turn.
    Copying,
    WritingBesideCopy,
    /// A writer has the turn, and the compaction waits for it.
    HandingOver,
    /// The compaction has the turn.
    CatchingUp,
    /// The store has been dropped, and only its compaction is left.
    Closing,
    /// No one knows what the disk holds, so nothing more may be written.
    Poisoned,
    PoisonedBesideCopy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Write,
    /// By whoever has the turn.
    EndTurn,
    /// By a writer, while there is no compaction.
    StartCompaction,
    /// By the compaction, which has the turn once the state is not [`State::HandingOver`].
    CatchUp,
    EndCompaction,
    Close,
    Poison,
}

impl State {
    /// `None` if the event has to wait.
    fn after(self, event: Event) -> Option<Self> {
        use {Event::*, State::*};
        Some(match (event, self) {
            (Write, Idle) => Writing,
            (Write, Copying) => WritingBesideCopy,
            (Write, Writing | WritingBesideCopy | HandingOver | CatchingUp) => return None,
            (EndTurn, Writing) => Idle,
            (EndTurn, WritingBesideCopy | CatchingUp) => Copying,
            (EndTurn, HandingOver) | (CatchUp, Copying) => CatchingUp,
            (StartCompaction, Writing) => WritingBesideCopy,
            (CatchUp, WritingBesideCopy) => HandingOver,
            (EndCompaction, WritingBesideCopy | HandingOver) => Writing,
            (EndCompaction, PoisonedBesideCopy) => Poisoned,
            (EndCompaction, Copying | CatchingUp | Closing) => Idle,
            (Close, Copying | CatchingUp) => Closing,
            (Poison, _) if self.is_compacting() => PoisonedBesideCopy,
            (Poison, _) => Poisoned,
            // Turns mean nothing once it is closing or poisoned: `Writer::start` refuses the latter.
            _ => self,
        })
    }

    pub fn is_compacting(self) -> bool {
        !matches!(self, Self::Idle | Self::Writing | Self::Poisoned)
    }

    pub fn is_poisoned(self) -> bool {
        matches!(self, Self::Poisoned | Self::PoisonedBesideCopy)
    }
}

/// The state that the threads of one store share.
#[derive(Default)]
pub(super) struct SharedState {
    state: Mutex<State>,
    changed: Condvar,
}

impl SharedState {
    pub fn get(&self) -> State {
        *self.state.lock()
    }

    /// Returns false, and changes nothing, if the event has to wait.
    pub fn apply(&self, event: Event) -> bool {
        let mut state = self.state.lock();
        let Some(next) = state.after(event) else {
            return false;
        };
        *state = next;
        self.changed.notify_all();
        true
    }

    /// Ends early, with an error, if `callbacks` say so.
    pub fn wait_while(&self, holds: impl Fn(State) -> bool, callbacks: &Callbacks) -> Result<()> {
        let mut state = self.state.lock();
        while holds(*state) {
            if callbacks.stop_when.is_none() {
                self.changed.wait(&mut state);
            } else {
                self.changed.wait_for(&mut state, STOP_POLL);
                MutexGuard::unlocked(&mut state, || callbacks.check_stop())?;
            }
        }
        Ok(())
    }

    /// Takes the turn for a writer, unless another writer has it.
    pub fn try_write(&self, callbacks: &Callbacks) -> Result<bool> {
        while !self.apply(Event::Write) {
            match self.get() {
                State::Writing | State::WritingBesideCopy | State::HandingOver => return Ok(false),
                _ => self.wait_while(|state| state == State::CatchingUp, callbacks)?,
            }
        }
        Ok(true)
    }

    pub fn write(&self, callbacks: &mut Callbacks) -> Result<()> {
        while !self.try_write(callbacks)? {
            callbacks.waiting()?;
            self.wait_while(|state| state.after(Event::Write).is_none(), callbacks)?;
        }
        Ok(())
    }

    /// Takes the turn for the compaction. After an error, that must end.
    pub fn catch_up(&self, callbacks: &Callbacks) -> Result<()> {
        self.apply(Event::CatchUp);
        self.wait_while(|state| state == State::HandingOver, callbacks)
    }
}
