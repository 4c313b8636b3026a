//! The records of one thread, on their way into a sort that several threads fill.
//!
//! A thread hashes, encodes and scatters a piece of the input by itself. It then passes it through
//! the sort's stages: the head, and each group of buckets. Pieces go through each stage in the order
//! of their numbers, so the result is that of one thread, and different stages work at the same time.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex, MutexGuard};
use zerocopy::IntoBytes;

use super::estimate::{Notes, Size, SizeEstimator};
use super::extents::SpilledExtents;
use super::scatter::{FAN_BITS, Place, Scatter};
use super::spill::Group;
use crate::format::record::{self, Stub};
use crate::format::{Hash, Params};
use crate::storage::Location;
use crate::values::{Codec, Sample, list};
use crate::{Error, Result};

/// A piece of more bytes than this waits for its turn, and passes on what it has so far.
const MAX_STAGED: usize = 2 << 20;
/// A larger value is not copied into a piece.
const MAX_COPIED: usize = 128 << 10;

/// What a sort does with the values that it is given.
pub(crate) enum Intake {
    /// It gives them their stored form, with this codec.
    Stored(Codec),
    /// The loader will compress them or join them into lists, and `appends` says whether it joins
    /// those of one key. Until then each is a list of its own, if the file has lists.
    Uncoded { appends: bool },
}

/// Something that pieces change in turn.
pub(super) struct Stage<T> {
    /// The number of the piece whose turn it is, and the thing.
    state: Mutex<(u64, T)>,
    passed: Condvar,
}

impl<T> Stage<T> {
    pub fn new(inner: T) -> Self {
        Self {
            state: Mutex::new((0, inner)),
            passed: Condvar::new(),
        }
    }

    fn enter(&self, piece: u64) -> MutexGuard<'_, (u64, T)> {
        let mut state = self.state.lock();
        self.passed
            .wait_while(&mut state, |(next, _)| *next != piece);
        state
    }

    /// Runs `work` in the turn of `piece`. After the last of its records, the turn passes on.
    fn pass<R>(&self, piece: u64, records: Records, work: impl FnOnce(&mut T) -> R) -> R {
        let mut state = self.enter(piece);
        let result = work(&mut state.1);
        if records == Records::Last {
            state.0 += 1;
            self.passed.notify_all();
        }
        result
    }

    pub fn get_mut(&mut self) -> &mut T {
        &mut self.state.get_mut().1
    }

    pub fn into_inner(self) -> T {
        self.state.into_inner().1
    }
}

/// Which of a piece's records are passed on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Records {
    SoFar,
    Last,
}

/// What depends on the order of all records.
pub(super) struct Head {
    pub extents: SpilledExtents,
    pub estimator: SizeEstimator,
    /// Empty unless the loader is to compress the values.
    pub sample: Sample,
}

/// What the threads of a sort share.
pub(super) struct Stages {
    pub location: Location,
    pub params: Params,
    pub codec: Codec,
    pub is_uncoded: bool,
    pub head: Stage<Head>,
    pub groups: Vec<Stage<Group>>,
    /// Records have been lost.
    pub aborted: AtomicBool,
}

impl Stages {
    #[inline]
    pub fn check_not_aborted(&self) -> Result<()> {
        if self.aborted.load(Relaxed) {
            let path = self.location.name();
            return Err(Error::Aborted { path });
        }
        Ok(())
    }

    pub fn samples(&self) -> bool {
        self.is_uncoded && self.params.value_format.compressed
    }

    fn note_values(&self, sample: &mut Sample, uncoded: &[u8]) {
        (self.codec.items(uncoded).flatten()).for_each(|value| sample.note(value));
    }
}

/// A thread's records that have not been passed on.
///
/// It changes with every record, so it shares no cache line with what other threads read.
#[repr(align(128))]
pub(super) struct Staged {
    scatter: Scatter,
    pub notes: Notes,
    extents: Vec<u8>,
    /// Their offsets count from the start of `extents`.
    stubs: Vec<(Place, Stub)>,
    /// A list of what each record is to add to the sample.
    values: Vec<u8>,
    /// Scratch space.
    stored: Vec<u8>,
}

impl Staged {
    pub fn new(params: Params) -> Self {
        Self {
            scatter: Scatter::new(params.part, 0, FAN_BITS),
            notes: Notes::new(),
            extents: Vec::new(),
            stubs: Vec::new(),
            values: Vec::new(),
            stored: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.scatter.len() + self.notes.len() + self.extents.len() + self.values.len()
    }

    fn pass_to(&mut self, head: &mut Head, stages: &Stages) -> Result<()> {
        head.estimator.add(&mut self.notes);
        let values = list::items(&self.values);
        values.for_each(|uncoded| stages.note_values(&mut head.sample, uncoded));
        self.values.clear();
        let start = (head.extents).append(&[&self.extents], self.stubs.len() as u64)?;
        self.extents.clear();
        for (place, stub) in self.stubs.drain(..) {
            let moved = stub.moved_to(start + stub.offset());
            self.scatter
                .record_mut(place)
                .copy_from_slice(moved.as_bytes());
        }
        Ok(())
    }
}

/// Takes the records of one piece of the input, on one of several threads: see
/// [`Builder::insert_in_parallel`](crate::Builder::insert_in_parallel).
pub struct Piece<'a> {
    pub(super) stages: &'a Stages,
    pub(super) staged: &'a mut Staged,
    pub(super) number: u64,
    /// For a batch, in place of each record's own.
    pub(super) position: Option<u64>,
}

impl Piece<'_> {
    /// Adds a record, as [`Builder::insert_at`](crate::Builder::insert_at) does. A batch has no use
    /// for `position`.
    ///
    /// # Errors
    ///
    /// As for [`Builder::insert`](crate::Builder::insert).
    #[inline]
    pub fn insert_at(
        &mut self,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
        position: u64,
    ) -> Result<()> {
        self.add(
            key.as_ref(),
            value.as_ref(),
            self.position.unwrap_or(position),
        )
    }

    #[inline(always)]
    pub(super) fn add(&mut self, key: &[u8], value: &[u8], position: u64) -> Result<()> {
        if self.stages.codec.format().is_plain() {
            self.add_stored(key, value, position)
        } else {
            self.add_coded(key, value, position)
        }
    }

    fn add_coded(&mut self, key: &[u8], value: &[u8], position: u64) -> Result<()> {
        Error::check_lengths(key, value)?;
        let mut stored = std::mem::take(&mut self.staged.stored);
        stored.clear();
        self.stages.codec.push(value, &mut stored);
        let added = self.add_stored(key, &stored, position);
        self.staged.stored = stored;
        added
    }

    /// Adds bytes that have been through the sort's codec. A record that is too long, or of another
    /// part, is refused and changes nothing.
    pub(super) fn add_stored(&mut self, key: &[u8], stored: &[u8], position: u64) -> Result<()> {
        let (stages, params) = (self.stages, self.stages.params);
        stages.check_not_aborted()?;
        let hash = super::hash_in_part(&stages.location, params, key)?;
        Error::check_lengths(key, stored)?;
        let place = if record::is_inline(params.page_size, key.len(), stored.len()) {
            (self.staged.scatter).push(hash, position, |out| record::push_inline(out, key, stored))
        } else {
            self.add_extent(hash, (key, stored), position)?
        };
        self.note(hash, place, key, stored);
        if self.staged.len() > MAX_STAGED {
            self.pass_on(Records::SoFar)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn note(&mut self, hash: Hash, place: Place, key: &[u8], stored: &[u8]) {
        let (fixed, value) = if self.stages.is_uncoded {
            (2 + key.len(), stored.len())
        } else {
            (place.len, 0)
        };
        self.staged.notes.note(hash, Size { fixed, value });
        if self.stages.samples() && stored.len() <= MAX_COPIED {
            list::push(&mut self.staged.values, stored);
        }
    }

    #[inline(never)]
    fn add_extent(
        &mut self,
        hash: Hash,
        (key, stored): (&[u8], &[u8]),
        position: u64,
    ) -> Result<Place> {
        let push = |scatter: &mut Scatter, stub: Stub| {
            scatter.push(hash, position, |out| out.extend_from_slice(stub.as_bytes()))
        };
        if stored.len() > MAX_COPIED {
            let stub = self.pass_on_extent(key, stored)?;
            return Ok(push(&mut self.staged.scatter, stub));
        }
        let Staged {
            scatter,
            extents,
            stubs,
            ..
        } = &mut *self.staged;
        let stub = Stub::new(self.stages.params.seed, key, stored, extents.len() as u64);
        extents.extend_from_slice(key);
        extents.extend_from_slice(stored);
        let place = push(scatter, stub);
        stubs.push((place, stub));
        Ok(place)
    }

    fn pass_on_extent(&mut self, key: &[u8], stored: &[u8]) -> Result<Stub> {
        let (stages, stub) = (
            self.stages,
            Stub::new(self.stages.params.seed, key, stored, 0),
        );
        self.pass_on(Records::SoFar)?;
        let offset = stages.head.pass(self.number, Records::SoFar, |head| {
            if stages.samples() {
                stages.note_values(&mut head.sample, stored);
            }
            head.extents.append(&[key, stored], 1)
        });
        let offset = offset.inspect_err(|_| stages.aborted.store(true, Relaxed))?;
        Ok(stub.moved_to(offset))
    }

    /// Moves the staged records into the sort. Whatever happens, it goes through every stage, so
    /// that no later piece is left waiting.
    #[inline(never)]
    pub(super) fn pass_on(&mut self, records: Records) -> Result<()> {
        let (stages, staged, number) = (self.stages, &mut *self.staged, self.number);
        let or_abort = |step: &mut dyn FnMut() -> Result<()>| {
            let result = stages.check_not_aborted().and_then(|()| step());
            result.inspect_err(|_| stages.aborted.store(true, Relaxed))
        };
        let mut result = (stages.head).pass(number, records, |head| {
            or_abort(&mut || staged.pass_to(head, stages))
        });
        for (stage, runs) in stages.groups.iter().zip(staged.scatter.groups()) {
            result = result.and(stage.pass(number, records, |group| {
                or_abort(&mut || group.append(runs))
            }));
        }
        result
    }
}

impl fmt::Debug for Piece<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Piece").finish_non_exhaustive()
    }
}
