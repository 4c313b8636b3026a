//! Writing a draft to the end of its file: new extents, changed blocks, and a commit record.

use super::draft::{Draft, UNWRITTEN};
use crate::format::commit::parent_sequence;
use crate::format::directory::{self, Segment};
use crate::format::encode::{self, Encoder};
use crate::format::header::Header;
use crate::storage::Handle;
use crate::storage::appender::{Appender, HUGE_CHUNK, SMALL_CHUNK};
use crate::{Fault, Result};

const LARGE_COMMIT: usize = 32 << 20;
/// With fewer blocks than this, the tables that lead to them stay in the processor's cache.
const MANY_BLOCKS: u64 = 4096;

/// Appends from `start` on, and gives the header that would commit it. Nothing is synced.
pub(super) fn append(
    draft: Draft,
    handle: &Handle,
    start: u64,
    auto_compact: bool,
) -> Result<Header> {
    let Draft {
        base,
        mut parts,
        mut extents,
        totals,
        ..
    } = draft;
    let blocks = parts.iter().flat_map(|part| &part.copies).flatten().count();
    let chunk = if blocks * base.page_size().bytes() > LARGE_COMMIT {
        HUGE_CHUNK
    } else {
        SMALL_CHUNK
    };
    let mut out = Appender::new(handle.clone(), base.header.params, start, chunk);

    let mut encoder = Encoder::default();
    for part in &mut parts {
        for (number, copy) in (0..).zip(&mut part.copies) {
            let Some(copy) = copy else { continue };
            let damaged = |fault| base.damaged(base.flaw(&part.segment, number, fault));
            copy.tidy(base.seed(), &mut encoder).map_err(damaged)?;
            if extents.is_empty() {
                continue;
            }
            encode::relocate_extents(
                copy.page_mut(),
                part.segment.shape,
                damaged,
                |stub| match stub.offset() {
                    written @ ..UNWRITTEN => Ok(written),
                    new => out.write(&extents.remove(&new).ok_or_else(|| damaged(Fault::Extent))?),
                },
            )?;
        }
    }

    let mut moves = Vec::new();
    // Lookups slow down as pages scatter. Where compactions gather them, the extra pages of whole
    // segments would only bring on the next one.
    let wants_runs = !auto_compact && base.directory.blocks() >= MANY_BLOCKS;
    for part in &mut parts {
        if wants_runs {
            part.complete(&base);
        }
        for (number, copy) in (0..).zip(std::mem::take(&mut part.copies)) {
            if let Some(mut copy) = copy {
                encode::sum(copy.page_mut());
                moves.push((number, out.write_blocks(copy.page_mut())?));
            }
        }
        match moves.first() {
            None => {}
            Some(&(_, run)) if moves.len() == part.blocks() as usize => {
                part.segment = Segment::new(part.segment.hashes(), part.segment.shape, run);
            }
            Some(_) => part.segment.move_blocks(moves.iter().copied()),
        }
        moves.clear();
    }

    let sequence = base.header.sequence + 1;
    let parent = base
        .chain
        .iter()
        .find(|link| link.sequence == parent_sequence(sequence));
    let parent = parent.expect("a commit's chain holds the parent of the next");
    let since = base.page_size().page_at(parent.at);
    let changes = directory::changes_since(parts.iter().map(|part| &part.segment), since);
    let ending = out.finish(&changes, sequence, parent.at)?;
    let (commit_at, length) = (ending.commit_at, ending.length);
    Ok(Header {
        sequence,
        commit_at,
        length,
        totals,
        ..base.header.clone()
    })
}
