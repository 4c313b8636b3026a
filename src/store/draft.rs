//! A transaction's view of the index: a snapshot, and the changes to it that are held in memory.

use std::collections::HashMap;
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::grow::SegmentRebuilder;
use super::insert::Inserter;
use super::segment::{DraftSegment, RecordAt};
use crate::Result;
use crate::format::record::{self, Body, Record, Stub, Totals, UNWRITTEN};
use crate::format::{Fault, FaultAt, Hash};
use crate::place::path::Search;
use crate::snapshot::Snapshot;
use crate::values::{Kept, list};

pub(super) struct Draft {
    pub base: Arc<Snapshot>,
    /// In the order of their hashes.
    pub segments: Vec<DraftSegment>,
    /// The keys and values of new stubs, by their stand-in offsets.
    pub extents: HashMap<u64, Box<[u8]>>,
    pub totals: Totals,
    /// As in the header.
    pub values: u64,
    pub metadata: Arc<[u8]>,
    next_extent: u64,
    encoded: Vec<u8>,
    search: Search,
    rebuilder: SegmentRebuilder,
}

impl Draft {
    pub fn new(base: Arc<Snapshot>) -> Self {
        Self {
            segments: base
                .directory
                .segments()
                .iter()
                .map(DraftSegment::committed)
                .collect(),
            extents: HashMap::new(),
            totals: base.header.totals,
            values: base.header.values,
            metadata: Arc::clone(&base.header.metadata),
            next_extent: UNWRITTEN,
            encoded: Vec::new(),
            search: Search::default(),
            rebuilder: SegmentRebuilder::default(),
            base,
        }
    }

    pub fn is_changed(&self) -> bool {
        self.metadata != self.base.header.metadata
            || self
                .segments
                .iter()
                .any(|segment| !segment.copies.is_empty())
    }

    /// A key's hash, and the position of its segment.
    fn route(&self, key: &[u8]) -> (Hash, usize) {
        let hash = self.base.seed().hash(key);
        (
            hash,
            self.segments
                .partition_point(|segment| segment.entry.last < hash),
        )
    }

    /// A new extent's key and value.
    fn unwritten(&self, stub: &Stub) -> Option<(&[u8], &[u8])> {
        self.extents
            .get(&stub.offset())?
            .split_at_checked(stub.key_len())
    }

    fn find(
        &self,
        key: &[u8],
        hash: Hash,
        at: usize,
    ) -> Result<Option<(RecordAt, Record<'_>)>, FaultAt> {
        let is_key = |stub: &Stub| match self.unwritten(stub) {
            Some((stored, _)) => Ok(stored == key),
            None => self.base.extent_has(stub, key, hash),
        };
        self.segments[at].find(&self.base, key, hash, is_key)
    }

    fn key_and_value<'a>(&'a self, record: Record<'a>) -> Result<(&'a [u8], &'a [u8]), FaultAt> {
        match record.body {
            Body::Inline { key, value } => Ok((key, value)),
            Body::Extent(stub) if let Some(both) = self.unwritten(stub) => Ok(both),
            Body::Extent(stub) => Ok(self.base.extent(stub)?.split_at(stub.key_len())),
        }
    }

    /// The number of values in a record's list. A caller may have copied the list, so its extent
    /// is checked again.
    fn count_values(&self, record: Record<'_>) -> Result<u64, FaultAt> {
        let stored = match record.stub() {
            Some(stub) if self.unwritten(stub).is_none() => self.base.check_extent(stub)?,
            _ => self.key_and_value(record)?.1,
        };
        list::count(stored).ok_or_else(|| self.base.value_fault(stored, Fault::Value))
    }

    /// The stored bytes of `key`.
    pub fn get(&self, key: &[u8]) -> Result<Option<&[u8]>, FaultAt> {
        let (hash, at) = self.route(key);
        let found = self.find(key, hash, at)?;
        found
            .map(|(_, record)| Ok(self.key_and_value(record)?.1))
            .transpose()
    }

    /// Takes the record of `key` out of the totals, and forgets its new extent. Its cell stays.
    fn release(&mut self, key: &[u8], hash: Hash, at: usize) -> Result<Option<RecordAt>, FaultAt> {
        let Some((found, record)) = self.find(key, hash, at)? else {
            return Ok(None);
        };
        let extent = record.stub().map(Stub::offset);
        let totals = self.totals.without(Totals::of(&record));
        if self.base.codec.format().lists {
            let values = self.values.checked_sub(self.count_values(record)?);
            self.values = values.ok_or(Fault::Counts.at(0))?;
        }
        self.totals = totals.ok_or(Fault::Counts.at(0))?;
        if let Some(offset) = extent {
            self.extents.remove(&offset);
        }
        Ok(Some(found))
    }

    /// After an error the draft must be dropped.
    pub fn remove(&mut self, key: &[u8]) -> Result<bool, FaultAt> {
        let (hash, at) = self.route(key);
        let Some(RecordAt { block, cell, .. }) = self.release(key, hash, at)? else {
            return Ok(false);
        };
        self.segments[at].remove(&self.base, block, cell)?;
        Ok(true)
    }

    /// After an error the draft must be dropped.
    pub fn retain(&mut self, mut keep: impl FnMut(&[u8], &[u8]) -> bool) -> Result<()> {
        let (base, mut unwanted, mut shortened) = (Arc::clone(&self.base), Vec::new(), Vec::new());
        let (ahead, mut buffer) = (base.read_ahead(), Vec::new());
        let damaged = |fault_at| base.damaged(fault_at);
        for at in 0..self.segments.len() {
            // A removal moves no record to another block, so each is met once.
            for number in 0..self.segments[at].blocks() {
                let segment = &self.segments[at];
                base.visit_block(&segment.entry, number, &ahead);
                let block = segment.block(&base, number).map_err(damaged)?;
                for cell in block.occupied() {
                    let record = block.record(cell);
                    let record =
                        record.map_err(|fault| base.block_fault(&segment.entry, number, fault));
                    let (key, stored) = record
                        .and_then(|record| self.key_and_value(record))
                        .map_err(damaged)?;
                    let kept = base
                        .codec
                        .retain(stored, &mut buffer, |value| keep(key, value));
                    match kept.map_err(|fault| damaged(base.value_fault(stored, fault)))? {
                        Kept::All => {}
                        Kept::Some(list) => shortened.push((key.to_vec(), list)),
                        Kept::None => unwanted.push(key.to_vec()),
                    }
                }
                for key in unwanted.drain(..) {
                    self.remove(&key).map_err(damaged)?;
                }
            }
        }
        // A put can move records, so these wait for the end of the scan.
        shortened
            .into_iter()
            .try_for_each(|(key, list)| self.put(&key, &list))
    }

    pub fn clear(&mut self) {
        self.segments = self.rebuilder.empty(self.base.header.params);
        self.extents.clear();
        (self.totals, self.values) = (Totals::default(), 0);
    }

    /// `value` is the key's stored bytes. The record is within the limits, and of the file's part.
    /// After an error the draft must be dropped.
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let (hash, at) = self.route(key);
        let old = self.release(key, hash, at);
        self.encode(key, value);
        let (base, segment) = (&*self.base, &mut self.segments[at]);
        let mut inserter = Inserter { base, segment };
        let placed = old.and_then(|old| inserter.put(old, hash, &self.encoded, &mut self.search));
        let record = Record::parse(&self.encoded).expect("the record was just encoded");
        if !placed.map_err(|fault_at| base.damaged(fault_at))? {
            let grown = self.rebuilder.grow(base, &self.segments[at], record)?;
            self.segments.splice(at..=at, grown);
        }
        self.totals.add(Totals::of(&record));
        if base.codec.format().lists {
            self.values = self
                .values
                .saturating_add(list::count(value).unwrap_or_default());
        }
        Ok(())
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
