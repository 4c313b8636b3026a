//! A scan of every record.

use std::fmt;
use std::iter::FusedIterator;

use super::Values;
use crate::Result;
use crate::format::FaultAt;
use crate::format::block::Block;
use crate::format::directory::Segment;
use crate::snapshot::Snapshot;
use crate::storage::read_ahead::ReadAhead;

type Pair<'a> = (&'a [u8], &'a [u8]);

/// Every key and value of a snapshot: see [`Index::iter`](crate::Index::iter).
#[must_use = "iterators are lazy"]
pub struct Iter<'a> {
    snapshot: &'a Snapshot,
    ahead: ReadAhead<'a>,
    /// The segment being read, and those after it.
    segments: &'a [Segment],
    next_block: u32,
    block: Option<Block<'a>>,
    /// The cells of `block` that are still to come, last first.
    cells: Vec<u16>,
    /// The last key, and those of its values that are still to come. `None` in a plain file.
    current: Option<(&'a [u8], Values<'a>)>,
}

impl<'a> Iter<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot) -> Self {
        let (ahead, segments) = (snapshot.read_ahead(), snapshot.directory.segments());
        Self {
            snapshot,
            ahead,
            segments,
            next_block: 0,
            block: None,
            cells: Vec::new(),
            current: (!snapshot.codec.format().is_plain())
                .then(|| (&[][..], Values::new(snapshot, None))),
        }
    }

    #[inline]
    pub(super) fn next_key(&mut self) -> Option<Result<(&'a [u8], Values<'a>)>> {
        Some(match self.next_record()? {
            Ok((key, stored)) => Ok((key, Values::new(self.snapshot, Some(stored)))),
            Err(fault_at) => Err(self.snapshot.damaged(fault_at)),
        })
    }

    #[inline(never)]
    fn next_value(&mut self) -> Option<Result<Pair<'a>>> {
        loop {
            let (key, values) = self.current.as_mut()?;
            if let Some(value) = values.next() {
                return Some(value.map(|value| (*key, value)));
            }
            match self.next_key()? {
                Ok(next) => self.current = Some(next),
                Err(error) => return Some(Err(error)),
            }
        }
    }

    /// The next key, and its stored bytes.
    #[inline]
    pub(crate) fn next_record(&mut self) -> Option<Result<Pair<'a>, FaultAt>> {
        loop {
            if let (Some(block), Some(cell)) = (self.block, self.cells.pop()) {
                return Some(match block.record(cell.into()) {
                    Ok(record) => self.snapshot.scan_record(record, &self.ahead),
                    Err(fault) => Err(self.snapshot.block_fault(
                        &self.segments[0],
                        self.next_block - 1,
                        fault,
                    )),
                });
            }
            if let Err(fault_at) = self.enter_next_block()? {
                return Some(Err(fault_at));
            }
        }
    }

    fn enter_next_block(&mut self) -> Option<Result<(), FaultAt>> {
        if self.next_block == self.segments.first()?.shape.blocks() {
            (self.segments, self.next_block) = (&self.segments[1..], 0);
        }
        let block = self
            .snapshot
            .scan_block(self.segments.first()?, self.next_block, &self.ahead);
        self.next_block += 1;
        Some(block.map(|block| {
            block
                .occupied()
                .for_each(|cell| self.cells.push(cell as u16));
            self.cells.reverse();
            self.block = Some(block);
        }))
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<(&'a [u8], &'a [u8])>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.current.is_some() {
            return self.next_value();
        }
        Some(
            self.next_record()?
                .map_err(|fault_at| self.snapshot.damaged(fault_at)),
        )
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("segments_left", &self.segments.len())
            .finish_non_exhaustive()
    }
}
