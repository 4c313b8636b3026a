//! One lookup, step by step.

use std::ops::ControlFlow::Continue;
use std::ops::Range;

use crate::format::directory::Segment;
use crate::format::record::Stub;
use crate::format::{Fault, FaultAt, Hash, Position};
use crate::snapshot::Snapshot;
use crate::snapshot::lookup::{Probe, probe};
use crate::{Index, Result};

/// The steps of one lookup: see [`explain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The key's hash.
    pub hash: u64,
    /// The key's tag.
    pub tag: u8,
    /// The position of the key's segment in the directory, from 0.
    pub segment: u64,
    /// The number of blocks in that segment.
    pub blocks: u32,
    /// The number of cells in each of those blocks.
    pub cell_count: u32,
    /// The numbers of the key's first and second block. They are equal if the segment has one block.
    pub candidates: [u32; 2],
    /// One walk for each block that the lookup read, in order.
    pub walks: Vec<Walk>,
    /// Whether the away filter said that the key may be in its second block. It is `None` if the
    /// first block had the key.
    pub filter: Option<bool>,
    /// The length of the value that [`Index::read`] gives, if the key is present.
    pub value_len: Option<u64>,
    /// The bytes of the file that hold the key and value, if they lie in an extent.
    pub extent: Option<Range<u64>>,
}

/// A walk through one block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Walk {
    /// The block's number in its segment.
    pub block: u32,
    /// The page on which it lies.
    pub page: u64,
    /// The cell at which the walk starts.
    pub initial_cell: u32,
    /// The cell at which it ends: the key's cell if it was found, otherwise the terminal cell.
    pub last_cell: u32,
    /// The cells whose tag matched, and whose key was therefore compared in full.
    pub compared_cells: Vec<u32>,
    /// Whether the block has the key.
    pub found: bool,
}

/// Looks `key` up, and reports the pages and cells that the lookup visits.
///
/// # Errors
///
/// As for [`Index::read`].
pub fn explain(index: &Index, key: impl AsRef<[u8]>) -> Result<Explanation> {
    let (snapshot, key) = (&*index.snapshot, key.as_ref());
    let hash = snapshot.seed().hash(key);
    let segment = snapshot.directory.find(hash);
    let blocks = segment.shape.blocks();
    let positions = [hash.first(blocks), hash.second(blocks)];
    let mut explanation = Explanation {
        hash: hash.0,
        tag: hash.tag(),
        segment: snapshot.directory.position(hash) as u64,
        blocks,
        cell_count: segment.shape.cells() as u32,
        candidates: positions.map(|position| position.block),
        walks: Vec::new(),
        filter: None,
        value_len: None,
        extent: None,
    };
    for position in positions {
        explanation
            .walk(snapshot, segment, position, key)
            .map_err(|fault_at| snapshot.damaged(fault_at))?;
        if explanation.filter != Some(true) {
            break;
        }
    }
    Ok(explanation)
}

impl Explanation {
    fn walk(
        &mut self,
        snapshot: &Snapshot,
        segment: &Segment,
        position: Position,
        key: &[u8],
    ) -> Result<(), FaultAt> {
        let (block, hash) = (snapshot.block(segment, position.block)?, Hash(self.hash));
        let initial = position.scale(block.shape.cells());
        let mut compared = Vec::new();
        let end = block.walk::<()>(initial, hash.tag(), |cell| {
            compared.push(cell as u32);
            Continue(())
        });
        let last = match (
            probe(block, position, hash, key, |stub| {
                snapshot.extent_has(stub, key, hash)
            })?,
            end,
        ) {
            (Probe::Found { cell, record }, _) => {
                compared.truncate(1 + compared.iter().take_while(|&&c| c != cell as u32).count());
                let stored = snapshot.value(Some(record.body))?.unwrap_or_default();
                let len = |item| Ok(snapshot.codec.decode(item, &mut Vec::new())?.len() as u64);
                let first = snapshot
                    .codec
                    .items(stored)
                    .next()
                    .map(|item| item.and_then(len));
                self.value_len = first
                    .transpose()
                    .map_err(|fault| snapshot.value_fault(stored, fault))?;
                self.extent = record.stub().map(Stub::extent);
                cell
            }
            (Probe::Absent, Continue(Some(terminal))) => {
                self.filter.get_or_insert(block.may_be_away(hash));
                terminal
            }
            _ => return Err(snapshot.block_fault(segment, position.block, Fault::BlockLayout)),
        };
        self.walks.push(Walk {
            block: position.block,
            page: segment.page(position.block).0,
            initial_cell: initial as u32,
            last_cell: last as u32,
            compared_cells: compared,
            found: self.value_len.is_some(),
        });
        Ok(())
    }
}
