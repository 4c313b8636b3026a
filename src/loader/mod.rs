//! The loader: segments are gathered and solved in parallel, and written in order.
//!
//! Builds, compactions, batches and joins of parts share it. They differ in their [`Source`].

pub(crate) mod key_table;
mod output;
pub(crate) mod recode;
pub(crate) mod snapshot_source;
pub(crate) mod sorted_source;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use parking_lot::{Condvar, Mutex};

pub(crate) use output::Output;
pub use sorted_source::OnDuplicate;

use crate::callbacks::Callbacks;
use crate::format::directory::Segment;
use crate::format::record::{Stub, Totals};
use crate::format::{Fill, Hashes, PageNo, Params, Shape, encode};
use crate::place::pack::{Packer, RecordSet};
use crate::storage::Location;
use crate::storage::appender::Appender;
use crate::{Error, Result};

/// What solving a segment of the smallest records can take.
const MEMORY_A_THREAD: u64 = 24 << 20;

/// Where the records of the segments come from.
pub(crate) trait Source: Sync {
    /// What is needed to gather one segment.
    type Job;
    /// What a thread keeps from one segment to the next.
    type State: Default;

    /// Called by any thread that has no segment in hand, so that slow work holds up no other.
    fn look_ahead(&self) {}
    /// Called for each segment in turn, by one thread at a time.
    fn job(&self, hashes: &Hashes) -> Result<Self::Job>;
    /// Fills `set` or `pages`, and says which.
    fn gather(
        &self,
        hashes: &Hashes,
        job: Self::Job,
        state: &mut Self::State,
        set: &mut RecordSet,
        pages: &mut Vec<u8>,
    ) -> Result<Gathered>;
    /// Appends the extent that a gathered stub names, if the file lacks it. Returns its offset.
    fn place_extent(&self, stub: &Stub, out: &mut Appender) -> Result<u64>;
}

/// Gathered blocks have been through [`encode::set_content_checksum`].
pub(crate) enum Gathered {
    /// Records to be placed at this fill.
    Records(Fill),
    /// All the blocks of a segment.
    Blocks(Shape, Totals),
    /// Some blocks of a segment that the file already has.
    Changed {
        segment: Segment,
        numbers: Vec<u32>,
        has_new_stubs: bool,
    },
    /// Nothing is to be written.
    Nothing,
}

/// Called with the number of segments that are done, and their total. An error ends the work.
pub(crate) type AfterSegment<'a> = &'a (dyn Fn(u64, u64) -> Result<()> + Sync);

pub(crate) struct Plan<'a> {
    /// The ranges of the segments, in order.
    pub ranges: &'a [Hashes],
    pub threads: usize,
    /// Asked whether to stop while a segment's extents are written.
    pub callbacks: &'a Callbacks,
    pub after_segment: AfterSegment<'a>,
}

/// How many threads a quarter of `memory` allows, of those that are `wanted`.
pub(crate) fn threads(wanted: Option<usize>, memory: u64) -> usize {
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let affordable = usize::try_from(memory / 4 / MEMORY_A_THREAD).unwrap_or(usize::MAX);
    wanted.unwrap_or_else(cores).min(affordable)
}

#[cold]
pub(crate) fn unplaceable(location: &Location, params: Params) -> Error {
    Error::Unplaceable {
        path: location.name(),
        seed: params.seed.0,
    }
}

struct Writing<'a> {
    output: &'a mut Output,
    /// How many segments are done.
    done: usize,
    failure: Option<Error>,
}

struct Loader<'a, S> {
    source: &'a S,
    plan: &'a Plan<'a>,
    location: Location,
    params: Params,
    /// The number of the segment to be gathered next.
    next: Mutex<usize>,
    writing: Mutex<Writing<'a>>,
    segment_done: Condvar,
}

pub(crate) fn write_segments(output: &mut Output, source: &impl Source, plan: &Plan) -> Result<()> {
    let loader = Loader {
        source,
        plan,
        location: output.location.clone(),
        params: output.params,
        next: Mutex::new(0),
        writing: Mutex::new(Writing {
            output,
            done: 0,
            failure: None,
        }),
        segment_done: Condvar::new(),
    };
    thread::scope(|scope| {
        for _ in 1..plan.threads.min(plan.ranges.len()) {
            // Without another thread the work only takes longer.
            let _ = thread::Builder::new().spawn_scoped(scope, || loader.run());
        }
        loader.run();
    });
    loader.writing.into_inner().failure.map_or(Ok(()), Err)
}

impl<S: Source> Loader<'_, S> {
    /// One thread's share. However it ends, no other thread is left waiting for it.
    fn run(&self) {
        let fail = |error| {
            self.writing.lock().failure.get_or_insert(error);
            self.segment_done.notify_all();
        };
        match catch_unwind(AssertUnwindSafe(|| self.work())) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => fail(error),
            // The progress callback is the user's, and may panic.
            Err(panic) => {
                fail(Error::Aborted {
                    path: self.location.name(),
                });
                resume_unwind(panic);
            }
        }
    }

    fn work(&self) -> Result<()> {
        let (mut state, mut set, mut packer) = <(S::State, RecordSet, Packer)>::default();
        while let Some((number, job)) = self.next_job()? {
            let (hashes, pages) = (&self.plan.ranges[number], &mut packer.pages);
            set.clear();
            let mut gathered = (self.source).gather(hashes, job, &mut state, &mut set, pages)?;
            if let Gathered::Records(fill) = gathered {
                gathered = Gathered::Blocks(self.solve(&set, fill, &mut packer)?, set.totals());
            }

            let mut writing = self.writing.lock();
            self.segment_done.wait_while(&mut writing, |writing| {
                writing.done != number && writing.failure.is_none()
            });
            if writing.failure.is_some() {
                break;
            }
            self.write(writing.output, hashes, gathered, &mut packer)?;
            writing.done += 1;
            self.segment_done.notify_all();
            (self.plan.after_segment)(writing.done as u64, self.plan.ranges.len() as u64)?;
        }
        Ok(())
    }

    fn next_job(&self) -> Result<Option<(usize, S::Job)>> {
        self.source.look_ahead();
        let mut next = self.next.lock();
        // If the source fails, it is asked for no more jobs.
        let number = std::mem::replace(&mut *next, usize::MAX);
        let Some(hashes) = self.plan.ranges.get(number) else {
            return Ok(None);
        };
        let job = self.source.job(hashes)?;
        *next = number + 1;
        Ok(Some((number, job)))
    }

    fn solve(&self, set: &RecordSet, fill: Fill, packer: &mut Packer) -> Result<Shape> {
        let params = Params {
            fill,
            ..self.params
        };
        let shape = packer.pack(set, params);
        let shape = shape.map_err(|_| unplaceable(&self.location, params))?;
        let pages = packer.pages.chunks_exact_mut(params.page_size.bytes());
        pages.for_each(encode::set_content_checksum);
        Ok(shape)
    }

    fn write(
        &self,
        output: &mut Output,
        hashes: &Hashes,
        gathered: Gathered,
        packer: &mut Packer,
    ) -> Result<()> {
        let mut write = |layout| {
            output.write_blocks(self.source, self.plan.callbacks, layout, &mut packer.pages)
        };
        match gathered {
            Gathered::Blocks(shape, totals) => {
                let start = write((shape, totals.extent_bytes > 0))?;
                let segment = Segment::new(hashes.clone(), shape, start);
                output.segments.push(segment);
                output.totals.add(totals);
                output.away += std::mem::take(&mut packer.away);
            }
            Gathered::Changed {
                mut segment,
                numbers,
                has_new_stubs,
            } => {
                let start = write((segment.shape, has_new_stubs))?;
                segment.move_blocks(numbers.into_iter().zip((start.0..).map(PageNo)));
                output.segments.push(segment);
            }
            Gathered::Records(_) | Gathered::Nothing => {}
        }
        Ok(())
    }
}
