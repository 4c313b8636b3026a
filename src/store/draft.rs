//! A transaction's view of the index: a snapshot, and the changes to it that are held in memory.

use std::sync::Arc;

use zerocopy::IntoBytes;

use super::grow;
use super::insert::Inserter;
use super::segment::{DraftSegment, RecordAt};
use crate::Result;
use crate::format::encode::Encoder;
use crate::format::header::Header;
use crate::format::record::{self, Body, Record, Stub, Totals, UNWRITTEN};
use crate::format::{Fault, FaultAt, Hash};
use crate::loader::Output;
use crate::place::path::Search;
use crate::snapshot::Snapshot;
use crate::values::{Kept, list};

pub(super) struct Draft {
    pub base: Arc<Snapshot>,
    /// In the order of their hashes.
    segments: Vec<DraftSegment>,
    /// The keys and values of new stubs. Their offsets count these from [`UNWRITTEN`] on.
    extents: Vec<Box<[u8]>>,
    pub totals: Totals,
    pub metadata: Arc<[u8]>,
    encoded: Vec<u8>,
    search: Search,
}

/// Where among a draft's extents that of `stub` lies, if it is new.
fn extent_number(stub: &Stub) -> Option<usize> {
    usize::try_from(stub.offset().checked_sub(UNWRITTEN)?).ok()
}

impl Draft {
    pub fn new(base: Arc<Snapshot>) -> Self {
        let segments = base.directory.segments().iter();
        Self {
            segments: segments.map(DraftSegment::committed).collect(),
            extents: Vec::new(),
            totals: base.header.totals,
            metadata: Arc::clone(&base.header.metadata),
            encoded: Vec::new(),
            search: Search::default(),
            base,
        }
    }

    pub fn is_changed(&self) -> bool {
        let has_copies = |segment: &DraftSegment| !segment.copies.is_empty();
        self.metadata != self.base.header.metadata || self.segments.iter().any(has_copies)
    }

    /// Appends from `start` on, and returns the header that would commit it. Nothing is synced.
    pub fn append(self, start: u64) -> Result<Header> {
        let (base, mut encoder, mut pages) = (&*self.base, Encoder::default(), Vec::new());
        let copies = self.segments.iter().flat_map(|segment| &segment.copies);
        let mut output = Output::for_commit(base, start, copies.flatten().count() as u64);
        for segment in self.segments {
            let hashes = segment.entry.hashes();
            let gathered = segment.gather(base, !self.extents.is_empty(), &mut encoder, &mut pages);
            let gathered = gathered.map_err(|fault_at| base.damaged(fault_at))?;
            output.write(hashes, gathered, &mut pages, |stub, out| {
                let new = extent_number(stub).and_then(|number| self.extents.get(number));
                new.map_or(Ok(stub.offset()), |extent| out.write(extent))
            })?;
        }
        output.totals = self.totals;
        output.finish_commit(base, base.header.sequence + 1, self.metadata)
    }

    /// The position of the segment that holds `hash`.
    fn route(&self, hash: Hash) -> usize {
        (self.segments).partition_point(|segment| segment.entry.last < hash)
    }

    /// A new extent's key and value.
    fn unwritten(&self, stub: &Stub) -> Option<(&[u8], &[u8])> {
        (self.extents.get(extent_number(stub)?)?).split_at_checked(stub.key_len())
    }

    fn find(&self, key: &[u8], hash: Hash) -> Result<Option<(RecordAt, Record<'_>)>, FaultAt> {
        let is_key = |stub: &Stub| match self.unwritten(stub) {
            Some((stored, _)) => Ok(stored == key),
            None => self.base.extent_has(stub, key, hash),
        };
        self.segments[self.route(hash)].find(&self.base, key, hash, is_key)
    }

    fn key_and_value<'a>(&'a self, record: Record<'a>) -> Result<(&'a [u8], &'a [u8]), FaultAt> {
        match record.body {
            Body::Inline { key, value } => Ok((key, value)),
            Body::Extent(stub) if let Some(both) = self.unwritten(stub) => Ok(both),
            Body::Extent(stub) => Ok(self.base.extent(stub)?.split_at(stub.key_len())),
        }
    }

    /// What a record adds to the totals. A caller may have copied its list, so its extent is checked
    /// again.
    fn totals_of(&self, record: Record<'_>) -> Result<Totals, FaultAt> {
        if !self.base.codec.format().lists {
            return Ok(Totals::of(&record));
        }
        let unwritten = record.stub().and_then(|stub| self.unwritten(stub));
        let (_, stored) = unwritten.map_or_else(|| self.base.record_to_copy(record), Ok)?;
        let values = list::count(stored).ok_or_else(|| self.base.value_fault(stored, Fault::Value));
        Ok(Totals::of(&record).with_values(values?))
    }

    /// The stored bytes of `key`.
    pub fn get(&self, key: &[u8]) -> Result<Option<&[u8]>, FaultAt> {
        let found = self.find(key, self.base.seed().hash(key))?;
        found
            .map(|(_, record)| Ok(self.key_and_value(record)?.1))
            .transpose()
    }

    /// Takes the record of `key` out of the totals, and forgets its new extent. Its cell stays.
    fn release(&mut self, key: &[u8], hash: Hash) -> Result<Option<RecordAt>, FaultAt> {
        let Some((found, record)) = self.find(key, hash)? else {
            return Ok(None);
        };
        let extent = record.stub().and_then(extent_number);
        let totals = self.totals.without(self.totals_of(record)?);
        self.totals = totals.ok_or(Fault::Counts.at(0))?;
        if let Some(extent) = extent.and_then(|number| self.extents.get_mut(number)) {
            *extent = Box::default();
        }
        Ok(Some(found))
    }

    /// After an error the draft must be dropped.
    pub fn remove(&mut self, key: &[u8]) -> Result<bool, FaultAt> {
        let hash = self.base.seed().hash(key);
        let Some(RecordAt { block, cell, .. }) = self.release(key, hash)? else {
            return Ok(false);
        };
        let at = self.route(hash);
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
            .try_for_each(|(key, list)| self.put(&key, base.seed().hash(&key), &list))
    }

    pub fn clear(&mut self) {
        self.segments = grow::empty(self.base.header.params);
        self.extents.clear();
        self.totals = Totals::default();
    }

    /// `value` is the key's stored bytes. The record is within the limits, and of the file's part.
    /// After an error the draft must be dropped.
    pub fn put(&mut self, key: &[u8], hash: Hash, value: &[u8]) -> Result<()> {
        let (old, at) = (self.release(key, hash), self.route(hash));
        let (base, segment) = (&*self.base, &mut self.segments[at]);
        self.encoded.clear();
        if record::is_inline(base.page_size(), key.len(), value.len()) {
            record::push_inline(&mut self.encoded, key, value);
        } else {
            let stub = Stub::new(
                base.seed(),
                key,
                value,
                UNWRITTEN + self.extents.len() as u64,
            );
            self.extents.push([key, value].concat().into());
            self.encoded.extend_from_slice(stub.as_bytes());
        }
        let mut inserter = Inserter { base, segment };
        let placed = old.and_then(|old| inserter.put(old, hash, &self.encoded, &mut self.search));
        let record = Record::parse(&self.encoded).expect("the record was just encoded");
        if !placed.map_err(|fault_at| base.damaged(fault_at))? {
            let grown = grow::grow(base, &self.segments[at], record)?;
            self.segments.splice(at..=at, grown);
        }
        let added = self.totals_of(record);
        self.totals
            .add(added.map_err(|fault_at| base.damaged(fault_at))?);
        Ok(())
    }
}
