//! Compaction: the live records go through the loader into a file that replaces the old one.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::grow::gather;
use crate::build::load::{self, Plan, Source};
use crate::format::header::Header;
use crate::format::record::Stub;
use crate::format::{Fill, Hash, Params};
use crate::index::snapshot::Snapshot;
use crate::place::pack::Batch;
use crate::place::sizing;
use crate::storage::Handle;
use crate::storage::appender::Appender;
use crate::storage::publish::{Existing, NewFile};
use crate::storage::read_ahead::ReadAhead;
use crate::{Fault, Result};

/// No file is compacted for fewer dead pages than this.
const FLOOR_PAGES: u64 = 256;
/// More threads than this only wait for the disk.
const MAX_THREADS: usize = 8;

/// About how long the file would be if it were compacted.
pub(crate) fn live_bytes(header: &Header) -> u64 {
    let page_size = header.params.page_size;
    let fixed = page_size.data_start() + page_size.commit_alignment();
    let blocks = sizing::block_bytes(header.totals, header.params).max(page_size.bytes() as u64);
    (fixed + header.totals.extent_bytes).saturating_add(blocks)
}

pub(super) fn is_due(header: &Header) -> bool {
    let live = live_bytes(header);
    header.length.saturating_sub(live)
        > live.max(FLOOR_PAGES * header.params.page_size.bytes() as u64)
}

/// The fill of an automatic compaction: room for one more record of the mean size in each block.
/// The file is being written to, and packed tight, a few large records would make every segment
/// grow and bring on the next compaction.
pub(super) fn working_fill(header: &Header) -> Fill {
    let mean = header.totals.record_bytes / header.totals.records.max(1);
    header
        .params
        .fill
        .less(mean, header.params.page_size.bytes() as u64)
}

/// Replaces the file of `snapshot`, its newest commit. The caller holds the writer's lock.
pub(super) fn compact(snapshot: &Snapshot, handle: &Handle, fill: Fill) -> Result<()> {
    let Header {
        params,
        totals,
        ref metadata,
        ..
    } = snapshot.header;
    let params = Params { fill, ..params };
    let depth = sizing::depth(totals, params);
    let threads = load::cores().min(MAX_THREADS);
    let plan = Plan {
        params,
        metadata: Arc::clone(metadata),
        depth,
        threads,
        on_progress: None,
    };
    let file = NewFile::create(&handle.location)?;
    let source = Live {
        snapshot,
        ahead: snapshot.read_ahead(),
        depth,
    };
    let mut loaded = load::load(&file.handle, &source, &plan)?;
    loaded.header.params = snapshot.header.params;
    if loaded.header.totals != totals {
        return Err(snapshot.damaged(Fault::Counts.at(0)));
    }
    file.publish(&loaded.header, Existing::ReplaceLocked(handle))
}

/// The seed stays, so each new segment's records lie in a few neighbouring old ones.
struct Live<'a> {
    snapshot: &'a Snapshot,
    ahead: ReadAhead<'a>,
    depth: u32,
}

impl Source for Live<'_> {
    type Job = RangeInclusive<Hash>;
    type State = ();

    fn job(&self, number: u64) -> Result<Self::Job> {
        Ok(sizing::part(number, self.depth))
    }

    fn gather(&self, hashes: Self::Job, (): &mut (), batch: &mut Batch) -> Result<bool> {
        let Self {
            snapshot, ahead, ..
        } = self;
        let directory = &snapshot.directory;
        let overlapping = directory.position(*hashes.start())..=directory.position(*hashes.end());
        for segment in &directory.segments()[overlapping] {
            for number in 0..segment.shape.blocks() {
                let block = snapshot.scan_block(segment, number, ahead);
                gather(
                    snapshot,
                    segment,
                    number,
                    block.map_err(|flaw| snapshot.damaged(flaw))?,
                    &hashes,
                    batch,
                )?;
            }
        }
        Ok(true)
    }

    fn copy_extent(&self, stub: &Stub, out: &mut Appender) -> Result<()> {
        let extent = self.snapshot.scan_extent(stub, &self.ahead);
        out.write(extent.map_err(|flaw| self.snapshot.damaged(flaw))?)
            .map(drop)
    }
}
