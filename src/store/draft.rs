//! A transaction's view of the index: a snapshot, and the changes to it that are held in memory.

use std::collections::HashMap;
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::grow::Grower;
use super::insert::Inserter;
use super::part::Part;
use crate::Result;
use crate::format::record::{self, Body, Record, Stub, Totals};
use crate::format::{Fault, Flaw, Hash};
use crate::index::lookup::{Probe, probe};
use crate::index::snapshot::Snapshot;
use crate::place::path::Search;

/// Until the commit writes it, a new extent has an offset from here on, where no file has bytes.
pub(super) const UNWRITTEN: u64 = 1 << 63;

pub(super) struct Draft {
    pub base: Arc<Snapshot>,
    /// In the order of their hashes.
    pub parts: Vec<Part>,
    /// The keys and values of new stubs, by their stand-in offsets.
    pub extents: HashMap<u64, Box<[u8]>>,
    pub totals: Totals,
    next_extent: u64,
    encoded: Vec<u8>,
    search: Search,
    grower: Grower,
}

/// Where a key lies in its segment.
struct Found<'a> {
    block: u32,
    cell: usize,
    record: Record<'a>,
}

impl Draft {
    pub fn new(base: Arc<Snapshot>) -> Self {
        Self {
            parts: base
                .directory
                .segments()
                .iter()
                .map(Part::committed)
                .collect(),
            extents: HashMap::new(),
            totals: base.header.totals,
            next_extent: UNWRITTEN,
            encoded: Vec::new(),
            search: Search::default(),
            grower: Grower::default(),
            base,
        }
    }

    pub fn is_changed(&self) -> bool {
        self.parts.iter().any(|part| !part.copies.is_empty())
    }

    /// A key's hash, and the position of its segment.
    fn route(&self, key: &[u8]) -> (Hash, usize) {
        let hash = self.base.seed().hash(key);
        (
            hash,
            self.parts.partition_point(|part| part.segment.last < hash),
        )
    }

    /// A new extent's key and value.
    fn unwritten(&self, stub: &Stub) -> Option<(&[u8], &[u8])> {
        self.extents
            .get(&stub.offset())?
            .split_at_checked(stub.key_len())
    }

    fn find(&self, key: &[u8], hash: Hash, part: usize) -> Result<Option<Found<'_>>, Flaw> {
        let part = &self.parts[part];
        let is_key = |stub: &Stub| match self.unwritten(stub) {
            Some((stored, _)) => Ok(stored == key),
            None => self.base.extent_has(stub, key, hash),
        };
        for spot in [hash.first(part.blocks()), hash.second(part.blocks())] {
            let block = part.block(&self.base, spot.block)?;
            match probe(block, spot, hash, key, is_key)? {
                Probe::Found { cell, record } => {
                    return Ok(Some(Found {
                        block: spot.block,
                        cell,
                        record,
                    }));
                }
                Probe::Absent if block.may_be_away(hash) => {}
                Probe::Absent => break,
                Probe::Broken => {
                    return Err(self
                        .base
                        .flaw(&part.segment, spot.block, Fault::BlockLayout));
                }
            }
        }
        Ok(None)
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<&[u8]>, Flaw> {
        let (hash, part) = self.route(key);
        let body = self.find(key, hash, part)?.map(|found| found.record.body);
        match body {
            Some(Body::Extent(stub)) if let Some((_, value)) = self.unwritten(stub) => {
                Ok(Some(value))
            }
            _ => self.base.value(body),
        }
    }

    /// Forgets the record of `key` but for its cell. Gives its block, its cell and its size.
    fn release(
        &mut self,
        key: &[u8],
        hash: Hash,
        part: usize,
    ) -> Result<Option<(u32, usize, usize)>, Flaw> {
        let Some(Found {
            block,
            cell,
            record,
        }) = self.find(key, hash, part)?
        else {
            return Ok(None);
        };
        let (size, extent) = (record.bytes.len(), record.stub().map(Stub::offset));
        self.totals = self
            .totals
            .without(Totals::of(&record))
            .ok_or(Fault::Counts.at(0))?;
        if let Some(offset) = extent {
            self.extents.remove(&offset);
        }
        Ok(Some((block, cell, size)))
    }

    /// After an error the draft must be dropped.
    pub fn remove(&mut self, key: &[u8]) -> Result<bool, Flaw> {
        let (hash, part) = self.route(key);
        let Some((block, cell, _)) = self.release(key, hash, part)? else {
            return Ok(false);
        };
        self.parts[part].remove(&self.base, block, cell)?;
        Ok(true)
    }

    /// The key and value are within the limits. After an error the draft must be dropped.
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let (hash, part) = self.route(key);
        if !self
            .put_in_segment(key, value, hash, part)
            .map_err(|flaw| self.base.damaged(flaw))?
        {
            let grown = self
                .grower
                .grow(&self.base, &self.parts[part], parse(&self.encoded))?;
            self.parts.splice(part..=part, grown);
        }
        self.totals.add(Totals::of(&parse(&self.encoded)));
        Ok(())
    }

    /// Leaves the new record in `self.encoded`. False if the segment must grow to take it.
    fn put_in_segment(
        &mut self,
        key: &[u8],
        value: &[u8],
        hash: Hash,
        part: usize,
    ) -> Result<bool, Flaw> {
        let old = self.release(key, hash, part)?;
        self.encode(key, value);
        let (base, part, record) = (&*self.base, &mut self.parts[part], &self.encoded[..]);
        match old {
            Some((block, cell, size)) if size == record.len() => {
                part.copy(base, block)?.overwrite(cell, record);
                return Ok(true);
            }
            Some((block, cell, _)) => part.remove(base, block, cell)?,
            None => {}
        }
        Inserter { base, part }.insert(hash, record, &mut self.search)
    }

    fn encode(&mut self, key: &[u8], value: &[u8]) {
        self.encoded.clear();
        if key.len() + value.len() <= self.base.page_size().inline_limit() {
            return record::push_inline(&mut self.encoded, key, value);
        }
        let stub = Stub::new(self.base.seed(), key, value, self.next_extent);
        self.extents
            .insert(self.next_extent, [key, value].concat().into());
        self.next_extent += 1;
        self.encoded.extend_from_slice(stub.as_bytes());
    }
}

fn parse(encoded: &[u8]) -> Record<'_> {
    Record::parse(encoded).expect("the record was just encoded")
}
