//! Writing a draft to the end of its file: new extents, changed blocks, and a commit record.

use super::draft::Draft;
use crate::format::PageSize;
use crate::format::commit::parent_sequence;
use crate::format::directory::{self, Segment};
use crate::format::encode::{self, Encoder};
use crate::format::header::Header;
use crate::format::record::UNWRITTEN;
use crate::snapshot::Snapshot;
use crate::storage::Handle;
use crate::storage::appender::{Appender, HUGE_CHUNK, SMALL_CHUNK};
use crate::{Fault, Result};

/// A commit of more bytes than this is written in huge chunks.
const LARGE_COMMIT: u64 = 32 << 20;

/// The size of the writes of a commit that has this many blocks.
pub(super) fn chunk_for(blocks: u64, page_size: PageSize) -> u64 {
    match blocks * page_size.bytes() as u64 > LARGE_COMMIT {
        true => HUGE_CHUNK,
        false => SMALL_CHUNK,
    }
}

/// Appends from `start` on, and gives the header that would commit it. Nothing is synced.
pub(super) fn append(draft: Draft, handle: &Handle, start: u64) -> Result<Header> {
    let Draft {
        base,
        mut segments,
        mut extents,
        totals,
        values,
        metadata,
        ..
    } = draft;
    let blocks = segments
        .iter()
        .flat_map(|segment| &segment.copies)
        .flatten()
        .count();
    let chunk = chunk_for(blocks as u64, base.page_size());
    let mut out = Appender::new(handle.clone(), base.header.params, start, chunk);

    let mut encoder = Encoder::default();
    for segment in &mut segments {
        for (number, copy) in (0..).zip(&mut segment.copies) {
            let Some(copy) = copy else { continue };
            let damaged = |fault| base.damaged(base.block_fault(&segment.entry, number, fault));
            copy.lay_out(base.seed(), &mut encoder).map_err(damaged)?;
            if extents.is_empty() {
                continue;
            }
            encode::relocate_extents(copy.page_mut(), segment.entry.shape, damaged, |stub| {
                match stub.offset() {
                    written @ ..UNWRITTEN => Ok(written),
                    new => out.write(&extents.remove(&new).ok_or_else(|| damaged(Fault::Extent))?),
                }
            })?;
        }
    }

    let mut moves = Vec::new();
    for segment in &mut segments {
        for (number, copy) in (0..).zip(std::mem::take(&mut segment.copies)) {
            if let Some(mut copy) = copy {
                encode::set_content_checksum(copy.page_mut());
                moves.push((number, out.write_blocks(copy.page_mut())?));
            }
        }
        match moves.first() {
            None => {}
            Some(&(_, run)) if moves.len() == segment.blocks() as usize => {
                segment.entry = Segment::new(segment.entry.hashes(), segment.entry.shape, run);
            }
            Some(_) => segment.entry.move_blocks(moves.iter().copied()),
        }
        moves.clear();
    }

    let header = Header {
        sequence: base.header.sequence + 1,
        totals,
        values,
        metadata,
        ..base.header.clone()
    };
    let segments = segments.iter().map(|segment| &segment.entry);
    commit_record(&base, segments, &mut out, header)
}

/// Appends the commit record that leads from `base` to `segments`, and completes `header` with it.
/// A record of sequence 0 has no parent, and holds the whole directory.
pub(super) fn commit_record<'a>(
    base: &Snapshot,
    segments: impl IntoIterator<Item = &'a Segment>,
    out: &mut Appender,
    header: Header,
) -> Result<Header> {
    let sequence = header.sequence;
    let parent = (base.chain.iter()).find(|link| link.sequence == parent_sequence(sequence));
    let parent = parent.expect("a commit's chain holds the parent of the next");
    let parent_at = if sequence == 0 { 0 } else { parent.at };
    let changes = directory::changes_since(segments, base.page_size().page_at(parent_at));
    let written = out.finish(&changes, sequence, parent_at)?;
    Ok(Header {
        commit_at: written.commit_at,
        length: written.length,
        ..header
    })
}
