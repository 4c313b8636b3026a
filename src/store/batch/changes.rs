//! Puts and removals sorted by hash, and writing them: at the end of the file, or into a new one.

use std::sync::Arc;

use super::source::{ChangeSource, Counts, is_dense};
use super::{BatchReport, ranges};
use crate::callbacks::Callbacks;
use crate::format::Fault;
use crate::format::directory;
use crate::format::header::Header;
use crate::format::record::Totals;
use crate::loader::key_table::SortContext;
use crate::loader::{self, AfterSegment, Output, Plan};
use crate::place::sizing;
use crate::snapshot::Snapshot;
use crate::sort::{BucketQueue, Sorter, SpilledExtents};
use crate::storage::Handle;
use crate::store::threshold::compaction_threshold;
use crate::store::{append, compact};
use crate::{Error, Result};

/// Another thread is worth starting for this many changes.
const CHANGES_A_THREAD: u64 = 256;

/// Every method that takes a snapshot takes the one that these changes were made for.
pub(in crate::store) struct Changes {
    sorter: Sorter,
    /// The changes that were made, and those of them that went to the sorter.
    made: u64,
    sorted: u64,
    counts: Counts,
    memory: u64,
    callbacks: Callbacks,
    pub metadata: Arc<[u8]>,
}

/// What a record in the sort stands for. Its position there is four times its number, plus this.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::store) enum Change {
    Put,
    Remove,
    Append,
}

impl Change {
    fn position(self, number: u64) -> u64 {
        4 * number + self as u64
    }

    pub(super) fn at(position: u64) -> Self {
        match position % 4 {
            0 => Self::Put,
            1 => Self::Remove,
            _ => Self::Append,
        }
    }
}

impl Changes {
    pub fn new(base: &Snapshot, memory: u64, callbacks: Callbacks) -> Self {
        let location = base.backing.location();
        Self {
            sorter: Sorter::new(
                location,
                base.header.params,
                memory - memory / 4,
                SpilledExtents::new(location, memory / 8),
            ),
            made: 0,
            sorted: 0,
            counts: Counts::default(),
            memory,
            callbacks,
            metadata: Arc::clone(&base.header.metadata),
        }
    }

    /// Adds a put or an append.
    pub fn add(&mut self, change: Change, key: &[u8], stored: &[u8]) -> Result<()> {
        self.sorter.add(key, stored, change.position(self.made))?;
        (self.made, self.sorted) = (self.made + 1, self.sorted + 1);
        Ok(())
    }

    pub fn remove(&mut self, base: &Snapshot, key: &[u8]) -> Result<()> {
        self.sorter.check_not_aborted()?;
        let position = Change::Remove.position(self.made);
        self.made += 1;
        // Keys are looked up until one is there, so that removing only absent keys writes nothing.
        if self.sorted > 0 || !matches!(base.find(key), Ok(None)) {
            match self.sorter.add(key, &[], position) {
                Err(Error::KeyTooLong { .. } | Error::WrongPart { .. }) => {}
                added => return added.map(|_| self.sorted += 1),
            }
        }
        self.counts.note_absent(1, position, || Ok(key.to_vec()))
    }

    /// Whether a commit would change nothing. After a failure it is false, so that the commit fails.
    pub fn is_empty(&self, base: &Snapshot) -> bool {
        self.sorted == 0
            && self.metadata == base.header.metadata
            && self.sorter.check_not_aborted().is_ok()
    }

    /// The whole report, if there are no changes.
    pub fn report_so_far(&self) -> BatchReport {
        self.counts.report.clone()
    }

    /// True if a compaction would be due after these changes, and a new file costs no more than
    /// appending them: nearly every segment is to be solved again, and there is no extent to copy.
    pub fn should_rewrite(&self, base: &Snapshot) -> bool {
        let header = &base.header;
        let appended = sizing::block_bytes(header.totals, header.params);
        is_dense(self.sorted, base.directory.blocks())
            && header.totals.extent_bytes == 0
            && header.length.saturating_add(appended) > compaction_threshold(header)
    }

    /// Appends from `start` on, and returns the header of commit `sequence`. Nothing is synced.
    pub fn append(
        self,
        base: &Snapshot,
        handle: &Handle,
        start: u64,
        sequence: u64,
        after_segment: AfterSegment<'_>,
    ) -> Result<(Header, BatchReport)> {
        let pages = self.sorted.min(base.directory.blocks());
        let chunk = append::chunk_for(pages, base.page_size());
        let mut output = Output::appending(handle, base.header.params, start, chunk);
        let metadata = Arc::clone(&self.metadata);
        let (totals, values, report) = self.write(base, &mut output, true, after_segment)?;
        let segments = directory::overlay(base.directory.segments(), &output.segments);
        let header = Header {
            sequence,
            totals,
            values,
            metadata,
            ..base.header.clone()
        };
        let header = append::commit_record(base, segments, &mut output.appender, header)?;
        Ok((header, report))
    }

    /// Writes a new file that has the changes, but not its headers.
    pub fn rewrite(
        self,
        base: &Snapshot,
        handle: &Handle,
        after_segment: AfterSegment<'_>,
    ) -> Result<(Header, BatchReport)> {
        let mut output = Output::new_file(handle, compact::next_params(base)?, &base.codec)?;
        let metadata = Arc::clone(&self.metadata);
        let (totals, values, report) = self.write(base, &mut output, false, after_segment)?;
        if output.totals != totals {
            return Err(base.damaged(Fault::Counts.at(0)));
        }
        Ok((output.finish_file(metadata, values)?, report))
    }

    /// Writes segments: only the changed ones if `in_place`. Returns the new header's `totals` and
    /// `values`.
    fn write(
        self,
        base: &Snapshot,
        output: &mut Output,
        in_place: bool,
        after_segment: AfterSegment<'_>,
    ) -> Result<(Totals, u64, BatchReport)> {
        let (location, params) = (base.backing.location(), base.header.params);
        let (buckets, extents) = self.sorter.finish()?;
        let ranges = &ranges::plan(base, &buckets, in_place)?;
        let depth = ranges::depth(ranges, params.part);
        let useful = usize::try_from(1 + self.sorted / CHANGES_A_THREAD).unwrap_or(usize::MAX);
        // Counting the cores reads several files, which a small commit would notice.
        let threads = match useful {
            1 => 1,
            _ => loader::threads(None, self.memory).min(useful),
        };
        let context = SortContext {
            location,
            params,
            extents: &extents,
        };
        let queue = BucketQueue::new(location, buckets, depth, threads, self.memory);
        let reads_all = is_dense(self.sorted, base.directory.blocks());
        let source = ChangeSource::new(base, context, queue, (in_place, reads_all), self.counts);
        let plan = Plan {
            ranges,
            threads,
            callbacks: &self.callbacks,
            after_segment,
        };
        loader::write_segments(output, &source, &plan)?;
        let counts = source.into_counts();
        let totals = base.header.totals.without(counts.taken_out);
        let values = base.header.values.checked_sub(counts.values.taken_out);
        let left = totals.zip(values);
        let (mut totals, values) = left.ok_or_else(|| base.damaged(Fault::Counts.at(0)))?;
        totals.add(counts.put_in);
        Ok((
            totals,
            values.saturating_add(counts.values.put_in),
            counts.report,
        ))
    }
}
